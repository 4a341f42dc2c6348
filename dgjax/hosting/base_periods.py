"""The feeder in every period with no new unit: what it breaks already, and the periods in which a unit can matter."""

from collections.abc import Iterator

import jax
import numpy as np

from dgjax.errors import InputError, some_of
from dgjax.hosting.period_probe import Block, PeriodProbe
from dgjax.intake.base_case import solve_base_case
from dgjax.study.study import Study

_KEPT_BYTES = 2**29  # of blocks, which every bus shares


class BasePeriods:
    def __init__(self, study: Study, probe: PeriodProbe, devices: int) -> None:
        self._study, self._probe, timeline = study, probe, study.timeline
        # An inverter's reactive power follows its size, by night too.
        matters = (timeline.availability[0] != 0) | (0 in study.inverters)
        self.periods, self._kept, room = np.flatnonzero(matters), list[Block](), _KEPT_BYTES
        self._worst, self._worst_period = np.zeros(len(probe.lines)), np.zeros(len(probe.lines), int)
        self._broken, self._converged, self._hunting = np.zeros((3, len(timeline)), bool)
        for block in probe.blocks(self.periods):
            self._survey(block)
            if (room := room - devices * sum(each.nbytes for each in jax.tree.leaves(block))) >= 0:
                self._kept.append(block)
        for block in probe.blocks(np.flatnonzero(~matters)):
            self._survey(block)
        if len(failed := np.flatnonzero(~self._converged & ~self._hunting)) or not self._converged[matters].any():
            solve_base_case(study.feeder)
            failed = failed if len(failed) else self.periods
            cause = f"with no new unit, the power flow has no solution in {len(failed):,} period(s). The first is"
            raise InputError(f"{cause} {timeline.when(int(failed[0]))}.", file=study.origin)
        probe.pass_over(self._worst > 0)

    def _survey(self, block: Block) -> None:
        excess, converged, hunting = (np.asarray(each)[..., : len(block.periods)] for each in block.base[:3])
        excess, at = np.where(converged, excess, 0), block.periods
        self._broken[at], self._converged[at], self._hunting[at] = excess.max(axis=0) > 0, converged, hunting
        worse = np.flatnonzero(excess.max(axis=1) > self._worst)
        self._worst[worse], self._worst_period[worse] = excess[worse].max(axis=1), at[excess[worse].argmax(axis=1)]

    def blocks(self) -> Iterator[Block]:
        """Of `periods`."""
        yield from self._kept
        yield from self._probe.blocks(self.periods[len(self._kept) * self._probe.periods_a_block :])

    def broken_already(self) -> list[str]:
        """Each at its worst, the worst first. A branch counts once, however many of its ends and conductors."""
        listed: dict[object, str] = {}
        for side in np.argsort(-self._worst, kind="stable")[: np.count_nonzero(self._worst)].tolist():
            (key, where, by_period), line = self._probe.words(side), self._probe.lines[side]
            when = f" ({self._study.timeline.when(int(self._worst_period[side]))})" * by_period
            listed.setdefault(line if line >= 0 else (key, where), " at ".join(filter(None, [key, where])) + when)
        return list(listed.values())

    def warnings(self) -> Iterator[str]:
        timeline = self._study.timeline
        if broken := self.broken_already():
            yield (
                f"{len(broken):,} limit(s) are broken with no new unit at all, in "
                f"{timeline.expected_hours @ self._broken:,g} hours: {some_of(broken, 4)}. In those hours they may "
                "only not get worse, but an overloaded branch limits only the buses whose power it carries."
            )
        if self._hunting.any():
            yield (
                f"With no new unit, the controls never come to rest in {self._hunting.sum():,} period(s), which are "
                f"passed over. The first is {timeline.when(int(self._hunting.argmax()))}."
            )
