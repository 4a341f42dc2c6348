"""The data in a MATLAB file, worked out without running it."""
