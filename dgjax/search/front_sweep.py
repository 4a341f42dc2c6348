"""Front numbers of a large population, in memory that grows linearly.

A point's *depth* (its front number plus one) is one more than the greatest depth among its dominators. In lexicographic
order every dominator comes earlier, so the points are swept in that order, a block at a time. That settles the first
objective; each other is replaced by the point's place in its order, so that j dominates a later i if all j's places
are lower.

With up to three objectives the two places are a point of a square, cut into about √N × √N cells. Dominators lie in the
point's own row or column of cells, which are scanned, or in whole cells, whose greatest depth is kept in a table: time
N√N. With more objectives each block is compared with all earlier points: time N².
"""

import math
from collections.abc import Callable
from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_BLOCK = 128
_TILE = 16 * _BLOCK

# From a block's start and the greatest depth of each point's dominators in earlier blocks, to the block's depths.
_Settle = Callable[[Array, Array], Array]


def front_numbers_by_sweep(objectives: Array, violation: Array) -> Array:
    size = violation.shape[0]
    position = lax.iota(np.int32, size)
    # An infeasible point's objectives do not count, so equal violations become equal points.
    keys = violation, *jnp.where(violation[None] == 0, objectives.T, 0)
    *ordered, order = lax.sort((*keys, position), num_keys=len(keys))
    differs = reduce(jnp.logical_or, (key[1:] != key[:-1] for key in ordered))
    distinct = jnp.concatenate([jnp.ones(1, bool), differs])
    feasible = ordered[0] == 0

    depth = _depths(ordered[2:], distinct & feasible, feasible.sum(dtype=np.int32))[:size]
    depth = depth[lax.cummax(jnp.where(distinct, position, 0))]  # copies take the depth of the first
    depth = jnp.where(feasible, depth, depth.max() + jnp.cumsum(distinct & ~feasible, dtype=np.int32))
    return jnp.zeros(size, np.int32).at[order].set(depth - 1, unique_indices=True)


def _depths(columns: list[Array], counted: Array, feasible: Array) -> Array:
    """The depths of the counted points, all among the first `feasible`; 0 for the others."""
    padding = -counted.shape[0] % _TILE
    counted = jnp.pad(counted, (0, padding))
    places = [_places(jnp.pad(column, (0, padding))) for column in columns]
    places += [lax.iota(np.int32, counted.shape[0])] * (2 - len(places))

    def settle(start: Array, outside: Array) -> Array:
        own, counts = [_block(place, start) for place in places], _block(counted, start)
        inside = _lower(own, own) & jnp.tri(_BLOCK, k=-1, dtype=bool)

        def deepen(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            deepest = jnp.maximum(outside, jnp.where(inside, carry[0][None], 0).max(axis=1))
            depth = jnp.where(counts, deepest + 1, 0)
            return depth, (depth != carry[0]).any()

        return lax.while_loop(lambda carry: carry[1], deepen, (jnp.zeros(_BLOCK, np.int32), jnp.asarray(True)))[0]

    sweep = _sweep_cells if len(places) == 2 else _sweep_pairs
    return sweep(places, (feasible + _BLOCK - 1) // _BLOCK, settle)


def _sweep_cells(places: list[Array], blocks: Array, settle: _Settle) -> Array:
    size = places[0].shape[0]
    side = math.isqrt(size - 1) + 1
    slot = lax.iota(np.int32, side)[None]
    empty = jnp.zeros(side * side, np.int32)
    # For each axis, in the order of that axis: the points' places on the other.
    across = [
        empty.at[own].set(other, unique_indices=True).reshape(side, side) for own, other in (places, places[::-1])
    ]

    def visit(index: Array, carry: tuple[Array, list[Array], Array]) -> tuple[Array, list[Array], Array]:
        # table[r, c]: the greatest depth in the cells of row r that lie left of column c.
        depths, strips, table = carry
        start = index * _BLOCK
        own = [_block(place, start) for place in places]
        row, column = (place // side for place in own)
        outside = jnp.where(slot < row[:, None], table[:, column].T, 0)
        for axis, cell in enumerate((row, column)):
            lower = (slot < (own[axis] % side)[:, None]) & (across[axis][cell] < own[1 - axis][:, None])
            outside = jnp.maximum(outside, jnp.where(lower, strips[axis].reshape(side, side)[cell], 0))
        depth = settle(start, outside.max(axis=1))
        return (
            lax.dynamic_update_slice(depths, depth, (start,)),
            [strip.at[place].set(depth, unique_indices=True) for strip, place in zip(strips, own, strict=True)],
            table.at[row].max(jnp.where(slot > column[:, None], depth[:, None], 0)),
        )

    start = jnp.zeros(size, np.int32), [empty, empty], empty.reshape(side, side)
    depths: Array = lax.fori_loop(np.int32(0), blocks, visit, start)[0]
    return depths


def _sweep_pairs(places: list[Array], blocks: Array, settle: _Settle) -> Array:
    def visit(index: Array, depths: Array) -> Array:
        start = index * _BLOCK
        own = [_block(place, start) for place in places]

        def compare(tile: Array, deepest: Array) -> Array:
            depth, *rivals = (lax.dynamic_slice(array, (tile * _TILE,), (_TILE,)) for array in (depths, *places))
            return jnp.maximum(deepest, jnp.where(_lower(own, rivals), depth[None], 0).max(axis=1))

        outside = lax.fori_loop(np.int32(0), start // _TILE + 1, compare, jnp.zeros(_BLOCK, np.int32))
        return lax.dynamic_update_slice(depths, settle(start, outside), (start,))

    depths: Array = lax.fori_loop(np.int32(0), blocks, visit, jnp.zeros_like(places[0]))
    return depths


def _places(values: Array) -> Array:
    """Each value's place in ascending order. Of equal values the earlier has the lower place."""
    position = lax.iota(np.int32, values.shape[0])
    return jnp.zeros_like(position).at[lax.sort((values, position), num_keys=1)[1]].set(position, unique_indices=True)


def _lower(own: list[Array], rivals: list[Array]) -> Array:
    return reduce(jnp.logical_and, (rival[None] < place[:, None] for place, rival in zip(own, rivals, strict=True)))


def _block(array: Array, start: Array) -> Array:
    return lax.dynamic_slice(array, (start,), (_BLOCK,))
