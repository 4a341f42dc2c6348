"""Devices, precision, compilation and chunking: how JAX programs are run."""
