"""The power flow of a circuit, conductor by conductor."""
