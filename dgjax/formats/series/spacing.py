"""Rows put on an even step, with each gap, duplicate and clock change either refused or reported.

Time stays on the wall clock, which is what tariffs and habits follow. So every day has 24 hours: the hour that the
clock skips is interpolated, and the hour that it repeats is averaged.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from dgjax.arrays import Bools, Ints
from dgjax.errors import some_of
from dgjax.feeder.limits import MAX_CELLS, MAX_ROWS
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.clock import DAY, HOUR, Clock
from dgjax.formats.series.series_table import Series

_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SATURDAY = 5


@dataclass(frozen=True)
class Spacing:
    slots: Ints  # where each row goes
    skipped: Bools  # one entry per slot: the clock jumped over it
    step_hours: float | None
    start: datetime | None
    warnings: list[str]


def as_they_come(series: Series) -> Spacing:
    """The spacing of rows that have no times."""
    rows = series.rows
    blank = [row.number - 1 for row, above in zip(rows[1:], rows, strict=False) if row.number > above.number + 1]
    doubt = f"With no times to go by, these rows count as no period: {some_of(blank)}."
    return Spacing(np.arange(len(rows)), np.zeros(len(rows), dtype=bool), None, None, [doubt] if blank else [])


def space_evenly(series: Series, clock: Clock, options: ProfileOptions) -> Spacing:
    times, warnings = _on_one_clock(clock), list(clock.warnings)
    step = _step(series, clock, times)
    first = int(times.min())
    slots = (times - first) // step
    if slots.max() >= min(MAX_ROWS, MAX_CELLS // len(series.headers)):
        far = int(np.argmax(np.abs(times - np.median(times))))
        raise series.grid.error(f"{_shown(times[far], clock)} is too far from the other times", series.rows[far])
    counts = np.bincount(slots)
    skipped, repeated = (_clock_changes(clock, first, step, counts == count) for count in (0, 2))

    def moments(where: Bools) -> str:
        return some_of([_shown(first + slot * step, clock) for slot, _ in _runs(where)], 4)

    if skipped.any():
        warnings.append(f"Clock change: the hour skipped at {moments(skipped)} is interpolated.")
    if repeated.any():
        warnings.append(f"Clock change: the hour repeated at {moments(repeated)} is averaged.")
    if (duplicated := (counts > 1) & ~repeated).any():
        if options.duplicates == "refuse":
            row = series.rows[np.flatnonzero(slots == np.argmax(duplicated))[1]]
            remedy = 'Remove them, or set duplicates = "mean" under [periods.file_options].'
            raise series.grid.error(f"duplicate times: {moments(duplicated)}. {remedy}", row)
        warnings.append(f"Rows with duplicate times are averaged: {moments(duplicated)}.")
    if (missing := (counts == 0) & ~skipped).any():
        gaps = f"{missing.sum():,} row(s) are missing, in gaps from {moments(missing)}"
        if options.gaps == "refuse" or missing.mean() > 0.5:
            row = series.rows[int(np.argmax(slots == np.argmax(missing) - 1))]
            remedy = HOW_TO_FILL if missing.mean() <= 0.5 else "That is too many to fill: check the dates."
            raise series.grid.error(f"{gaps}. {remedy}", row)
        warnings.append(f"{gaps}. They are {FILLED[options.gaps]}.")
    if np.any((np.diff(slots) < 0) & ~repeated[slots[1:]]):
        warnings.append("The rows are not in order of time, and have been sorted.")
    step_hours = step / HOUR if len(counts) > 1 else None
    return Spacing(slots, skipped, step_hours, _moment(first) if clock.dated else None, warnings)


HOW_TO_FILL = 'Fill them in, or set gaps = "interpolate" or gaps = "zero" under [periods.file_options].'
FILLED = {"interpolate": "interpolated", "zero": "taken as zero"}


def _on_one_clock(clock: Clock) -> Ints:
    """The times as written, unless their offsets from UTC differ for another reason than summer time."""
    if clock.offsets is None:
        return clock.seconds
    order = np.argsort(clock.seconds - clock.offsets, kind="stable")
    offsets, seconds = clock.offsets[order], clock.seconds[order]
    changes = np.flatnonzero(np.diff(offsets)) + 1
    seasonal = np.ptp(offsets) == HOUR and np.all(np.diff(seconds[changes]) > 30 * DAY)
    if seasonal and all(_is_change_night(seconds[k]) for k in changes):
        return clock.seconds
    return np.asarray(clock.seconds - clock.offsets + offsets[0])


def _step(series: Series, clock: Clock, times: Ints) -> int:
    steps = Counter(np.diff(np.unique(times)).tolist())
    step = int(min(steps, key=lambda step: (-steps[step], step), default=HOUR))
    phases = times % step
    if (off := phases != Counter(phases.tolist()).most_common(1)[0][0]).any():
        k = int(np.argmax(off))
        cause = (
            f"{_shown(times[k], clock)} is off the usual step of {timedelta(seconds=step)}. Rows must be evenly spaced."
        )
        raise series.grid.error(cause, series.rows[k])
    return step


def _clock_changes(clock: Clock, first: int, step: int, odd: Bools) -> Bools:
    """Those runs of odd slots that last one hour, on a night when clocks change."""
    changes = np.zeros_like(odd)
    for start, end in _runs(odd) if clock.dated else []:
        changes[start:end] = (end - start) * step == HOUR and _is_change_night(first + start * step)
    return changes


def _is_change_night(seconds: int) -> bool:
    evening = _moment(seconds - 4 * HOUR)  # from 23:00 on Saturday until 04:00
    return evening.weekday() == _SATURDAY and evening.hour >= 19 and evening.month in _CHANGE_MONTHS


def _runs(flags: Bools) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _moment(seconds: int) -> datetime:
    return datetime.min + timedelta(seconds=int(seconds) - DAY)


def _shown(seconds: int, clock: Clock) -> str:
    return str(_moment(seconds)).removesuffix(":00") if clock.dated else f"hour {seconds / HOUR:g}"
