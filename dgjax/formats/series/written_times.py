"""Each row's time as some columns give it: stamps, a date's parts, a count of days or seconds, or hours."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.errors import InputError
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.dates import in_one_year, ordinals_of, typical_year
from dgjax.formats.series.numbered import numbered_periods
from dgjax.formats.series.series_table import Series
from dgjax.formats.sheets.grid import as_text
from dgjax.formats.sheets.numbers import AmbiguousNumberError, number
from dgjax.formats.sheets.stamps import DAY, HOUR, Stamp, stamp

_EXCEL_EPOCH, _UNIX_EPOCH = date(1899, 12, 30).toordinal() * DAY, date(1970, 1, 1).toordinal() * DAY
_NO_YEAR = re.compile(r"(\d\d?([/.])\d\d?|[a-z]{3,9} \d\d?|\d\d?[ -][a-z]{3,9})[.,]? +(\d\d?:\d\d.*)", re.IGNORECASE)
_LEAP_DAY = re.compile(r"(0?2/29|29[/.]0?2|feb\w* 29|29.feb)", re.IGNORECASE)


@dataclass(frozen=True)
class Clock:
    seconds: Ints  # with dates, counted from the day before 1 January of year 1
    dated: bool
    columns: list[int]  # those that it was read from
    offsets: Ints | None = None  # from UTC
    are_starts: bool = False  # known to be, as those of intervals are
    has_hour_24: bool = False
    is_typical: bool = False  # its year is made up
    is_moved: bool = False  # to another clock than that of the file's first column of times
    passed_over: list[int] = field(default_factory=list)  # other columns of times, which its notes name
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def step(self) -> int:
        return usual_step(self.seconds)


def usual_step(seconds: Ints) -> int:
    steps = Counter(np.diff(np.unique(seconds)).tolist())
    return int(min(steps, key=lambda step: (-steps[step], step), default=HOUR))


def _with_year(text: str, year: int) -> Stamp | None:
    """Simulations of a typical year write 01/31 13:00, or Jan 31, 1:00 pm."""
    if not (match := _NO_YEAR.fullmatch(text)):
        return None
    return stamp(f"{match[1]}{match[2] or ' '}{year} {match[3]}")


def _stamps_in(series: Series, column: int) -> list[Stamp]:
    stamps, texts = [], [as_text(row.at(column)) for row in series.rows]
    year = typical_year(any(map(_LEAP_DAY.match, texts)))
    for row, text in zip(series.rows, texts, strict=True):
        if (found := stamp(text) or _with_year(text, year)) is None:
            cause = f"'{text[:40]}' is not a date or time. Write it like 2024-01-31 13:00." if text else "has no time"
            raise series.grid.error(cause, row, series.headers[column])
        stamps.append(found)
    return stamps


def from_stamps(series: Series, columns: list[int], counters: list[int], options: ProfileOptions) -> Clock:
    """From one column, or a date's and then a time's. Dates alone may go with one of `counters`."""
    stamps = _stamps_in(series, columns[0])
    for column in columns[1:]:
        stamps = [time._replace(day=day.day) for day, time in zip(stamps, _stamps_in(series, column), strict=True)]
    seconds = _whole(np.array([item.seconds or 0 for item in stamps]))
    clock = Clock(seconds, False, columns, are_starts=stamps[0].is_interval, has_hour_24=seconds.max() == DAY)
    if not any(item.day for item in stamps):
        return replace(clock, seconds=_unwrapped(seconds))
    for row, item in zip(series.rows, stamps, strict=True):
        if item.day is None or (item.offset_seconds is None) != (stamps[0].offset_seconds is None):
            cause = "has no date" if item.day is None else "only some of the times have an offset from UTC"
            raise series.grid.error(cause, row, series.headers[columns[0]])
    days, warnings = ordinals_of(series, columns[0], [item.day for item in stamps if item.day], options.day_first)
    offsets = None if stamps[0].offset_seconds is None else np.array([item.offset_seconds for item in stamps])
    clock = replace(clock, seconds=days * DAY + seconds, dated=True, offsets=offsets, warnings=warnings)
    clock = replace(clock, is_typical=stamp(as_text(series.rows[0].at(columns[0]))) is None)
    return clock if seconds.any() else _with_periods(series, clock, counters, options)


def from_parts(series: Series, parts: list[int], counters: list[int], options: ProfileOptions) -> Clock | None:
    """From year, month and day, or from the last two where they run on without a gap."""
    try:
        numbers = list(zip(*(_numbers(series, k).astype(np.int64).tolist() for k in parts), strict=True))
    except InputError:
        if len(parts) == 2:
            return None
        raise
    if len(parts) == 2:
        days = in_one_year([(month, day) for month, day in numbers])
        if days is None or not set(np.diff(days).tolist()) <= {0, 1}:
            return None
        clock = _with_periods(series, Clock(days * DAY, True, parts, is_typical=True), counters, options)
        return clock if len(np.unique(clock.seconds)) == len(days) else None
    ordinals = []
    for row, each in zip(series.rows, numbers, strict=True):
        found = stamp("{:04}-{}-{}".format(*each))
        if not (found and found.day):
            raise series.grid.error("its year, month and day are not a date", row)
        ordinals.append(found.day.day_first)
    return _with_periods(series, Clock(np.array(ordinals) * DAY, True, parts), counters, options)


def with_dates(series: Series, clock: Clock, parts: list[int]) -> Clock:
    """Times of day on the dates of other columns, unless those are days picked from a year."""
    try:
        days = from_parts(series, parts, [], ProfileOptions())
    except InputError:
        return clock
    if days is None or not set(np.diff(days.seconds).tolist()) <= {0, DAY}:
        return clock
    seconds = _whole(np.array([item.seconds or 0 for item in _stamps_in(series, clock.columns[0])]))
    return replace(clock, seconds=days.seconds + seconds, dated=True, columns=parts + clock.columns)


def _with_periods(series: Series, clock: Clock, counters: list[int], options: ProfileOptions) -> Clock:
    days = clock.seconds // DAY
    counters = [k for k in counters if k not in clock.columns]
    if len(np.unique(days)) == len(days) or not (found := numbered_periods(series, days, counters, options.stamps)):
        return clock
    return replace(
        clock,
        seconds=clock.seconds + _whole(found.seconds),
        columns=clock.columns + found.columns,
        are_starts=found.are_starts,
        has_hour_24=found.seconds.max() == DAY,
        notes=found.notes,
    )


def from_count(series: Series, column: int, counters: list[int], options: ProfileOptions) -> Clock | None:
    """Excel's days, or Unix seconds or milliseconds: for dates of about 1980 to 2100, their ranges do not meet."""
    values = _numbers(series, column)
    for low, high, epoch, scale in (
        (3e4, 7e4, _EXCEL_EPOCH, DAY),
        (3e8, 4e9, _UNIX_EPOCH, 1),
        (3e11, 4e12, _UNIX_EPOCH, 1e-3),
    ):
        if low < values.min() and values.max() < high:
            # A serial printed to five decimals is good to a second or so.
            seconds = epoch + _whole(np.round(values * 1440) * 60 if scale == DAY else values * scale)
            clock = Clock(seconds, True, [column], None if scale == DAY else np.zeros_like(seconds))
            return clock if np.any(seconds % DAY) else _with_periods(series, clock, counters, options)
    return None


def from_hours(series: Series, column: int) -> Clock | None:
    seconds = _unwrapped(_whole(_numbers(series, column).clip(-1e7, 1e7) * HOUR))
    steps = Counter(np.diff(np.sort(seconds)).tolist())
    # Hours such as 0, 8, 20 name load levels, and are data like any other column.
    is_axis = len(seconds) > 3 and 2 * max(steps.values()) > len(seconds)
    return Clock(seconds, False, [column], has_hour_24=bool(np.any(seconds == DAY))) if is_axis else None


def _numbers(series: Series, column: int) -> Floats:
    values = []
    for row in series.rows:
        try:
            value = number(row.at(column), ".")
        except AmbiguousNumberError:
            value = None
        if value is None or abs(value) > 1e14:
            raise series.grid.error(f"'{as_text(row.at(column))[:40]}' is not a time", row, series.headers[column])
        values.append(value)
    return np.array(values)


def _whole(seconds: Floats) -> Ints:
    return np.round(seconds).astype(np.int64)


def _unwrapped(seconds: Ints) -> Ints:
    """Times of day that run on past midnight."""
    steps = np.diff(seconds, prepend=seconds[0])
    in_order = np.count_nonzero((steps > 0) | (steps < -DAY / 2)) > 0.75 * (len(seconds) - 1)
    if not in_order or seconds.max() > DAY:
        return seconds
    wraps = steps < -DAY / 2
    return np.asarray(seconds + DAY * np.cumsum(wraps))
