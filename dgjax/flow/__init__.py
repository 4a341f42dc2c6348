"""Batched power flow in JAX."""
