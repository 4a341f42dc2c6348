"""Interval arithmetic on a cone program: the bounds that each row, cone and product implies for its columns."""

import numpy as np

from dgjax.arrays import Floats

from .cone_program import Box, ConeProgram, narrow
from .effort import Work

_ROUNDING = 1e-14  # of the terms of a row, by which each bound is widened
_EMPTY = 1e-7  # bounds must cross by this much to rule a box out
_PROGRESS = 0.02  # of a column's width
_MOST_PASSES = 200


class Propagator:
    def __init__(self, program: ConeProgram, work: Work) -> None:
        self._program, self._work, count = program, work, len(program.whole)
        self._whole = np.flatnonzero(program.whole)
        entries = program.rows.tocoo()
        twice = program.equal[entries.row]
        self._row = np.concatenate([entries.row, entries.row[twice] + len(program.equal)]).astype(np.intp)
        column = np.concatenate([entries.col, entries.col[twice]]).astype(np.intp)
        factor = np.concatenate([entries.data, -entries.data[twice]])
        # Positions among the upper bounds followed by the negated lower ones: what a term limits, and what limits it.
        self._own, self._opposite = column + count * (factor < 0), column + count * (factor > 0)
        self._size = np.abs(factor)

    def narrowed(self, box: Box, thorough: bool) -> Box | None:
        """None if no point is left. Unless `thorough`, it goes on only while whole numbers move or columns close."""
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            for _ in range(_MOST_PASSES):
                self._work.spent += (150 + len(self._row) / 30) * (1 + 2 * thorough)
                before, box = box.upper - box.lower, self._by_rows(box)
                if thorough:
                    self._by_cones(box)
                if self._program.products.column.size:
                    self._by_products(box)
                box.lower[self._whole] = np.ceil(box.lower[self._whole] - 1e-6)
                box.upper[self._whole] = np.floor(box.upper[self._whole] + 1e-6)
                width = box.upper - box.lower
                if (crossed := width < 0).any():
                    if (width < -_EMPTY * (1 + np.abs(box.upper))).any():
                        return None
                    box.lower[crossed], box.upper[crossed] = box.upper[crossed], box.lower[crossed]
                moved = (width < (1 - _PROGRESS) * before) & (before > 1e-6)
                if not (moved if thorough else moved & (self._program.whole | (width < 1e-9))).any():
                    break
        return box

    def _by_rows(self, box: Box) -> Box:
        ends = np.concatenate([box.upper, -box.lower])
        room = self._size * ends[self._opposite]
        endless = np.isinf(room)
        if some_endless := endless.any():
            room[endless] = 0
        others = np.bincount(self._row, room + _ROUNDING * np.abs(room))[self._row] - room
        if some_endless:
            others[np.bincount(self._row, endless)[self._row] > endless] = np.inf
        np.minimum.at(ends, self._own, others / self._size)
        ends[0], ends[len(box.upper)] = 1, -1
        return Box(-ends[len(box.upper) :], ends[: len(box.upper)])

    def _by_cones(self, box: Box) -> None:
        """fmax and fmin pass over the NaN of 0·∞ and 0/0, which say nothing."""
        cones, tight = self._program.cones, self._program.tight
        low, high = cones.over(box)
        low[2:] = np.maximum(low[2:], 0)
        least = np.maximum(np.maximum(low[:2], -high[:2]), 0) ** 2
        most = np.where(tight, np.maximum(low[:2] ** 2, high[:2] ** 2).sum(axis=0), np.inf)
        reach = np.sqrt(np.maximum(high[2] * high[3] - least[::-1], 0)) * (1 + 1e-9)
        floor = np.concatenate([-reach, np.fmax(least.sum(axis=0) / np.abs(high[:1:-1]) * (1 - 1e-9), 0)])
        narrow(box, cones, Box(floor, np.concatenate([reach, most / np.abs(low[:1:-1]) * (1 + 1e-9)])))

    def _by_products(self, box: Box) -> None:
        products = self._program.products
        low, high = products.over(box)
        ends = np.stack([low, high], axis=1)  # (operand, end, product)
        corners = np.stack([_corners(ends[1], ends[2]), _corners(ends[0], 1 / ends[2]), _corners(ends[0], 1 / ends[1])])
        known = np.stack([np.ones(low.shape[1], bool), *((low > 0) | (high < 0))[:0:-1]])
        least, most = np.where(known, corners.min(axis=1), -np.inf), np.where(known, corners.max(axis=1), np.inf)
        narrow(box, products, Box(least - 1e-12 * np.abs(least), most + 1e-12 * np.abs(most)))


def _corners(first: Floats, second: Floats) -> Floats:
    corners = (first[:, None] * second).reshape(4, -1)
    return np.where(np.isnan(corners), 0.0, corners)
