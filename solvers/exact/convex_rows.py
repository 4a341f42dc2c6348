"""The rows of a cone program's convex relaxation. Those that stand for products and tight cones depend on the box."""

from typing import NamedTuple

import numpy as np

from dgjax.arrays import Bools, Floats, Ints

from .cone_program import Box, ConeProgram


class Entries(NamedTuple):
    """Rows of a matrix, each of which is at most 0."""

    row: Ints
    column: Ints
    factor: Floats
    rows: int

    def times(self, x: Floats) -> Floats:
        return sums(self.row, self.factor * x[self.column], self.rows)


def sums(owner: Ints, terms: Floats, owners: int = 0) -> Floats:
    return np.asarray(np.bincount(owner, terms, owners), dtype=float)


def stacked(blocks: list[Entries]) -> Entries:
    starts = np.cumsum([0, *(block.rows for block in blocks)])
    row = np.concatenate([block.row + start for block, start in zip(blocks, starts, strict=False)])
    column, factor = np.concatenate([each.column for each in blocks]), np.concatenate([each.factor for each in blocks])
    return Entries(row, column, factor, int(starts[-1]))


def _dense(column: Ints, factor: Floats) -> Entries:
    """From (term, row) arrays. A row that an infinite bound spoils is left empty."""
    factor = np.where(np.isfinite(factor).all(axis=0), factor, 0.0)
    return Entries(np.tile(np.arange(column.shape[1]), len(column)), column.ravel(), factor.ravel(), column.shape[1])


def bound_rows(box: Box, held: Bools) -> Entries:
    side, column = np.nonzero(held)
    sign = 2.0 * side - 1
    return _dense(np.stack([column, 0 * column]), np.stack([sign, -sign * np.array(box)[side, column]]))


def cone_rows(program: ConeProgram, typical: Box) -> Entries:
    """|(a − b, 2p, 2q)| ≤ a + b, with a and b brought to one size, or the smaller would be lost in rounding."""
    (p, q, a, b), scale = program.cones
    sizes = np.abs(program.cones.over(typical).upper[2:])
    with np.errstate(invalid="ignore", divide="ignore"):
        balance = np.nan_to_num(np.sqrt(sizes[1] / sizes[0]), nan=1.0, posinf=1.0).clip(1, 1e3)
    first, second = scale[2] * balance, scale[3] / balance
    column = np.stack([a, b, a, b, p, q])
    factor = -np.stack([first, second, first, -second, 2 * scale[0], 2 * scale[1]])
    row = 4 * np.arange(len(a)) + np.array([0, 0, 1, 1, 2, 3])[:, None]
    return Entries(row.ravel(), column.ravel(), factor.ravel(), 4 * len(a))


def envelope_rows(program: ConeProgram, box: Box) -> Entries:
    """McCormick's four rows for each product, from (a − its bound)·(b − its bound) having a known sign."""
    (column, scale), (low, high) = program.products, program.products.over(box)
    a, b = np.concatenate([low[1], high[1], low[1], high[1]]), np.concatenate([low[2], high[2], high[2], low[2]])
    sign, scale = np.repeat([1, 1, -1, -1], column.shape[1]), np.tile(scale, 4)
    with np.errstate(invalid="ignore"):
        factor = sign * np.stack([-scale[0], b * scale[1], a * scale[2], -a * b])
    return _dense(np.tile(np.vstack([column, 0 * column[0]]), 4), factor)


def secant_rows(program: ConeProgram, box: Box) -> Entries:
    """The other side of each tight cone: a·b, by McCormick from below, is at most the secants of p² and q²."""
    (column, scale), (low, high) = program.cones, program.cones.over(box)
    with np.errstate(invalid="ignore"):
        a, b = np.concatenate([low[2], high[2]]), np.concatenate([low[3], high[3]])
        slopes, constant = np.tile(low[:2] + high[:2], 2), np.tile((low[:2] * high[:2]).sum(axis=0), 2) - a * b
        factor = np.vstack([np.vstack([-slopes, b, a]) * np.tile(scale, 2), constant])
    factor[:, np.tile(~program.tight | program.implied_cones, 2)] = 0
    return _dense(np.tile(np.vstack([column, 0 * column[0]]), 2), factor)
