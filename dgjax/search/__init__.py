"""The contract of evolutionary solvers, and the driver that runs them."""
