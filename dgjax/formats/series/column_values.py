"""One column's numbers, on the profile's even step."""

import re
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Bools, Floats
from dgjax.errors import some_of
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.series_table import Series
from dgjax.formats.series.spacing import FILLED, HOW_TO_FILL, Spacing
from dgjax.formats.sheets.grid import Cell, as_text
from dgjax.formats.sheets.numbers import AmbiguousNumberError, is_missing, number, split_unit

_MOST_GAP_WARNINGS = 3
_NO_READING = (-999.0, -9900.0, -9999.0, -99999.0)  # what loggers and weather files write for a missing value
_ONLY_FIGURES = {
    mark: re.compile(rf"[-+0-9eE\n{sign}]*") for mark, sign in {".": ".", "?": ".", ",": ",", None: ""}.items()
}


class Readings(NamedTuple):
    values: Floats
    unit: str  # that the cells themselves carry
    warnings: list[str]
    skipped: Bools  # by the clock
    filled: list[int]  # the rows that had no value


def read_column(series: Series, column: int, mark: str | None, spacing: Spacing, options: ProfileOptions) -> Readings:
    header, size = series.headers[column], len(spacing.skipped)
    values, unit = row_values(series, column, mark)
    given = ~np.isnan(values)
    if not given.any():
        raise series.grid.error("has no numbers", column=header)
    counts = np.bincount(spacing.slots[given], minlength=size)
    skipped, warnings = spacing.skipped, []
    for start, end, when in spacing.short_nights:
        # Exports keep a row for the hour that does not exist, and leave it blank.
        is_whole_hour = not counts[start:end].any() and counts[max(start - 1, 0)] and counts[min(end, size - 1)]
        if is_whole_hour and not skipped[start:end].any():
            skipped = skipped | ((np.arange(size) >= start) & (np.arange(size) < end))
            warnings.append(f"Clock change: the hour skipped at {when} is interpolated.")
    blank = [series.rows[k] for k in np.flatnonzero(~given & ~skipped[spacing.slots])]
    if blank and options.gaps == "refuse":
        cell = blank[0].at(column)
        is_blank = cell == "" or (isinstance(cell, float) and np.isnan(cell))
        cause = "the cell is blank" if is_blank else f"'{as_text(cell)}' marks a missing value"
        raise series.grid.error(f"{cause}. {HOW_TO_FILL}", blank[0], series.title(blank[0], column))
    means = np.bincount(spacing.slots[given], values[given], minlength=size) / np.maximum(counts, 1)
    known = (counts > 0) | (~skipped if options.gaps == "zero" else False)
    spaced = np.where(known, means, np.interp(np.arange(size), np.flatnonzero(known), means[known]))
    return Readings(spaced, unit, warnings, skipped, [row.number for row in blank])


def gap_warnings(series: Series, filled: dict[str, list[int]], options: ProfileOptions) -> list[str]:
    """From the rows that were filled in each column. Among many meters, nearly every one has a gap."""
    lacking = {header: rows for header, rows in filled.items() if rows}
    if len(lacking) <= _MOST_GAP_WARNINGS * (not series.is_widened):
        return [
            f"Column '{header}' has no value in row(s) {some_of(list(dict.fromkeys(rows)))}: {FILLED[options.gaps]}."
            for header, rows in lacking.items()
        ]
    worst = [f"'{header}' ({len(lacking[header]):,})" for header in sorted(lacking, key=lambda key: -len(lacking[key]))]
    return [
        f"{sum(map(len, lacking.values())):,} value(s) are missing from {len(lacking):,} series, "
        f"and are {FILLED[options.gaps]}. The most: {some_of(worst, 5)}."
    ]


def plain_numbers(cells: list[Cell], mark: str | None) -> Floats | None:
    """At once, if every cell is a number with no mark but the decimal one, as in most long files."""
    if texts := [cell for cell in cells if isinstance(cell, str)]:
        joined = "\n".join(texts)
        if len(texts) < len(cells) or not _ONLY_FIGURES[mark].fullmatch(joined):
            return None
        cells = [*joined.replace(",", ".").split("\n")]
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else np.where(np.isin(values, _NO_READING), np.nan, values)


def row_values(series: Series, column: int, mark: str | None) -> tuple[Floats, str]:
    """One value for each row, NaN where it is missing, and the unit written after them."""
    header, values, units = series.headers[column], [], set()
    if series.headers.count(header) > 1:
        raise series.grid.error("more than one column has this header", column=header)
    if (plain := plain_numbers([row.at(column) for row in series.rows], mark)) is not None:
        return plain, ""
    for row in series.rows:
        cell = row.at(column)
        bare, unit = split_unit(cell)
        units |= {unit} - {""}
        if len(units) > 1:
            raise series.grid.error(f"mixes the units {' and '.join(sorted(units))}", row, series.title(row, column))
        try:
            value = number(bare, mark)
        except AmbiguousNumberError:
            cause = f'\'{cell}\' may be a decimal or thousands. Set decimal = "point" or decimal = "comma"'
            raise series.grid.error(f"{cause} under [periods.file_options].", row, series.title(row, column)) from None
        if value is None and not is_missing(cell):
            raise series.grid.error(f"'{as_text(cell)[:40]}' is not a number", row, series.title(row, column))
        values.append(np.nan if value is None or value in _NO_READING else value / 100 if unit == "%" else value)
    return np.array(values), "".join(units)
