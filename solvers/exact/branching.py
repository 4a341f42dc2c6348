"""Where to split a box: on a whole number that the relaxation left fractional, or else inside a product or a cone."""

from typing import NamedTuple

import numpy as np

from dgjax.arrays import Bools, Floats, Ints

from .cone_program import Box, ConeProgram

_FRACTIONAL = 1e-4
_BROKEN = 1e-7
_MUCH = 0.2
_PRIOR = 0.3  # how many observations the mean gain of all columns counts for


class Split(NamedTuple):
    """One side has the column at most `below`, and the other at least `above`."""

    column: int
    below: float
    above: float
    at: float  # where the relaxation had it; NaN if that says nothing of what the split gains


class Brancher:
    """`layout` is above 0 for the whole numbers that make a layout, and says how much each is likely to matter.

    They come first, ranked by that until splitting them has shown what they gain.
    """

    def __init__(self, program: ConeProgram, layout: Floats, root: Box) -> None:
        self._program, self._layout, self._root = program, np.flatnonzero(layout), root
        self._weight = np.where(layout > 0, layout / layout.max(initial=1e-9), 1.0)
        self._gains, self._trials = np.zeros((2, 2, len(program.whole)))

    def record(self, split: Split, side: int, gain: float) -> None:
        distance = (split.at - split.below, split.above - split.at)[side]
        if distance > _FRACTIONAL and np.isfinite(gain):
            self._gains[side, split.column] += max(gain, 0.0) / distance
            self._trials[side, split.column] += 1

    def has_whole_layout(self, box: Box, x: Floats) -> bool:
        return not _is_fractional(x, box)[self._layout].any()

    def choose(self, box: Box, x: Floats, pressure: Floats, gap: float) -> Split | None:
        """None if x is as good as a plan, or nothing in the box can be split."""
        products = self._program.products.column.shape[1]
        wasted = (self._errors(x) * pressure)[products:].sum()
        # Where power that no line would lose explains much of the gap, no choice of sites can close it.
        if wasted > _MUCH * gap and (split := self._inside(box, x, pressure)):
            return split
        return self._most_gainful(self._layout[_is_fractional(x, box)[self._layout]], x) or self._rest(box, x, pressure)

    def _rest(self, box: Box, x: Floats, pressure: Floats) -> Split | None:
        """For a point with a whole layout."""
        others = np.flatnonzero(self._program.whole & _is_fractional(x, box) & ~self._can_be_rounded(x))
        if len(others):
            return self._most_gainful(others, x)
        # Envelopes close only once the layout is held, and not merely preferred.
        taken = self._layout[np.minimum(x, box.upper)[self._layout] > box.lower[self._layout] + 0.5]
        if len(taken):
            column = int(taken[len(taken) // 2])
            above = min(round(x[column]), box.upper[column])
            return Split(column, above - 1, above, np.nan)
        return self.blindly(box) or self._inside(box, x, pressure)

    def blindly(self, box: Box) -> Split | None:
        still_open = self._layout[box.upper[self._layout] > box.lower[self._layout]]
        if not len(still_open):
            return None
        column = int(still_open[len(still_open) // 2])
        return Split(column, box.lower[column], box.lower[column] + 1, np.nan)

    def _most_gainful(self, columns: Ints, x: Floats) -> Split | None:
        if not len(columns):
            return None
        mean = (self._gains.sum(axis=1) + 1e-9) / (self._trials @ self._weight + 1e-9)
        expected = np.outer(mean, self._weight[columns])
        down, up = (self._gains[:, columns] + _PRIOR * expected) / (self._trials[:, columns] + _PRIOR)
        share = x[columns] % 1
        column = int(columns[np.argmax(down * share * up * (1 - share))])
        return Split(column, np.floor(x[column]), np.ceil(x[column]), x[column])

    def _can_be_rounded(self, x: Floats) -> Bools:
        """Whether each column could go alone to the next whole number, up or down, and break no row."""
        entries, level = self._program.rows.tocoo(), self._program.rows @ x
        blocked = []
        for rounded in (np.floor(x), np.ceil(x)):
            after = level[entries.row] + entries.data * (rounded - x)[entries.col]
            broken = np.where(self._program.equal[entries.row], np.abs(after), after) > 10 * _BROKEN
            blocked.append(np.bincount(entries.col, broken, len(x)) > 0)
        return ~(blocked[0] & blocked[1])

    def _errors(self, x: Floats) -> Floats:
        """Of each product, and then of each cone."""
        (w, first, second), (p, q, a, b) = self._program.products.at(x), self._program.cones.at(x)
        return np.append(np.abs(w - first * second), (a * b - p**2 - q**2) * self._program.tight)

    def _inside(self, box: Box, x: Floats, pressure: Floats) -> Split | None:
        """The operand that leaves most room in the envelope whose error costs the bound most."""
        program, error = self._program, self._errors(x)
        products = program.products.column.shape[1]
        if error.max(initial=0) < _BROKEN:
            return None
        worst = int(np.argmax(error * (pressure + 1e-6 * pressure.max() + 1e-12)))
        if worst < products:
            columns = program.products.column[1:, worst]
            with np.errstate(invalid="ignore", divide="ignore"):
                room = (box.upper - box.lower)[columns] / (self._root.upper - self._root.lower)[columns]
        else:
            low, high = (side[:, worst - products] for side in program.cones.over(box))
            columns, width = program.cones.column[[0, 1, 3], worst - products], high - low
            with np.errstate(invalid="ignore"):
                room = width[[0, 1, 3]] * width[[0, 1, 2]]
        column = int(columns[np.argmax(np.where(np.isfinite(room), room, -1))])
        low, high = box.lower[column], box.upper[column]
        if not 1e-7 < high - low < np.inf:
            return None
        at = float(np.clip(x[column], 0.7 * low + 0.3 * high, 0.3 * low + 0.7 * high))
        return Split(column, np.floor(at), np.floor(at) + 1, at) if program.whole[column] else Split(column, at, at, at)


def _is_fractional(x: Floats, box: Box) -> Bools:
    return (np.abs(x - np.round(x)) > _FRACTIONAL) & (box.lower < x) & (x < box.upper)
