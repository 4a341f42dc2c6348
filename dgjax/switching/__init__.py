"""Reconfiguration: which branches to open for the least loss."""

RESTARTS = 500  # here, so that the command line can show it without importing NumPy
