"""Hosting over a profile: for every bus, the largest size of one unit that fits there alone in every period.

A size is found on a few periods, and then run over all. Those in which it fails worst join the few, until it holds.
The periods that bound one bus mostly bind the next, so most buses need one run over the profile.
"""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.errors import InputError
from dgjax.hosting.base_periods import BasePeriods
from dgjax.hosting.capacity import BusCapacity, Hosting, largest_sizes
from dgjax.hosting.earlier_breaks import CLOSEST_PERIODS, down_to_first_break
from dgjax.hosting.hosting_output import settings_of, write_hosting
from dgjax.hosting.lone_unit import with_lone_unit
from dgjax.hosting.period_probe import Block, PeriodProbe
from dgjax.hosting.probe import FITS
from dgjax.hosting.settled_buses import SettledBuses
from dgjax.results.store import require_writable, set_aside
from dgjax.results.stored_study import as_study
from dgjax.runtime.devices import choose_hardware
from dgjax.solving.progress import Progress, Watcher, as_progress
from dgjax.study.study import Study

_JOINING = 4  # periods, each time that a size fails
_SMALLER_MAY_BREAK = (
    "Each size holds in every period. As controls act, a smaller unit may yet break a limit just before a tap moves: "
    "only the periods closest to a limit were searched for that. `dgjax check` runs one size over all."
)
_Held = tuple[int, float, int]  # a connection point, its size, and the code of what binds


@dataclass(frozen=True)
class TimedCapacity(BusCapacity):
    """`bus` is "632.1" for a unit on one phase."""

    when: str  # the period that binds: its date and time, or its label; none for a limit on the size alone
    period: int | None  # its position in the profile, from 0


def hosting_over_profile(
    study: Any,
    unit: str | None = None,
    *,
    buses: Iterable[str | int] | None = None,
    max_kw: float | None = None,
    device: str = "auto",
    progress: Watcher = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> Hosting:
    """The room for one of a study's new generators or loads, under its limits and in every one of its periods.

    `unit` names the table, if there are several. `buses` and `max_kw` take the place of its own. After an interrupt,
    the result holds the buses that were settled, and `resume` adds the rest to those in the folder `out`.
    """
    study = with_lone_unit(as_study(study), unit, buses, max_kw)
    if resume and out is None:
        raise InputError("resuming needs the folder of the earlier run, as `out`.")
    if folder := None if out is None else Path(out):
        require_writable(folder)
    with as_progress(progress) as shown:
        hosting = _until_stopped(study, device, SettledBuses(folder, study) if folder else None, resume, shown)
        if folder:
            shown.set_aside(write_hosting(hosting, study.feeder, settings_of(study), folder))
    return hosting


def _until_stopped(study: Study, device: str, kept: SettledBuses | None, resume: bool, progress: Progress) -> Hosting:
    found = kept.read(TimedCapacity) if kept and resume else []
    progress.stage("Running the feeder over the profile")
    search = ProfileHosting(study, device)
    total = len(search.labels)
    if kept and not resume:
        progress.set_aside(set_aside(kept.path.parent, [kept.path]))
    try:
        for settled in search.settled(found):
            found += settled
            if kept:
                kept.write(found)
            progress.count(f"{len(found):,} of {total:,} buses settled", len(found), total)
    except KeyboardInterrupt:
        if not found:
            raise
    hosting = search.hosting(found)
    if left := total - len(found):
        stopped = (
            f"The run was stopped, so {left:,} of {total:,} buses are missing."
            + " To go on, add --resume." * bool(kept)
        )
        return replace(hosting, warnings=(*hosting.warnings, stopped), interrupted=True)
    if kept:
        kept.path.unlink(missing_ok=True)
    return hosting


class ProfileHosting:
    """For a study from `with_lone_unit`."""

    def __init__(self, study: Study, device: str) -> None:
        hardware, points = choose_hardware(device), np.array(study.units[0].nodes)
        self._study, self._probe = study, PeriodProbe(study, hardware)
        self._base = BasePeriods(study, self._probe, len(hardware.local().devices))
        in_file_order = np.argsort(study.network.bus_of_node[study.connections.node[points]], kind="stable")
        self.labels = {study.connections.labels[point]: point for point in points[in_file_order].tolist()}

    def settled(self, known: Iterable[TimedCapacity]) -> Iterator[list[TimedCapacity]]:
        """Those of the other buses, a few at a time."""
        done, probe = {each.bus: each.period for each in known}, self._probe
        left, waiting = len(self.labels.keys() - done.keys()), list[_Held]()
        for held in self._holding(done):
            waiting, left = waiting + held, left - len(held)
            # A walk costs the same for any number of units up to a call's.
            while waiting and (not probe.answers_back or not left or len(waiting) >= probe.units_a_call):
                batch, waiting = waiting[: probe.units_a_call], waiting[probe.units_a_call :]
                points, size_kw, codes = map(np.array, zip(*batch, strict=True))
                if probe.answers_back:
                    base_kva = self._study.network.base_kva
                    size_kw, codes = down_to_first_break(probe, self._base, points, size_kw, codes, base_kva)
                yield list(map(self._capacity, points.tolist(), size_kw.tolist(), codes.tolist()))

    def _holding(self, done: dict[str, int | None]) -> Iterator[list[_Held]]:
        """Sizes that hold in every period, and just beyond which a limit is broken."""
        probe, study = self._probe, self._study
        # The largest output comes first, so that the first sizes are not far too large.
        binding = Counter([int(study.timeline.availability[0].argmax())])
        binding.update(period for period in done.values() if period is not None)
        failures = {point: list[int]() for label, point in self.labels.items() if label not in done}
        while failures:
            points = np.array(list(failures)[: probe.units_a_call])
            few = self._few([period for point in points.tolist() for period in failures[point]], binding)
            on_few = partial(self._first_broken, list(probe.blocks(few)), few)
            size_kw, bound_by = largest_sizes(on_few, points, study.network.base_kva, study.units[0].max_kw)
            urgency = probe.broken(self._base.blocks(), points, size_kw).urgency
            urgency[:, np.isin(self._base.periods, few)], urgency[size_kw == 0] = 0, 0
            found = []
            for point, kw, code, by_period in zip(points.tolist(), size_kw, bound_by.tolist(), urgency, strict=True):
                worst = np.argsort(-by_period, kind="stable")[: min(np.count_nonzero(by_period), _JOINING)]
                failures[point] += self._base.periods[worst].tolist()
                if not len(worst):
                    found.append((point, float(kw), code))
                    del failures[point]
            binding.update(period for each in found if (period := self._capacity(*each).period) is not None)
            yield found

    def _few(self, failed: list[int], binding: Counter[int]) -> Ints:
        """The periods that have failed and those that bind most buses, and others to fill a block."""
        size, periods = self._probe.periods_a_block, self._base.periods
        few = dict.fromkeys([*failed, *(period for period, _ in binding.most_common(max(size // 2, 1)))])
        others = np.random.default_rng(0).permutation(np.setdiff1d(periods, list(few)))
        return np.sort(np.concatenate([list(few), others[: -len(few) % size]]))

    def _first_broken(self, blocks: list[Block], periods: Ints, points: Ints, size_kw: Floats) -> Ints:
        """FITS, or a `PeriodProbe.code`."""
        urgency, side = self._probe.broken(iter(blocks), points, size_kw)[:2]
        worst = urgency.argmax(axis=1)
        code = self._probe.code(periods[worst], side[np.arange(len(points)), worst])
        return np.where(urgency.max(axis=1) > 0, code, FITS)

    def _capacity(self, point: int, size_kw: float, code: int) -> TimedCapacity:
        label, (period, side) = self._study.connections.labels[point], divmod(code, self._probe.sides)
        key, where, by_period = ("max_kw", "", False) if code == FITS else self._probe.words(side)
        when = self._study.timeline.when(period) if by_period else ""
        return TimedCapacity(label, size_kw, key, where, when, period if by_period else None)

    def hosting(self, found: Iterable[TimedCapacity]) -> Hosting:
        study, by_label = self._study, {each.bus: each for each in found}
        buses = tuple(by_label[label] for label in self.labels if label in by_label)
        warnings = *study.warnings, *self._base.warnings()
        if self._probe.answers_back and len(self._base.periods) > CLOSEST_PERIODS:
            warnings += (_SMALLER_MAY_BREAK,)
        return Hosting(buses, len(self._base.broken_already()), study.units[0].kind, study.notes, warnings)
