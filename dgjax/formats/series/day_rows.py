"""A table with a row for each day and a column for each of its periods, unfolded to a row for each period."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from dgjax.formats.series.numbered import PERIODS_A_DAY, names_periods
from dgjax.formats.sheets.grid import Cell, Grid, Row, as_text, check_extent, row_of
from dgjax.formats.sheets.numbers import is_missing, is_number, split_unit
from dgjax.formats.sheets.stamps import DAY, stamp

VALUE = "value"
_NUMBERED = re.compile(r"((?:he?|hr|hour(?: ending)?|hh|hora|ora|qh?|sp|period|interval|kwh)?)[ _-]?(\d{1,4})h?", re.I)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_MOST_TITLE_ROWS, _FEWEST_PERIODS = 60, 12


class DayRows(NamedTuple):
    grid: Grid
    across: list[str]  # the headers of the periods
    dropped: list[str]  # those of the columns that are left out
    is_certain: bool  # bare numbers might name meters, and not hours


def unfolded(grid: Grid, names: Collection[str], is_stated: bool) -> DayRows | None:
    """None for any other table, and where `names` ask only for a figure of each day, such as its total."""
    for position, header in enumerate(grid.rows[: min(_MOST_TITLE_ROWS, len(grid.rows) - 1)]):
        if len(header.cells) < _FEWEST_PERIODS:
            continue
        headers = [as_text(cell) for cell in header.cells]
        titles = [_UNIT.sub("", name) for name in headers]
        times = _times(titles)
        if not (periods := times or _numbers(titles)):
            continue
        others = {k: title.lower() for k, title in enumerate(titles) if k not in periods}
        sample = grid.rows[position + 1 : position + 50]
        stamps = [(k, found) for k in others for row in sample if (found := stamp(as_text(row.at(k))))]
        kept = sorted({k for k in others if k < min(periods)} | {k for k, found in stamps[:1] if found.day})
        labels = {others[k] for k in kept}
        if any(found.seconds for k, found in stamps if k in kept) or any(map(names_periods, labels)):
            return None
        is_dated = any(found.day for _, found in stamps) or {"month", "day"} <= labels
        is_of_days = bool(times) or is_dated or is_stated or bool(labels & {"day", "season", "day type"})
        if not is_of_days or (not times and names and {name.lower() for name in names} <= set(others.values())):
            return None
        if not times and not is_dated:
            periods = {k: _clock_time(n * DAY // len(periods)) for n, k in enumerate(periods)}
        rows = _rows(grid, position, kept, periods, numbered=not times and is_dated)
        dropped = [headers[k] for k in others if k not in kept and headers[k]]
        is_certain = bool(times) or not titles[min(periods)].isdigit()
        return DayRows(replace(grid, rows=rows), [headers[k] for k in periods], dropped, is_certain)
    return None


def _times(titles: list[str]) -> dict[int, str]:
    """The columns headed by times of day, if there are enough of them to be a day's."""
    titles = [re.sub(r"^(\d\d?) ?- ?(\d\d?)$", r"\1:00-\2:00", title) for title in titles]
    found = {k: item.seconds for k, item in enumerate(map(stamp, titles)) if item and item.seconds is not None}
    seconds = list(found.values())
    if len(set(seconds)) < _FEWEST_PERIODS or 2 * len(set(seconds)) < len(seconds):
        return {}
    times = {k: titles[k] for k in found}
    if not seconds[-1] and seconds[0] < seconds[1]:
        times[max(found)] = "24:00"  # midnight after the day's other times is its end
    return times


def _numbers(titles: list[str]) -> dict[int, str]:
    """The columns numbered as a day's periods are, with or without those of the longest day."""
    found = {k: match for k, title in enumerate(titles) if (match := _NUMBERED.fullmatch(title))}
    numbers = [int(match[2]) for match in found.values()]
    is_a_day = any(len(numbers) in (count, count + count // 24) for count in PERIODS_A_DAY)
    if not is_a_day or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return {}
    return {k: str(n) for n, k in enumerate(found, start=1)}


def _clock_time(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds % 3600 // 60:02}"


def _rows(grid: Grid, position: int, kept: list[int], periods: dict[int, str], numbered: bool) -> list[Row]:
    header = grid.rows[position]
    check_extent(len(grid.rows) * len(periods), len(kept) + 2, grid.file)
    unit = _UNIT.search(as_text(header.at(min(periods))))
    names: list[Cell] = [*map(header.at, kept), "period" if numbered else "time", VALUE + (unit[0] if unit else "")]
    rows = [*grid.rows[:position], Row(header.number, names)]
    labels, an_hour = list(periods.values()), max(len(periods) // 24, 1)
    # The columns of the hour that a clock change adds are blank on other days.
    is_extra = [n >= 24 * an_hour if numbered else label in labels[:n] for n, label in enumerate(labels)]
    short_day = [False] * 23 * an_hour + [True] * an_hour
    for row in grid.rows[position + 1 :]:
        if row.cells == header.cells:
            continue
        has_numbers = any(is_number(split_unit(row.at(k))[0]) for k in periods)
        if row.is_summary or row.is_comment or not (has_numbers or stamp(as_text(row.at(0)))):
            rows.append(Row(row.number, [" ".join(map(as_text, row.filled))]))
            continue
        if len(row.cells) > len(header.cells) and is_number(row.cells[-1]):
            raise grid.error("has more cells than the header. Does a number hold a comma, without quotes?", row)
        cells = zip(labels, map(row.at, periods), is_extra, strict=True)
        day = [(label, cell) for label, cell, extra in cells if not (extra and is_missing(cell))]
        if numbered and [is_missing(cell) for _, cell in day] == short_day:
            day = day[:-an_hour]  # or else a gap, which is reported as one
        rows += [row_of(row.number, [*map(row.at, kept), label, cell]) for label, cell in day]
    return rows
