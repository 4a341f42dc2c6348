"""Crowding distance, and survival by front and crowding. Both take time N log N and no N × N array."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search.dominance import front_numbers, without_repeats
from dgjax.search.population import Population, rows


def crowding_distances(objectives: Array, front: Array) -> Array:
    """The mean over objectives of the gap between a member's two neighbours in its front, over the front's range.

    It is infinite at either end of a front. An objective that is constant over a front adds nothing.
    """
    return jax.vmap(_gaps, in_axes=(1, None))(objectives, front).mean(axis=0)


def fittest(population: Population, count: int) -> Population:
    """The best `count` members, best first: by front, then by crowding distance. Repeated plans come last."""
    population = without_repeats(population)
    front = front_numbers(population, count)
    return population.take(ascending(front, -crowding_distances(population.objectives, front))[:count])


def ascending(*keys: Array) -> Array:
    """The order that sorts by the first key, then by the next, then by position."""
    return lax.sort((*keys, lax.iota(np.int32, keys[0].shape[0])), num_keys=len(keys))[-1]


def _gaps(values: Array, front: Array) -> Array:
    size = values.shape[0]
    low = lax.full_like(values, np.inf).at[front].min(values, mode="promise_in_bounds")
    high = lax.full_like(values, -np.inf).at[front].max(values, mode="promise_in_bounds")
    front, values, order = lax.sort((front, values, lax.iota(np.int32, size)), num_keys=2)
    steps = jnp.where(front[1:] == front[:-1], values[1:] - values[:-1], np.inf)
    steps = lax.pad(steps, np.asarray(np.inf, values.dtype), ((1, 1, 0),))
    span = rows(high - low, front)
    gaps = jnp.where(span > 0, (steps[1:] + steps[:-1]) / span, 0)
    return lax.full_like(values, 0).at[order].set(gaps, unique_indices=True, mode="promise_in_bounds")
