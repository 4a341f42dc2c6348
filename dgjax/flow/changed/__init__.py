"""Balanced power flows in which each plan has its own open switches and its own impedances."""
