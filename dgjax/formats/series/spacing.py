"""Rows put on an even step, with each gap, duplicate and clock change either refused or reported.

Time stays on the wall clock, which is what tariffs and habits follow. So every day has 24 hours: the hour that the
clock skips is interpolated, and the hour that it repeats is averaged.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from dgjax.arrays import Bools, Ints
from dgjax.errors import some_of
from dgjax.feeder.limits import MAX_CELLS, MAX_ROWS
from dgjax.formats.read_options import ProfileOptions, setting
from dgjax.formats.series.clock_changes import is_change_night, is_short_day, moment
from dgjax.formats.series.numbered import names_periods
from dgjax.formats.series.series_table import NUMBER, TIME, Series
from dgjax.formats.series.written_times import Clock, usual_step
from dgjax.formats.sheets.grid import as_text
from dgjax.formats.sheets.stamps import DAY, HOUR


@dataclass(frozen=True)
class Spacing:
    slots: Ints  # where each row goes
    skipped: Bools  # one entry per slot: the clock jumped over it
    step_hours: float | None
    start: datetime | None
    warnings: list[str]
    start_seconds: int = 0  # after midnight
    short_nights: list[tuple[int, int, str]] = field(default_factory=list)  # slots of hours that a clock may skip
    notes: list[str] = field(default_factory=list)
    repeated: Bools | None = None  # as `skipped`: the clock went over it twice
    lacks_leap_day: bool = False


def as_they_come(series: Series) -> Spacing:
    """The spacing of rows that have no times."""
    rows = series.rows
    blank = [row.number - 1 for row, above in zip(rows[1:], rows, strict=False) if row.number > above.number + 1]
    doubt = f"With no times to go by, these rows count as no period: {some_of(blank)}."
    return Spacing(np.arange(len(rows)), np.zeros(len(rows), dtype=bool), None, None, [doubt] if blank else [])


def space_evenly(series: Series, clock: Clock, options: ProfileOptions) -> Spacing:
    times, warnings = _on_one_clock(clock), list(clock.warnings)
    notes = [] if times is clock.seconds or np.array_equal(times, clock.seconds) else [_ONE_OFFSET]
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
            remedy = _one_of_several(series, clock, slots) or f"Remove them, or set {setting(duplicates='mean')}."
            raise series.grid.error(f"duplicate times: {moments(duplicated)}. {remedy}", row)
        warnings.append(f"Rows with duplicate times are averaged: {moments(duplicated)}.")
    missing = (counts == 0) & ~skipped
    absent = _leap_days(first, step, missing) if clock.dated and options.gaps == "refuse" else np.zeros_like(missing)
    if absent.any():
        notes.append("29 February has no rows, as in many weather files, and is left out.")
    if (missing := missing & ~absent).any():
        gaps = f"{missing.sum():,} row(s) are missing, in gaps from {moments(missing)}"
        if options.gaps == "refuse" or missing.mean() > 0.5:
            row = series.rows[int(np.argmax(slots == np.argmax(missing) - 1))]
            remedy = HOW_TO_FILL if missing.mean() <= 0.5 else "That is too many to fill: check the dates."
            raise series.grid.error(f"{gaps}. {remedy}", row)
        warnings.append(f"{gaps}. They are {FILLED[options.gaps]}.")
    if np.any((np.diff(slots) < 0) & ~repeated[slots[1:]]):
        warnings.append("The rows are not in order of time, and have been sorted.")
    step_hours = step / HOUR if len(counts) > 1 else None
    kept = np.cumsum(~absent) - 1
    nights = _short_nights(clock, first, step, len(counts))
    return Spacing(
        slots=kept[slots],
        skipped=skipped[~absent],
        step_hours=step_hours,
        start=moment(first) if clock.dated else None,
        warnings=warnings,
        start_seconds=first % DAY if clock.dated or first < DAY else 0,  # hour 4,001 may count from 0 or from 1
        short_nights=[(int(kept[start]), int(kept[end - 1]) + 1, when) for start, end, when in nights],
        notes=notes,
        repeated=repeated[~absent],
        lacks_leap_day=bool(absent.any()),
    )


HOW_TO_FILL = 'Fill them in, or set gaps = "interpolate" or gaps = "zero" under [periods.file_options].'
FILLED = {"interpolate": "interpolated", "zero": "taken as zero"}
_ONE_OFFSET = "Its times have several offsets from UTC, and are all put on that of the earliest."


def _one_of_several(series: Series, clock: Clock, slots: Ints) -> str | None:
    """The remedy where a column tells apart the rows that share a time, as a market's names its places."""
    for k, header in enumerate(series.headers):
        if series.kinds[k] == TIME or k in clock.columns or names_periods(header):
            continue
        labels = [as_text(row.at(k)) for row in series.rows]
        distinct = list(dict.fromkeys(labels))
        is_a_count = 23 <= len(distinct) <= 100 and set(distinct) <= set(map(str, range(len(distinct) + 1)))
        if is_a_count and clock.dated and len(clock.columns) == 1 and not np.any(clock.seconds % DAY):
            both = [series.headers[clock.columns[0]], header]
            return f"If '{header}' counts the periods of each day, set {setting(time_column=both)}."
        in_step = 1 < len(distinct) <= 1.1 * len(labels) / len(np.unique(slots))
        is_a_name = series.kinds[k] != NUMBER or (labels[0].isdigit() and len(distinct) < len(labels))
        if is_a_name and in_step and len(set(zip(slots.tolist(), labels, strict=True))) > 0.95 * len(labels):
            return (
                f"There is a row for each '{header}': {some_of(distinct, 4)}. Set {setting(rows={header: labels[0]})}."
            )
    return None


def _leap_days(first: int, step: int, missing: Bools) -> Bools:
    leap = np.zeros_like(missing)
    for start, end in _runs(missing):
        begins = first + start * step
        leap[start:end] = (end - start) * step == DAY and f"{moment(begins):%m%d}" == "0229" and begins % DAY < step
    return leap


def _short_nights(clock: Clock, first: int, step: int, size: int) -> list[tuple[int, int, str]]:
    if not clock.dated or HOUR % step:
        return []
    days = [day for day in range(first // DAY, (first + size * step) // DAY + 1) if is_short_day(moment(day * DAY))]
    hours = [day * DAY + hour * HOUR for day in days for hour in (1, 2, 3)]
    runs = [(-((first - hour) // step), _shown(hour, clock)) for hour in hours]
    return [(start, start + HOUR // step, when) for start, when in runs if 0 <= start <= size - HOUR // step]


def _on_one_clock(clock: Clock) -> Ints:
    """The times as written, unless their offsets from UTC differ for another reason than summer time."""
    if clock.offsets is None:
        return clock.seconds
    order = np.argsort(clock.seconds - clock.offsets, kind="stable")
    offsets, seconds = clock.offsets[order], clock.seconds[order]
    changes = np.flatnonzero(np.diff(offsets)) + 1
    seasonal = np.ptp(offsets) == HOUR and np.all(np.diff(seconds[changes]) > 30 * DAY)
    if seasonal and all(is_change_night(seconds[k]) for k in changes):
        return clock.seconds
    return np.asarray(clock.seconds - clock.offsets + offsets[0])


def _step(series: Series, clock: Clock, times: Ints) -> int:
    step = usual_step(times)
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
        changes[start:end] = (end - start) * step == HOUR and is_change_night(first + start * step)
    return changes


def _runs(flags: Bools) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _shown(seconds: int, clock: Clock) -> str:
    return str(moment(seconds)).removesuffix(":00") if clock.dated else f"hour {seconds / HOUR:g}"
