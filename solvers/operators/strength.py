"""SPEA2's fitness, truncation and environmental selection."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Population, ascending, dominators, without_repeats

from .distances import distances_among, normalised, refresh_nearest, usable


def strength_fitness(population: Population, k: int | None = None) -> Array:
    """R + D, to be minimised; below 1 for the non-dominated.

    A member's strength is the number it dominates, and R is the sum of its dominators' strengths. D = 1/(σ + 2), where
    σ is the distance to its k-th nearest neighbour. By default k is the square root of the number of members.
    """
    dominated_by = dominators(population, population)
    strength = dominated_by.sum(axis=0, dtype=np.int32)
    raw = jnp.where(dominated_by, strength[None], 0).sum(axis=1, dtype=np.int32)
    among = usable(population)
    # XLA has a fast top_k on the CPU for float32 alone, which is ample for a term that only breaks ties.
    distances = distances_among(normalised(population.objectives, among).astype(np.float32), among)
    closest = -lax.top_k(-distances, k or math.isqrt(population.size))[0]
    sigma = jnp.where(jnp.isfinite(closest), closest, 0).max(axis=1)
    return raw.astype(np.float64) + 1 / (sigma.astype(np.float64) + 2)


def environmental_selection(population: Population, count: int) -> tuple[Population, Array]:
    """The next archive, best first, and its fitness: the non-dominated, truncated or filled with the next best."""
    population = without_repeats(population)
    fitness = strength_fitness(population)
    front = fitness < 1
    kept = truncate(normalised(population.objectives, front), front, count)
    order = ascending(~kept, fitness)[:count]
    return population.take(order), fitness[order]


def truncate(points: Array, among: Array, count: int) -> Array:
    """The mask, less one member at a time until at most `count` are left.

    The member removed is the one closest to its nearest neighbour; ties go by the second nearest, and so on.
    """
    distances = distances_among(points, among)

    def remove_one(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        alive, nearest = carry
        gone = _most_crowded(distances, alive, nearest == nearest.min())
        alive = alive.at[gone].set(False)
        return alive, refresh_nearest(distances, alive, nearest, distances[gone] <= nearest)

    kept: Array = lax.fori_loop(0, among.sum() - count, remove_one, (among, distances.min(axis=1)))[0]
    return kept


def _most_crowded(distances: Array, alive: Array, tied: Array) -> Array:
    def challenge(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        holder, waiting = carry
        rival = waiting.argmax()
        wins = _sorts_first(*(jnp.where(alive, distances[member], np.inf) for member in (rival, holder)))
        return jnp.where(wins, rival, holder), waiting.at[rival].set(False)

    first = tied.argmax()
    return lax.while_loop(lambda carry: carry[1].any(), challenge, (first, tied.at[first].set(False)))[0]


def _sorts_first(own: Array, other: Array) -> Array:
    """Whether sorted(own) < sorted(other). It walks up from the least value: the first few nearly always decide."""

    def next_value(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        seen, _ = carry
        value = jnp.minimum(jnp.where(own > seen, own, np.inf), jnp.where(other > seen, other, np.inf)).min()
        return value, ((own == value).astype(np.int32) - (other == value).astype(np.int32)).sum(dtype=np.int32)

    start = jnp.asarray(-1, own.dtype), jnp.zeros((), np.int32)
    return lax.while_loop(lambda carry: (carry[1] == 0) & (carry[0] < np.inf), next_value, start)[1] > 0
