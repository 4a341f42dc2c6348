"""The archive: the best fronts, with the first one thinned to an even spread.

With objectives z scaled to the front's ranges, a member's energy is

    E_i = Σ_j 1 / (‖z_j − z_i‖² × ‖max(z_j − z_i, 0)‖²)

and the member of most energy leaves, one at a time. The first factor spaces the members evenly. The second is small
where i has little advantage over j, so of two neighbours the one that is nearly dominated leaves.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Population, ascending, fittest, front_numbers, settled, without_repeats

from ..operators.distances import normalised, usable

_LARGEST_THINNED = 1000  # energy needs every pair, so a larger archive goes by crowding distance
_FEWEST_BREEDERS = 60  # dominated members breed only while the first front is smaller than this
_SOFTENING = 1e-16  # bounds a pair's energy, so that subtracting it leaves the rest of a sum intact


def survivors(candidates: Population, count: int) -> tuple[Population, Array]:
    """The best `count` members, by front and in the first the most isolated first; and how many are to breed."""
    if count > _LARGEST_THINNED:
        return fittest(candidates, count), jnp.asarray(count, np.int32)
    candidates = without_repeats(candidates)
    front = front_numbers(candidates, count)
    leaders = (front == 0).sum(dtype=np.int32)
    energy = _thinned(candidates, front == 0, leaders - count)
    order = ascending(jnp.where(energy < np.inf, front, candidates.size), energy)
    return candidates.take(order[:count]), leaders.clip(min(_FEWEST_BREEDERS, count), count)


def ranges(archive: Population) -> Array:
    """(objective,) above 0: the spread of the feasible members, or of all if none is, or else a share of the value."""
    feasible = archive.violation == 0
    among = jnp.where(feasible.any(), feasible, usable(archive))[:, None]
    high = jnp.where(among, archive.objectives, -np.inf).max(axis=0)
    span = high - jnp.where(among, archive.objectives, np.inf).min(axis=0)
    span = jnp.maximum(span, 1e-6 * abs(archive.objectives[0]))
    return jnp.where(span > 0, span, 1)


def _thinned(candidates: Population, among: Array, surplus: Array) -> Array:
    """Each member's energy once `surplus` of those in the mask have left; infinite for those."""
    points = settled(normalised(candidates.objectives, among & usable(candidates)).astype(np.float64).T)
    place = lax.iota(np.int32, candidates.size)

    def energy_from(member: Array) -> Array:
        gaps = [axis[member] - axis for axis in lax.unstack(points)]
        distance, advantage = sum(gap**2 for gap in gaps), sum(jnp.maximum(gap, 0) ** 2 for gap in gaps)
        return jnp.where(among & (place != member), 1 / (distance * advantage + _SOFTENING), 0)

    def remove(_: Array, energy: Array) -> Array:
        leaver = lax.argmax(jnp.where(among & (energy < np.inf), energy, -np.inf), 0, np.int32)
        return jnp.where(place == leaver, np.inf, energy - energy_from(leaver))

    # An end's energy is below any other's, so it is the last to leave and the first to breed.
    ends = lax.argmin(jnp.where(among[None], points, np.inf), 1, np.int32)
    energy = jnp.where((place[None] == ends[:, None]).any(axis=0), -1e6 / _SOFTENING, 0.0)
    energy += among.astype(np.float64) @ jax.vmap(energy_from)(place)
    thinned: Array = lax.fori_loop(0, surplus, remove, energy)
    return thinned
