"""Constraint domination, and the numbering of fronts.

One member dominates another if its violation is less, or if both are feasible and it is no worse in any objective and
better in one. Front 0 is the members that none dominates, front 1 those that only front 0 dominates, and so on.
"""

from functools import reduce

import numpy as np
from jax import Array, lax

from dgjax.search.front_sweep import front_numbers_by_sweep
from dgjax.search.population import Population, settled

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
    return _peel(_packed_dominators(population), needed or population.size)


def without_repeats(population: Population) -> Population:
    """The same members, with the place of every later copy of a plan made vacant."""
    plan, order = lax.sort((population.plan, lax.iota(np.int32, population.size)), num_keys=1)
    repeated = lax.pad(plan[1:] == plan[:-1], False, ((1, 0, 0),))
    repeated = lax.full_like(repeated, False).at[order].set(repeated, unique_indices=True, mode="promise_in_bounds")
    return population.vacated(repeated)


def _dominates(objectives: Array, violation: Array, other_objectives: Array, other_violation: Array) -> Array:
    # One comparison an objective: XLA vectorises along members, and not along a short last axis.
    pairs = list(zip(lax.unstack(objectives), lax.unstack(other_objectives), strict=True))
    no_worse = reduce(lax.bitwise_and, (lax.le(own, other) for own, other in pairs))
    better = reduce(lax.bitwise_or, (lax.lt(own, other) for own, other in pairs))
    return (violation < other_violation) | ((violation == 0) & no_worse & better)


def _packed_dominators(population: Population) -> Array:
    """(word, member) with a bit for each dominator, so that a pass over all pairs is short."""
    objectives, violation = settled(population.objectives.T), settled(population.violation)  # or peeling might not end
    rivals = _in_words(objectives)[..., None], _in_words(violation)[..., None]
    return _pack(_dominates(*rivals, objectives[:, None, None], violation[None, None]))


def _peel(packed: Array, needed: int) -> Array:
    size = packed.shape[1]

    def remove_front(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        left, number = carry
        left = lax.reduce_or(packed & _pack(_in_words(left))[:, None], (0,)) > 0
        return left, number + left.astype(np.int32)

    start = lax.full((size,), True, bool), lax.full((size,), 0, np.int32)
    return lax.while_loop(lambda carry: carry[0].sum() > size - needed, remove_front, start)[1]


def _in_words(array: Array) -> Array:
    """The last axis as (word, bit). What pads it is never among the members left, so its value does not matter."""
    widths = [(0, 0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % _WORD, 0)]
    return lax.pad(array, np.zeros((), array.dtype), widths).reshape(*array.shape[:-1], -1, _WORD)


def _pack(flags: Array) -> Array:
    """Axis 1 as the bits of a word."""
    return lax.reduce_or(lax.shift_left(flags.astype(np.uint32), lax.broadcasted_iota(np.uint32, flags.shape, 1)), (1,))
