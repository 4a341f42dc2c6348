"""Time series of load, generation or price, from CSV or Excel."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, some_of, suggest
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.clock import read_clock
from dgjax.formats.series.series_table import Series, find_series
from dgjax.formats.series.spacing import FILLED, HOW_TO_FILL, Spacing, as_they_come, space_evenly
from dgjax.formats.sheets.any_file import grid_named, read_grids
from dgjax.formats.sheets.grid import as_text
from dgjax.formats.sheets.numbers import AmbiguousNumberError, decimal_mark, is_missing, number, split_unit
from dgjax.spelling import normalised

__all__ = ["Profile", "ProfileOptions", "read_profile"]

_NO_READING = (-999.0, -9999.0, -99999.0)  # what loggers write for a missing value


@dataclass(frozen=True, eq=False)
class Profile:
    file: str
    rows: int
    columns: Mapping[str, Floats]  # those that are numbers throughout
    faults: Mapping[str, InputError]  # why each other column is not
    step_hours: float | None
    start: datetime | None  # on the file's own clock, without a zone
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def column(self, name: str) -> Floats:
        """A column by its header. Case, spacing and a unit in brackets may be left out where that is unambiguous."""
        headers, name = [*self.columns, *self.faults], normalised(name)
        for fold in (str, _folded, _without_unit):
            if (
                len(found := [header for header in headers if fold(header) == (name if fold is str else _folded(name))])
                == 1
            ):
                if found[0] in self.faults:
                    raise self.faults[found[0]]
                return self.columns[found[0]]
        raise InputError(f"there is no column '{name}'. {suggest(name, headers)}", file=self.file)


def _folded(header: str) -> str:
    return re.sub(r"[\s_-]", "", header).casefold()


def _without_unit(header: str) -> str:
    return _folded(re.sub(r"[(\[][^(\[]*$", "", header))


def read_profile(path: Path | str, options: ProfileOptions | None = None) -> Profile:
    """Read a table with one row for each period. Its rows come back in order and evenly spaced."""
    path, options = Path(path), options or ProfileOptions()
    series = _series(path, options)
    clock = read_clock(series, options.day_first)
    spacing = space_evenly(series, clock, options) if clock else as_they_come(series)
    wanted = [k for k in range(len(series.headers)) if not (clock and k in clock.columns)]
    cells = (split_unit(row.at(k))[0] for row in series.rows for k in wanted)
    mark = decimal_mark(cells, series.grid.delimiter, options.decimal)
    columns, faults, notes, warnings = {}, {}, list(series.notes), list(spacing.warnings)
    for k in wanted:
        header = series.headers[k]
        try:
            values = _values(series, k, mark, options)
        except InputError as error:
            faults[header] = error
            continue
        columns[header] = _spaced(values, spacing, options)
        if blank := [row.number for row, value in zip(series.rows, values, strict=True) if np.isnan(value)]:
            warnings.append(f"Column '{header}' has no value in row(s) {some_of(blank)}: {FILLED[options.gaps]}.")
        if as_text(series.rows[0].at(k)).endswith("%"):
            notes.append(f"Column '{header}' is in percent, so 100% is read as 1.")
    return Profile(
        file=str(path),
        rows=len(spacing.skipped),
        columns=columns,
        faults=faults,
        step_hours=spacing.step_hours,
        start=spacing.start,
        notes=tuple(f"{path.name}: {text}" for text in notes),
        warnings=(*series.grid.warnings, *(f"{path.name}: {text}" for text in warnings)),
    )


def _series(path: Path, options: ProfileOptions) -> Series:
    grids = read_grids(path, options.encoding, 'the code page under [periods.file_options], as encoding = "cp1251"')
    if options.sheet and grids[0].part:
        grids = [grid_named(options.sheet, grids)]
    found = [series for grid in grids if (series := find_series(grid))]
    found = [series for series in found if len(series.rows) > 1] or found
    if not found:
        raise InputError("has no column of numbers", file=path)
    if len(found) > 1:
        raise InputError(
            f"several sheets hold a table: {some_of([series.grid.name for series in found])}. Choose one under "
            f'[periods.file_options], as sheet = "{found[0].grid.name}".',
            file=path,
        )
    return found[0]


def _values(series: Series, column: int, mark: str | None, options: ProfileOptions) -> Floats:
    """One value for each row, NaN where it is missing and the options say how to fill it."""
    header, values, units = series.headers[column], [], set()
    if series.headers.count(header) > 1:
        raise series.grid.error("more than one column has this header", column=header)
    for row in series.rows:
        cell = row.at(column)
        bare, unit = split_unit(cell)
        units |= {unit} - {""}
        if len(units) > 1:
            raise series.grid.error(f"mixes the units {' and '.join(sorted(units))}", row, header)
        try:
            value = number(bare, mark)
        except AmbiguousNumberError:
            cause = f'\'{cell}\' may be a decimal or thousands. Set decimal = "point" or decimal = "comma"'
            raise series.grid.error(f"{cause} under [periods.file_options].", row, header) from None
        if value is None and not is_missing(cell):
            raise series.grid.error(f"'{as_text(cell)[:40]}' is not a number", row, header)
        if value is None or value in _NO_READING:
            if options.gaps == "refuse":
                cause = f"'{as_text(cell)}' marks a missing value" if cell != "" else "the cell is blank"
                raise series.grid.error(f"{cause}. {HOW_TO_FILL}", row, header)
            value = np.nan
        values.append(value / 100 if unit == "%" else value)
    if np.isnan(values).all():
        raise series.grid.error("has no numbers", column=header)
    return np.array(values)


def _spaced(values: Floats, spacing: Spacing, options: ProfileOptions) -> Floats:
    given, size = ~np.isnan(values), len(spacing.skipped)
    counts = np.bincount(spacing.slots[given], minlength=size)
    means = np.bincount(spacing.slots[given], values[given], minlength=size) / np.maximum(counts, 1)
    known = (counts > 0) | (~spacing.skipped if options.gaps == "zero" else False)
    return np.where(known, means, np.interp(np.arange(size), np.flatnonzero(known), means[known]))
