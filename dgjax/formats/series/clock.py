"""Each row's time, from whichever columns give it."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.formats.series.series_table import NUMBER, TIME, Series
from dgjax.formats.sheets.grid import as_text
from dgjax.formats.sheets.numbers import AmbiguousNumberError, number
from dgjax.formats.sheets.stamps import Day, Stamp, stamp

DAY, HOUR = 86_400, 3_600
_EXCEL_EPOCH, _UNIX_EPOCH = date(1899, 12, 30).toordinal() * DAY, date(1970, 1, 1).toordinal() * DAY
_TYPICAL_YEAR = 2001
_TIME_HEADER = re.compile(r"(utc|local|unix)?(date|time|datetime|timestamp|epoch|datum|zeit|fecha)(utc|local|s|ms)?")
_HOUR_HEADER = re.compile(r"hour(ofday|ending|beginning)?|hr|h|he|timeh|stunde|hora|heure")


@dataclass(frozen=True)
class Clock:
    seconds: Ints  # on the clock as written; with dates, counted from the day before 1 January of year 1
    dated: bool
    columns: list[int]  # those that hold nothing but the time
    offsets: Ints | None = None  # from UTC
    warnings: list[str] = field(default_factory=list)


def read_clock(series: Series, day_first: bool | None) -> Clock | None:
    clock = _as_written(series, day_first)
    return _as_typical_year(clock) if clock and clock.dated else clock


def _as_typical_year(clock: Clock) -> Clock:
    """Weather files take each month from a different year. Those are joined into one year, of 365 days."""
    if np.count_nonzero(np.abs(np.diff(clock.seconds)) > 300 * DAY) < 2:
        return clock
    ordinals, row_day = np.unique(clock.seconds // DAY, return_inverse=True)
    dates = [date.fromordinal(int(ordinal)) for ordinal in ordinals]
    year_of_month = {day.month: day.year for day in dates}
    if any((day.month, day.day) == (2, 29) or day.year != year_of_month[day.month] for day in dates):
        return clock
    days = np.array([day.replace(year=_TYPICAL_YEAR).toordinal() for day in dates])[row_day]
    seconds = days * DAY + clock.seconds % DAY
    if len(set(np.diff(seconds).tolist())) > 1 or seconds[1] <= seconds[0]:
        return clock
    doubt = f"The months come from different years, so they are read as one typical year, dated {_TYPICAL_YEAR}."
    return replace(clock, seconds=seconds, warnings=[*clock.warnings, doubt])


def _as_written(series: Series, day_first: bool | None) -> Clock | None:
    names = [re.sub(r"[\W_]", "", header.lower()) for header in series.headers]
    numeric = {name: k for k, name in reversed(list(enumerate(names))) if series.kinds[k] == NUMBER}
    hour = next((k for name, k in numeric.items() if _HOUR_HEADER.fullmatch(name)), None)
    timed = [k for k, kind in enumerate(series.kinds) if kind == TIME]
    named = sorted(k for name, k in numeric.items() if _TIME_HEADER.fullmatch(name))
    compact = [k for k in named if stamp(as_text(series.rows[0].at(k)))]
    if columns := sorted(timed + compact):
        return _from_stamps(series, columns, hour, day_first)
    if {"year", "month", "day"} <= numeric.keys():
        return _from_parts(series, numeric, hour)
    if named and (counted := _from_count(series, named[0])):
        return counted
    if hour is not None:
        return _from_hours(series, hour)
    for k, name in enumerate(names):
        if _TIME_HEADER.fullmatch(name) and series.kinds[k] != NUMBER and series.rows[0].at(k) != "":
            _stamps(series, k)  # names the spelling that is not understood
    return None


def _stamps(series: Series, column: int) -> list[Stamp]:
    stamps = []
    for row in series.rows:
        if (found := stamp(text := as_text(row.at(column)))) is None:
            cause = f"'{text[:40]}' is not a date or time. Write it like 2024-01-31 13:00." if text else "has no time"
            raise series.grid.error(cause, row, series.headers[column])
        stamps.append(found)
    return stamps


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


def _from_stamps(series: Series, columns: list[int], hour: int | None, day_first: bool | None) -> Clock:
    stamps = _stamps(series, columns[0])
    for column in columns[1:2]:  # a date and a time side by side, in either order
        if not any(item.day for item in stamps) or not any(item.seconds for item in stamps):
            pairs = zip(stamps, _stamps(series, column), strict=True)
            stamps = [Stamp(a.day or b.day, *(a[1:] if a.seconds or b.seconds is None else b[1:])) for a, b in pairs]
    seconds = np.array([item.seconds or 0 for item in stamps])
    if hour is not None and not seconds.any() and len({item.day for item in stamps}) < len(stamps):
        seconds = _hours_of_day(series, hour) * HOUR
    if not any(item.day for item in stamps):
        return Clock(_unwrapped(_whole(seconds)), False, columns)
    for row, item in zip(series.rows, stamps, strict=True):
        if item.day is None or (item.offset_seconds is None) != (stamps[0].offset_seconds is None):
            cause = "has no date" if item.day is None else "only some of the times have an offset from UTC"
            raise series.grid.error(cause, row, series.headers[columns[0]])
    days = [item.day for item in stamps if item.day]
    times, warnings = _dated(series, columns[0], days, _whole(seconds), day_first)
    offsets = None if stamps[0].offset_seconds is None else np.array([item.offset_seconds for item in stamps])
    return Clock(times, True, columns, offsets, warnings)


def _dated(
    series: Series, column: int, days: list[Day], seconds: Ints, day_first: bool | None
) -> tuple[Ints, list[str]]:
    """Times under the one order of day and month that the dates allow."""
    orders = (True, False) if day_first is None else (day_first,)
    ordinals = {order: np.array([day[0 if order else 1] or 0 for day in days]) for order in orders}
    readings = {order: values * DAY + seconds for order, values in ordinals.items() if values.all()}
    if not readings:
        order = max(orders, key=lambda order: np.count_nonzero(ordinals[order]))
        row = series.rows[int(np.argmin(ordinals[order]))]
        cause = f"'{row.at(column)}' is not a date with the {'day' if order else 'month'} first"
        raise series.grid.error(cause, row, series.headers[column])
    if len(readings) == 1 or np.array_equal(readings[True], readings[False]):
        return next(iter(readings.values())), []
    consecutive = [order for order in orders if np.all(np.diff(np.unique(ordinals[order])) == 1)]
    if len(consecutive) == 1:
        first, other = ("day", "false") if consecutive[0] else ("month", "true")
        doubt = f"Dates are read {first} first, which makes the days consecutive. If not, set day_first = {other}."
        return readings[consecutive[0]], [doubt]
    row = series.rows[int(np.argmax(readings[True] != readings[False]))]
    raise series.grid.error(
        f"'{row.at(column)}' may have the day or the month first. Set day_first = true or day_first = false under "
        "[periods.file_options].",
        row,
        series.headers[column],
    )


def _hours_of_day(series: Series, column: int) -> Floats:
    hours = _numbers(series, column)
    if not np.all((hours >= 0) & (hours <= 24)):
        row = series.rows[int(np.argmax((hours < 0) | (hours > 24)))]
        raise series.grid.error("is not an hour from 0 to 24", row, series.headers[column])
    return hours - 1 if hours.min() == 1 and hours.max() == 24 else hours  # hours named by their end


def _from_parts(series: Series, numeric: dict[str, int], hour: int | None) -> Clock:
    columns = [numeric[name] for name in ("year", "month", "day")]
    days = []
    for row, *parts in zip(series.rows, *(_numbers(series, k).tolist() for k in columns), strict=True):
        found = stamp("{:04.0f}-{:.0f}-{:.0f}".format(*parts))
        if not (found and found.day):
            raise series.grid.error("its year, month and day are not a date", row)
        days.append(found.day.day_first)
    seconds = np.array(days) * DAY + (0 if hour is None else _hours_of_day(series, hour) * HOUR)
    if "minute" in numeric:
        seconds = seconds + _numbers(series, numeric["minute"]).clip(0, 60) * 60
    return Clock(_whole(seconds), True, columns)


def _from_count(series: Series, column: int) -> Clock | None:
    """Excel's days, or Unix seconds or milliseconds: for dates of about 1980 to 2100, their ranges do not meet."""
    values = _numbers(series, column)
    for low, high, epoch, scale in (
        (3e4, 7e4, _EXCEL_EPOCH, DAY),
        (3e8, 4e9, _UNIX_EPOCH, 1),
        (3e11, 4e12, _UNIX_EPOCH, 1e-3),
    ):
        if low < values.min() and values.max() < high:
            # A serial printed to five decimals is good to a second or so.
            seconds = np.round(values * 1440) * 60 if scale == DAY else values * scale
            return Clock(epoch + _whole(seconds), True, [column])
    return None


def _from_hours(series: Series, column: int) -> Clock | None:
    seconds = _unwrapped(_whole(_numbers(series, column).clip(-1e7, 1e7) * HOUR))
    steps = Counter(np.diff(np.sort(seconds)).tolist())
    # Hours such as 0, 8, 20 name load levels, and are data like any other column.
    is_axis = len(seconds) > 3 and 2 * max(steps.values()) > len(seconds)
    return Clock(seconds, False, []) if is_axis else None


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
