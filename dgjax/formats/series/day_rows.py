"""A table with a row for each day and a column for each of its periods, unfolded to a row for each period."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from dgjax.formats.series.numbered import PERIODS_A_DAY, names_periods
from dgjax.formats.sheets.grid import Cell, Grid, Row, as_text, check_extent, row_of
from dgjax.formats.sheets.numbers import is_missing, is_number, split_unit
from dgjax.formats.sheets.stamps import DAY, stamp

VALUE = "value"
_NUMBERED = re.compile(r"((?:he?|hr|hour(?: ending)?|hh|hora|ora|qh?|sp|period|interval|kwh)?)[ _-]?(\d{1,4})h?", re.I)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_MOST_TITLE_ROWS = 60


class DayRows(NamedTuple):
    grid: Grid
    across: list[str]  # the headers of the periods
    dropped: list[str]  # those of the other columns among and after them
    is_certain: bool  # bare numbers might name meters, and not hours


def unfolded(grid: Grid, names: Collection[str]) -> DayRows | None:
    """None for any other table, and where `names` ask only for a figure of each day, such as its total."""
    for position, header in enumerate(grid.rows[: min(_MOST_TITLE_ROWS, len(grid.rows) - 1)]):
        if len(header.cells) < 12:
            continue
        titles = [_UNIT.sub("", as_text(cell)) for cell in header.cells]
        times = _times(titles)
        if not (periods := times or _numbers(titles)):
            continue
        labels = [titles[k].lower() for k in range(min(periods))]
        sample = [stamp(as_text(row.at(k))) for row in grid.rows[position + 1 :][:50] for k in range(len(labels))]
        is_dated = any(found and found.day for found in sample) or {"month", "day"} <= set(labels)
        is_certain = bool(times) or not titles[min(periods)].isdigit()
        others = {title.lower() for k, title in enumerate(titles) if k not in periods}
        if any(found and found.seconds for found in sample) or any(map(names_periods, labels)):
            return None
        if not (is_certain or is_dated) or (not times and names and {name.lower() for name in names} <= others):
            return None
        if not times and not is_dated:
            periods = {k: _clock_time(n * DAY // len(periods)) for n, k in enumerate(periods)}
        rows = _rows(grid, position, periods, numbered=not times and is_dated)
        headers = [as_text(cell) for cell in header.cells]
        dropped = [name for k, name in enumerate(headers) if k > min(periods) and k not in periods and name]
        return DayRows(replace(grid, rows=rows), [headers[k] for k in periods], dropped, is_certain)
    return None


def _times(titles: list[str]) -> dict[int, str]:
    """The columns headed by times of day, if those fill a day."""
    titles = [re.sub(r"^(\d\d?) ?- ?(\d\d?)$", r"\1:00-\2:00", title) for title in titles]
    found = {k: item.seconds for k, item in enumerate(map(stamp, titles)) if item and item.seconds is not None}
    distinct = sorted({seconds % DAY for seconds in found.values()})
    if len(distinct) < 12 or {b - a for a, b in pairwise(distinct)} != {DAY / len(distinct)}:
        return {}
    times = {k: titles[k] for k in found}
    if not found[max(found)]:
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


def _rows(grid: Grid, position: int, periods: dict[int, str], numbered: bool) -> list[Row]:
    header, left = grid.rows[position], min(periods)
    check_extent(len(grid.rows) * len(periods), left + 2, grid.file)
    unit = _UNIT.search(as_text(header.at(left)))
    names: list[Cell] = [*header.cells[:left], "period" if numbered else "time", VALUE + (unit[0] if unit else "")]
    rows = [*grid.rows[:position], Row(header.number, names)]
    an_hour = max(len(periods) // 24, 1)
    usual = 24 * an_hour if len(periods) >= 24 else len(periods)
    for row in grid.rows[position + 1 :]:
        if row.cells == header.cells:
            continue
        has_numbers = any(is_number(split_unit(row.at(k))[0]) for k in periods)
        if row.is_summary or row.is_comment or not (has_numbers or stamp(as_text(row.at(0)))):
            rows.append(Row(row.number, [" ".join(map(as_text, row.filled))]))
            continue
        if len(row.cells) > len(header.cells) and is_number(row.cells[-1]):
            raise grid.error("has more cells than the header. Does a number hold a comma, without quotes?", row)
        cells = [(label, row.at(k)) for k, label in periods.items()]
        # The columns of the hour that a clock change adds are blank on other days.
        labels = list(periods.values())
        cells = [
            (label, cell)
            for n, (label, cell) in enumerate(cells)
            if not is_missing(cell) or (n < usual if numbered else len(labels) == usual or label not in labels[:n])
        ]
        if numbered and [is_missing(cell) for _, cell in cells] == [False] * (usual - an_hour) + [True] * an_hour:
            cells = cells[:-an_hour]  # the shortest day, or else a gap that is reported as one
        start = [row.at(k) for k in range(left)]
        rows += [row_of(row.number, [*start, label, cell]) for label, cell in cells]
    return rows
