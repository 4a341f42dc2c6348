"""A lifted model as arrays: what is left once columns that are multiples of one another are merged."""

from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dgjax.arrays import Bools, Floats, Ints

from .lifting import ONE, Lifted, Linear


class Box(NamedTuple):
    lower: Floats
    upper: Floats

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())


class Operands(NamedTuple):
    """(operand, cone or product): each a column times a number."""

    column: Ints
    scale: Floats

    def at(self, x: Floats) -> Floats:
        return np.asarray(x[self.column] * self.scale)

    def over(self, box: Box) -> Box:
        ends = self.at(box.lower), self.at(box.upper)
        return Box(np.minimum(*ends), np.maximum(*ends))


@dataclass(frozen=True)
class ConeProgram:
    """Minimise the column `objective`. Column 0 holds 1."""

    rows: Any  # sparse by rows: each is = 0 or ≤ 0
    equal: Bools
    implied: Bools  # rows that follow from the others
    box: Box
    stated: Box  # the part of it that rows of one column gave
    whole: Bools
    cones: Operands  # p, q, a and b of p² + q² ≤ a·b
    tight: Bools  # which cones are equalities in every plan
    implied_cones: Bools
    products: Operands  # w, a and b of w = a·b
    objective: int
    merged: Operands  # for each of the lifted model's columns


def cone_program(lifted: Lifted, objective: int) -> ConeProgram:
    merged = _merged(lifted, objective)
    count = merged.column.max() + 1
    terms, equalities = zip(*lifted.rows, strict=True)
    column = np.fromiter(chain.from_iterable(terms), np.int64)
    factor = np.fromiter(chain.from_iterable(map(dict.values, terms)), float)
    row = np.repeat(np.arange(len(terms)), list(map(len, terms)))
    rows = sparse.csr_array((factor * merged.scale[column], (row, merged.column[column])), shape=(len(terms), count))
    # What cancels in merging leaves rounding behind, which must not be read as a row.
    size = sparse.csr_array((np.abs(factor * merged.scale[column]), (row, merged.column[column])), shape=rows.shape)
    rows.data[np.abs(rows.data) <= 1e-13 * size.data] = 0
    rows.eliminate_zeros()

    equal, varying = np.array(equalities), rows[:, 1:]
    entries = np.diff(varying.indptr)
    stated, box = _unbounded(count), _unbounded(count)
    single, first = entries == 1, varying.indptr[:-1][entries == 1]
    limit = -rows[:, [ONE]].toarray()[single, 0]
    operands = Operands(varying.indices[first] + 1, varying.data[first])
    narrow(stated, operands, Box(np.where(equal[single], limit, -np.inf), limit))
    narrow(box, merged, Box(np.array(lifted.lower), np.array(lifted.upper)))

    kept = np.flatnonzero(entries > 1)
    rows = sparse.diags_array(1 / abs(varying[kept]).max(axis=1).toarray().ravel()) @ rows[kept]
    return ConeProgram(
        rows=sparse.csr_array(rows),
        equal=equal[kept],
        implied=np.isin(kept, lifted.implied),
        box=Box(np.maximum(box.lower, stated.lower), np.minimum(box.upper, stated.upper)),
        stated=stated,
        whole=np.bincount(merged.column, lifted.whole) > 0,
        cones=_operands([cone[:4] for cone in lifted.cones], 4, merged),
        tight=np.array([cone.tight for cone in lifted.cones], dtype=bool),
        implied_cones=np.isin(np.arange(len(lifted.cones)), lifted.implied_cones),
        products=_operands(lifted.products, 3, merged),
        objective=int(merged.column[objective]),
        merged=merged,
    )


def narrow(box: Box, operands: Operands, within: Box) -> None:
    """Hold each operand within its bounds."""
    real = operands.scale != 0
    column, scale = operands.column[real], operands.scale[real]
    low, high = within.lower[real] / scale, within.upper[real] / scale
    np.fmax.at(box.lower, column, np.where(scale > 0, low, high))
    np.fmin.at(box.upper, column, np.where(scale > 0, high, low))


def _unbounded(count: int) -> Box:
    return Box(np.full(count, -np.inf), np.full(count, np.inf))


def _operands(listed: list[Any], width: int, merged: Operands) -> Operands:
    column, scale = np.array(listed, dtype=float).reshape(-1, width, 2).T
    return Operands(merged.column[column.astype(np.int64)], scale * merged.scale[column.astype(np.int64)])


def _merged(lifted: Lifted, objective: int) -> Operands:
    """A row a·x + b·y = 0 makes x a multiple of y. A whole number gives way only to its equal."""
    parent, ratio, whole = list(range(len(lifted.whole))), [1.0] * len(lifted.whole), lifted.whole

    def root(column: int) -> tuple[int, float]:
        scale = 1.0
        while parent[column] != column:
            column, scale = parent[column], scale * ratio[column]
        return column, scale

    def merge(terms: Linear) -> None:
        ends = [(each, scale * factor) for column, factor in terms.items() for each, scale in [root(column)]]
        (x, a), (y, b) = sorted(ends, key=lambda end: (whole[end[0]], -end[0]))
        if x != y and (not whole[x] or a == -b):
            parent[x], ratio[x] = y, -b / a

    for terms, equal in lifted.rows:
        if equal and len(terms) == 2 and ONE not in terms and objective not in terms:
            merge(terms)
    roots, scales = zip(*map(root, range(len(parent))), strict=True)
    return Operands(np.unique(roots, return_inverse=True)[1], np.array(scales))
