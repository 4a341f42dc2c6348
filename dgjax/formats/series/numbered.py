"""Periods numbered within their day: hours 1 to 24, half-hours, quarter-hours, and the days that have more or fewer."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.formats.series.clock_changes import hour_of_change, is_change_night, is_short_day
from dgjax.formats.series.series_table import Series, words
from dgjax.formats.sheets.grid import as_text
from dgjax.formats.sheets.stamps import DAY, HOUR

PERIODS_A_DAY = (24, 48, 96, 144, 288)
ENDING = frozenset({"end", "ending", "ended", "he", "hourending", "endtime", "settlementdate", "bis", "ende", "fin"})
STARTING = frozenset({"start", "starting", "begin", "beginning", "hb", "from", "von", "starttime", "hourbeginning"})
_HOURS = frozenset(
    {"hour", "hours", "hr", "h", "he", "hb", "hourending", "hourbeginning", "hourofday", "timeh"}
    | {"stunde", "hora", "heure", "ora", "uur", "godzina"}
)
_CLOCK_WORDS = frozenset({"of", "day", "time", "local", "utc", "cet", "delivery", "number"})
_PERIODS = frozenset(
    {"period", "periodo", "période", "periode", "interval", "quarter", "qh", "hh", "sp", "slot", "block"}
    | {"mtu", "isp", "ptu", "position", "halfhour", "quarterhour", "viertelstunde", "cuarto"}
)
# With the marks by which markets tell a repeated hour, as in 02X. A range such as "00 - 01" is read as its start.
_NUMBER = re.compile(r"(?:he?|qh?)? ?(\d{1,4}(?:[.,]\d+)?)(?: ?(?:[*xabh]|dst)|( ?[-–] ?\d\d?))?", re.IGNORECASE)


class Numbered(NamedTuple):
    seconds: Floats  # since midnight
    columns: list[int]
    are_starts: bool  # otherwise they are times of day, which may yet be ends
    notes: list[str]


def names_periods(header: str) -> bool:
    return bool(words(header) & (_HOURS | _PERIODS))


def numbered_periods(series: Series, days: Ints, among: list[int], stamps: str | None) -> Numbered | None:
    """Each row's time of day from those of the columns that count a day's periods, if any does."""
    named = {k: words(series.headers[k]) for k in among}
    hours = [k for k in among if named[k] & _HOURS and not named[k] & (_PERIODS | {"half"})]
    plain = [k for k in hours if named[k] <= _HOURS | ENDING | STARTING | _CLOCK_WORDS]  # unlike "sun hours"
    hours.sort(key=lambda k: k not in plain)
    periods = [k for k in among if k not in hours and (len(among) == 1 or names_periods(series.headers[k]))]
    counts = {k: found for k in (*hours, *periods) if (found := _numbers(series, k)) is not None}
    a_day = {k: _periods_a_day(numbers, days) for k, (numbers, _) in counts.items()}
    finer = [k for k in counts if a_day[k] > 24]
    column = next(iter(finer + [k for k in counts if k in plain or a_day[k]]), None)
    if column is None:
        for k in plain[:1]:
            row = next(row for row in series.rows if not _NUMBER.fullmatch(as_text(row.at(k))))
            raise series.grid.error(f"'{as_text(row.at(k))[:40]}' is not an hour", row, series.headers[k])
        return None
    (numbers, are_ranges), count = counts[column], a_day[column] or 24
    if numbers.max() > 100 and numbers.max() <= 2400 and not a_day[column] and np.all(numbers % 100 < 60):
        return Numbered(numbers // 100 * HOUR + numbers % 100 * 60, [column], False, [])  # 0130 for 01:30
    if numbers.max() <= 24 and (np.any(numbers % 1) or np.all(np.diff(np.unique(numbers)) > 1)):
        return Numbered(numbers * HOUR, [column], False, [])
    if are_ranges:
        first = 0
    elif stamps and count == 24:
        first = int(stamps == "end")
    else:
        first = _first_number(numbers, days, count, named[column], column in hours)
    slots, notes = _on_the_clock(series, column, numbers - first, days, count, bool(first))
    seconds, columns = slots * (DAY // count), [column]
    if first:
        notes.insert(0, f"'{series.headers[column]}' counts each day's {count} periods from 1, which starts at 00:00.")
    if stamps and count > 24:
        notes.append("`stamps` has no effect: the periods are numbered, not timed.")
    parts = [k for k in among if k != column and named[k] & (_PERIODS | {"minute", "minutes", "min"})]
    for k in parts if count == 24 else []:
        if (within := _within_the_hour(series, k)) is not None:
            return Numbered(seconds + within, [column, k], bool(first or are_ranges), notes)
    return Numbered(seconds, columns, bool(first or are_ranges or (stamps and count == 24)), notes)


def _numbers(series: Series, column: int) -> tuple[Floats, bool] | None:
    """The column's numbers, and whether they are the starts of ranges."""
    matches = [match for row in series.rows if (match := _NUMBER.fullmatch(as_text(row.at(column))))]
    if len(matches) < len(series.rows):
        return None
    return np.array([float(match[1].replace(",", ".")) for match in matches]), bool(matches[0][2])


def _periods_a_day(numbers: Floats, days: Ints) -> int:
    """0 unless the numbers of some day span a whole one, give or take an hour."""
    ordinals, day = np.unique(days, return_inverse=True)
    low, high = np.full(len(ordinals), np.inf), np.zeros(len(ordinals))
    np.minimum.at(low, day, numbers)
    np.maximum.at(high, day, numbers)
    span = (high - low).max() + 1
    return next((n for n in PERIODS_A_DAY if span >= n - n // 24 and numbers.max() <= n + n // 24), 0)


def _first_number(numbers: Floats, days: Ints, count: int, header: set[str], is_hour: bool) -> int:
    if header & ENDING and count == 24:
        return 1
    if numbers.min() < 1 or (header & STARTING and is_hour):
        return 0
    is_one_short_day = numbers.min() == 1 and numbers.max() == 23 and is_short_day(date.fromordinal(int(days[0])))
    return int(not is_hour or numbers.max() >= count or is_one_short_day)


def _on_the_clock(
    series: Series, column: int, slots: Floats, days: Ints, count: int, from_1: bool
) -> tuple[Floats, list[str]]:
    """Markets number straight through a clock change, so the periods after it are an hour from their number."""
    moved, an_hour, notes = slots.copy(), count // 24, []
    for ordinal in np.unique(days).tolist():
        day, may_change = date.fromordinal(ordinal), is_change_night(ordinal * DAY + HOUR)
        if not may_change:
            continue
        rows = np.flatnonzero(days == ordinal)
        own, hour = slots[rows], hour_of_change(day, count)
        if own.max() == count + an_hour - 1 and len(np.unique(own)) > count and day.month != 3:
            extra = int(np.argmax(own))
            if count == 24 and 0 < extra < 5:  # hour 25 stands beside the hour that it repeats
                moved[rows[extra]] = own[extra - 1]
                continue
            moved[rows] -= an_hour * (own >= (hour + 1) * an_hour)
            notes.append(f"{day} has 25 hours, numbered straight through. The clock is taken to repeat {hour:02}:00.")
        elif is_short_day(day) and np.array_equal(np.unique(own), np.arange(count - an_hour)):
            moved[rows] += an_hour * (own >= hour * an_hour)
            notes.append(f"{day} has 23 hours, numbered straight through. The clock is taken to skip {hour:02}:00.")
    # Counted from 0, hour 24 is the next midnight.
    if (beyond := moved >= count + (not from_1)).any():
        row = series.rows[int(np.argmax(beyond))]
        cause = f"'{as_text(row.at(column))}' is beyond the day's {count} periods, and this is no whole day of 25 hours"
        raise series.grid.error(f"{cause} at a clock change. Check the date.", row, series.headers[column])
    return moved, notes


def _within_the_hour(series: Series, column: int) -> Floats | None:
    """Seconds from a column of minutes, or one that counts the hour's parts."""
    if (found := _numbers(series, column)) is None or found[0].max() > 60:
        return None
    numbers = found[0]
    if words(series.headers[column]) & {"minute", "minutes", "min"}:
        return (numbers - (numbers.min() if numbers.max() == 60 else 0)) * 60  # up to 60, they are ends
    return (numbers - 1) * HOUR / numbers.max() if numbers.min() == 1 and numbers.max() in (2, 4, 6, 12) else None
