"""Constraint domination, and the numbering of fronts.

One member dominates another if its violation is less, or if both are feasible and it is no worse in any objective and
better in one. Front 0 is the members that none dominates, front 1 those that only front 0 dominates, and so on.
"""

from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search.population import Population
from dgjax.search.sweep import front_numbers_by_sweep

DENSE_LIMIT = 2048  # up to this many members, comparing every pair is the faster method
_WORD = 32


def dominates(first: Population, second: Population) -> Array:
    """(member,) whether each member of `first` dominates the member in the same place of `second`."""
    return _dominates(first.objectives.T, first.violation, second.objectives.T, second.violation)


def dominators(members: Population, rivals: Population) -> Array:
    """(member, rival) whether the rival dominates the member."""
    return _dominates(
        rivals.objectives.T[:, None, :],
        rivals.violation[None, :],
        members.objectives.T[:, :, None],
        members.violation[:, None],
    )


def front_numbers(population: Population, needed: int | None = None) -> Array:
    """Each member's front. Once `needed` members have theirs, the rest may share a later one."""
    if population.size > DENSE_LIMIT:
        return front_numbers_by_sweep(population.objectives, population.violation)
    return peel(dominators(population, population), needed or population.size)


def peel(dominated_by: Array, needed: int) -> Array:
    """Front numbers from a square matrix of dominators, packed into words so that a pass over it is short."""
    size = dominated_by.shape[0]
    packed = _pack(dominated_by)

    def remove_front(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        left, number = carry
        left = (packed & _pack(left[None])).max(axis=1) > 0
        return left, number + left.astype(np.int32)

    start = lax.full((size,), True, bool), lax.full((size,), 0, np.int32)
    return lax.while_loop(lambda carry: carry[0].sum() > size - needed, remove_front, start)[1]


def without_repeats(population: Population) -> Population:
    """The same members, with the place of every later copy of a plan made vacant."""
    plan, position = population.plan, lax.iota(np.int32, population.size)
    if population.size <= DENSE_LIMIT:
        repeated = jnp.where(plan[:, None] == plan[None], position[None], population.size).min(axis=1) < position
    else:
        plan, order = lax.sort((plan, position), num_keys=1)
        repeated = jnp.zeros(population.size, bool).at[order[1:]].set(plan[1:] == plan[:-1], unique_indices=True)
    return population._replace(
        violation=jnp.where(repeated, np.inf, population.violation),
        plan=lax.select(repeated, lax.full_like(population.plan, 0), population.plan),
    )


def _dominates(objectives: Array, violation: Array, other_objectives: Array, other_violation: Array) -> Array:
    # One comparison an objective: XLA vectorises along members, and not along a short last axis.
    pairs = list(zip(lax.unstack(objectives), lax.unstack(other_objectives), strict=True))
    no_worse = reduce(lax.bitwise_and, (lax.le(own, other) for own, other in pairs))
    better = reduce(lax.bitwise_or, (lax.lt(own, other) for own, other in pairs))
    return (violation < other_violation) | ((violation == 0) & no_worse & better)


def _pack(flags: Array) -> Array:
    count, width = flags.shape
    bits = lax.pad(flags, False, ((0, 0, 0), (0, -width % _WORD, 0))).reshape(count, -1, _WORD).astype(np.uint32)
    return lax.reduce_sum(lax.shift_left(bits, lax.broadcasted_iota(np.uint32, bits.shape, 2)), (2,))
