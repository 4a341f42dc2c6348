"""Solver plugins, found through entry points."""
