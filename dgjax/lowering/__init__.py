"""Translation of Pyomo expressions into vectorised JAX programs."""
