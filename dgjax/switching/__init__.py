"""Reconfiguration: which branches to open for the least loss within the limits."""

RESTARTS = 500  # here, so that the command line can show it without importing NumPy
