"""Dates made sense of: the order of day and month, and a typical year's months."""

from datetime import date
from itertools import pairwise

import numpy as np

from dgjax.arrays import Ints
from dgjax.formats.series.series_table import Series
from dgjax.formats.sheets.stamps import DAY, Day


def typical_year(has_leap_day: bool) -> int:
    return 2004 if has_leap_day else 2001


def ordinals_of(series: Series, column: int, days: list[Day], day_first: bool | None) -> tuple[Ints, list[str]]:
    """Each row's day under the one order of day and month that the dates allow, and any doubt about it."""
    header = series.headers[column].lower()
    stated = "dd/mm" in header or ("mm/dd" in header and "yy/mm" not in header)
    orders = (day_first,) if day_first is not None else (True, False)
    ordinals = {order: np.array([day[0 if order else 1] or 0 for day in days]) for order in orders}
    readings = {order: values for order, values in ordinals.items() if values.all()}
    if not readings:
        order = max(orders, key=lambda order: np.count_nonzero(ordinals[order]))
        row = series.rows[int(np.argmin(ordinals[order]))]
        cause = f"'{row.at(column)}' is not a date with the {'day' if order else 'month'} first"
        raise series.grid.error(cause, row, series.headers[column])
    if len(readings) == 1 or np.array_equal(readings[True], readings[False]):
        return next(iter(readings.values())), []
    if stated:
        return readings["dd/mm" in header], []
    consecutive = [order for order in orders if np.all(np.diff(np.unique(ordinals[order])) == 1)]
    if len(consecutive) == 1:
        first, other = ("day", "false") if consecutive[0] else ("month", "true")
        doubt = f"Dates are read {first} first, which makes the days consecutive. If not, set day_first = {other}"
        return readings[consecutive[0]], [f"{doubt} under [periods.file_options]."]
    row = series.rows[int(np.argmax(readings[True] != readings[False]))]
    raise series.grid.error(
        f"'{row.at(column)}' may have the day or the month first. Set day_first = true or day_first = false under "
        "[periods.file_options].",
        row,
        series.headers[column],
    )


def in_one_year(month_days: list[tuple[int, int]]) -> Ints | None:
    """Ordinals for dates with no year. After December the year goes on."""
    year, ordinals = typical_year((2, 29) in month_days), []
    for (month, day), (before, _) in zip(month_days, [month_days[0], *month_days], strict=False):
        year += (before, month) == (12, 1)
        try:
            ordinals.append(date(year, month, day).toordinal())
        except (ValueError, OverflowError):
            return None
    return np.array(ordinals)


def as_typical_year(seconds: Ints) -> Ints | None:
    """Weather files take each month from a different year. Those are joined, if that leaves the rows evenly spaced."""
    if not np.any(np.abs(np.diff(seconds)) > 300 * DAY):
        return None
    changes = np.flatnonzero(np.diff(seconds // DAY, prepend=-1))
    dates = [date.fromordinal(int(ordinal)) for ordinal in seconds[changes] // DAY]
    if any(a.year != b.year and a.month == b.month for a, b in pairwise(dates)):
        return None
    # Midnight after 28 February of a leap year, less a period, is on a day that a typical year does not have.
    rows = np.diff(changes, append=len(seconds))
    stray = [(day.month, day.day) == (2, 29) and count < rows.max() for day, count in zip(dates, rows, strict=True)]
    month_days = [(day.month, day.day - is_stray) for day, is_stray in zip(dates, stray, strict=True)]
    if (days := in_one_year(month_days)) is None:
        return None
    joined: Ints = np.repeat(days, rows) * DAY + seconds % DAY
    steps = np.diff(joined)
    # Each year may have its own minute past the hour.
    is_even = steps.min() > 0 and np.ptp(steps) <= 0.5 * np.median(steps) and np.median(steps) <= DAY
    return joined[0] + np.arange(len(joined)) * int(np.median(steps)) if is_even else None
