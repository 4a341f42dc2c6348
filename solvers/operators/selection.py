"""The choice of parents."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import Population, below, dominators, uniform


def tournament(key: Array, size: int, count: int) -> Array:
    """The winners of `count` binary tournaments in a population that is sorted best first."""
    return below(uniform(key, (2, count), np.float64), size).min(axis=0)


def roulette(key: Array, weights: Array, count: int) -> Array:
    """Independent draws, each member in proportion to its weight."""
    return _under_pointers(weights, uniform(key, (count,), np.float64))


def from_front(key: Array, population: Population, count: int) -> Population:
    """Independent draws from the non-dominated members, each as likely as another."""
    return population.take(roulette(key, ~dominators(population, population).any(axis=1), count))


def universal_sample(key: Array, weights: Array, count: int) -> Array:
    """In random order, each member its expected number of times, rounded up or down by chance."""
    draws = uniform(key, (count + 1,), np.float64)
    return _under_pointers(weights, (jnp.argsort(draws[1:]).astype(np.float64) + draws[0]) / count)


def _under_pointers(weights: Array, pointers: Array) -> Array:
    edges = jnp.cumsum(weights.astype(np.float64))
    return jnp.minimum(jnp.searchsorted(edges, pointers * edges[-1], side="right"), weights.shape[0] - 1)
