"""The table of a profile's file: its sheet, a row for each period, and only the rows that are asked for."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from dgjax.errors import InputError, some_of, suggest
from dgjax.formats.read_options import ProfileOptions, setting
from dgjax.formats.series.day_rows import VALUE, unfolded
from dgjax.formats.series.known_layouts import with_known_header
from dgjax.formats.series.series_table import Series, find_series
from dgjax.formats.sheets.any_file import grid_named, read_grids
from dgjax.formats.sheets.grid import Grid, as_text
from dgjax.spelling import normalised

ASKING_ENCODING = 'the code page under [periods.file_options], as encoding = "cp1251"'


def read_series(path: Path, options: ProfileOptions, names: Collection[str]) -> Series:
    return series_among(read_grids(path, options.encoding, ASKING_ENCODING), options, names)


def series_among(grids: list[Grid], options: ProfileOptions, names: Collection[str]) -> Series:
    path = Path(grids[0].file)
    if options.sheet and grids[0].part:
        grids = [grid_named(options.sheet, grids)]
    found = [series for grid in grids if (series := _series_in(grid, options, names))]
    found = [series for series in found if len(series.rows) > 1] or found
    if not found:
        raise InputError("has no column of numbers", file=path)
    if len(found) > 1:
        sheets = [series.grid.name for series in found]
        raise InputError(f"several sheets hold a table: {some_of(sheets)}. Set {setting(sheet=sheets[0])}.", file=path)
    series = found[0]
    if others := [grid.name for grid in grids if grid.name != series.grid.name]:
        series.notes.append(f"Sheet '{series.grid.name}' is read. No profile is found in: {some_of(others)}.")
    for name, value in (options.rows or {}).items():
        series = _only_rows(series, series.position(name), normalised(value))
    return series


def _series_in(grid: Grid, options: ProfileOptions, names: Collection[str]) -> Series | None:
    if known := with_known_header(grid):
        if series := find_series(known[0]):
            series.notes.append(f"It is read as {known[1]}, whose columns go by name or by position.")
            series.aliases.update({str(k + 1): k for k in range(len(series.headers))})
        return series
    if options.day_rows is False or not (days := unfolded(grid, names, bool(options.day_rows))):
        if options.day_rows and (series := find_series(grid)):
            series.notes.append("`day_rows` has no effect: no row of headers names the periods of a whole day.")
            return series
        return find_series(grid)
    if series := find_series(days.grid):
        said = f"Each row is a day, so the columns '{days.across[0]}' to '{days.across[-1]}' are one series, '{VALUE}'."
        if days.is_certain or options.day_rows:
            series.notes.append(said)
        else:
            series.warnings.append(f"{said} If each is a series of its own, set {setting(day_rows=False)}.")
        if days.dropped:
            series.notes.append(f"Set aside: {some_of(list(dict.fromkeys(days.dropped)))}.")
        series.aliases.update(dict.fromkeys(days.across, len(series.headers) - 1))
    return series and replace(series, is_unfolded=True)


def _only_rows(series: Series, column: int, value: str) -> Series:
    header = series.headers[column]
    if not (rows := [row for row in series.rows if as_text(row.at(column)).casefold() == value.casefold()]):
        known = dict.fromkeys(as_text(row.at(column)) for row in series.rows[:5000])
        raise series.grid.error(f"no row has '{value}'. {suggest(value, known)}", column=header)
    note = f"Only the {len(rows):,} row(s) whose '{header}' is '{value}' are read."
    return replace(series, rows=rows, notes=[*series.notes, note])
