"""Distances between all pairs of members, and each member's nearest neighbour as members are removed."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Population, settled

PAIRWISE_LIMIT = 4000  # a matrix over parents and children is then 0.5 GB, and a step holds a few


def usable(population: Population) -> Array:
    """The members whose objectives count: neither diverged, nor vacant, nor repeated."""
    return population.converged & jnp.isfinite(population.violation)


def normalised(objectives: Array, among: Array) -> Array:
    """Objectives scaled to [0, 1] over the members in the mask, so that units do not matter. The others are at 0."""
    low = jnp.where(among[:, None], objectives, np.inf).min(axis=0, keepdims=True)
    span = jnp.where(among[:, None], objectives, -np.inf).max(axis=0, keepdims=True) - low
    return jnp.where(among[:, None] & (span > 0), (objectives - low) / span, 0)


def distances_among(points: Array, among: Array) -> Array:
    """Euclidean distances between different members in the mask; infinite everywhere else."""
    squares = sum(((axis[:, None] - axis[None]) ** 2 for axis in points.T), start=jnp.zeros((), points.dtype))
    distances = jnp.where(among[:, None] & among[None] & ~jnp.eye(len(points), dtype=bool), jnp.sqrt(squares), np.inf)
    return settled(distances)


def refresh_nearest(distances: Array, alive: Array, nearest: Array, stale: Array) -> Array:
    """Each living member's distance to its nearest, found again only where it is stale. That is a few rows."""

    def refresh_one(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        nearest, stale = carry
        member = stale.argmax()
        return nearest.at[member].set(jnp.where(alive, distances[member], np.inf).min()), stale.at[member].set(False)

    start = jnp.where(alive, nearest, np.inf), stale & alive
    return lax.while_loop(lambda carry: carry[1].any(), refresh_one, start)[0]
