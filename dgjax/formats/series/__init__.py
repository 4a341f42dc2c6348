"""The steps from a sheet to an evenly spaced time series."""
