"""Which periods each row of a lowered program depends on."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Bools, Ints
from dgjax.lowering.vector_program import INNER_MAXIMUM, INNER_SUM, Program

_NEVER = np.iinfo(np.int64).max


class Reach(NamedTuple):
    first: Ints
    last: Ints  # -1 for a row of sites and sizes alone

    def within(self, periods: int) -> Bools:
        return (self.last >= 0) & (self.last - self.first < periods)

    def beyond(self, periods: int) -> Bools:
        return (self.last >= 0) & ~self.within(periods)


def periods_of_rows(program: Program, by_period: Collection[str], periods: int) -> Reach:
    """`by_period` names the families whose variables are flattened with the period last."""
    inner = {}
    if program.sums is not None:
        inner[INNER_SUM] = periods_of_rows(program.sums, by_period, periods)
    if (maxima := program.maxima) is not None:
        inner[INNER_MAXIMUM] = _none(maxima.count)
        terms = periods_of_rows(maxima.terms, by_period, periods)
        _widen(inner[INNER_MAXIMUM], _owners(maxima.maximum, maxima.terms.rows, maxima.count), terms)
    reach = _none(program.rows)
    for group in program.groups:
        rows = _owners(group.row, group.terms, program.rows)
        for leaf in group.leaves:
            at = np.arange(*leaf.run) if leaf.run else leaf.data
            if leaf.family in inner:
                _widen(reach, rows, Reach._make(side[at] for side in inner[leaf.family]))
            elif leaf.family in by_period:
                _widen(reach, rows, Reach(at % periods, at % periods))
    return reach


def _none(rows: int) -> Reach:
    return Reach(np.full(rows, _NEVER), np.full(rows, -1))


def _owners(listed: Ints | None, terms: int, owners: int) -> Ints:
    return np.arange(terms) // (terms // owners) if listed is None else listed


def _widen(reach: Reach, rows: Ints, by: Reach) -> None:
    np.minimum.at(reach.first, rows, by.first)
    np.maximum.at(reach.last, rows, by.last)
