"""Readers of feeder and profile files."""
