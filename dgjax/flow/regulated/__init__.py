"""The power flow of a balanced feeder whose controls act."""
