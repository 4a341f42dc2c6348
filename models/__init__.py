"""The Pyomo declaration of the problem. Each objective and limit is written here, once."""
