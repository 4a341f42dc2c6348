"""Time series of load, generation or price, from CSV or Excel."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from dgjax.arrays import Floats
from dgjax.errors import InputError, some_of
from dgjax.formats.read_options import ProfileOptions, setting
from dgjax.formats.series.clock import read_clock
from dgjax.formats.series.column_values import gap_warnings, read_column
from dgjax.formats.series.header_units import ColumnUnit, unit_in
from dgjax.formats.series.preamble import Statements, read_statements
from dgjax.formats.series.profile_axis import axis_of
from dgjax.formats.series.profile_sheet import read_series
from dgjax.formats.series.series_table import NUMBER, TIME, Series
from dgjax.formats.series.spacing import as_they_come, space_evenly
from dgjax.formats.series.time_axis import Axis
from dgjax.formats.series.time_columns import is_utc
from dgjax.formats.series.written_times import Clock
from dgjax.formats.sheets.grid import as_text
from dgjax.formats.sheets.numbers import decimal_mark, is_number, split_unit
from dgjax.formats.sheets.stamps import DAY, HOUR

__all__ = ["Profile", "ProfileOptions", "read_profile"]

_UNIT_HEADERS = ("unit", "units", "uom", "unit of measure", "einheit")
_WITH_POINTS = re.compile(r"(?:-?[0-9]+(?:\.[0-9]+)?\n)*+")
_SHOWS_THE_POINT = re.compile(r"^-?(?:0\.\d+|\d+\.(?:\d\d?|\d{4,})|\d{4,}\.\d+)$", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Profile:
    series: Series
    rows: int
    columns: Mapping[str, Floats]  # those that are numbers throughout
    faults: Mapping[str, InputError]  # why each other column is not
    units: Mapping[str, ColumnUnit | None]
    size_kw: float | None  # of the plant whose output the file says that it holds
    step_hours: float | None
    start: datetime | None  # without a zone
    start_seconds: int  # after midnight; also without dates
    is_moved: bool  # to another clock than the one that the file shows first
    is_utc: bool
    axis: Axis
    spare: tuple[int, ...]  # the columns that do not give the time
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def header(self, name: str) -> str:
        return self.series.headers[self.series.position(name)]

    def column(self, name: str) -> Floats:
        if (header := self.header(name)) in self.faults:
            raise self.faults[header]
        return self.columns[header]


def read_profile(path: Path | str, options: ProfileOptions | None = None, names: Collection[str] = ()) -> Profile:
    """Read a table of periods. Its rows come back in order and evenly spaced.

    With `names`, only those columns are read, and a note lists the other columns of numbers.
    """
    options = options or ProfileOptions()
    return profile_of(read_series(Path(path), options, names), options, names)


def profile_of(series: Series, options: ProfileOptions, names: Collection[str] = ()) -> Profile:
    path = Path(series.grid.file)
    clock, stated = read_clock(series, options), read_statements(series)
    spacing = space_evenly(series, clock, options) if clock else as_they_come(series)
    spare = [k for k in range(len(series.headers)) if not (clock and k in clock.columns)]
    wanted = {k for name in names if (k := series.find(name)) is not None} if names else range(len(series.headers))
    cells = {cell for k in spare if series.kinds[k] != TIME for cell in _telling_cells(series, k)}
    mark = decimal_mark((split_unit(cell)[0] for cell in cells), series.grid.delimiter, options.decimal)
    skipped = spacing.skipped
    notes = [*series.notes, *(clock.notes if clock else []), *spacing.notes]
    columns, faults, units, warnings = {}, {}, {}, [*series.warnings, *spacing.warnings]
    filled = {}
    for k in sorted(wanted):
        header = series.headers[k]
        try:
            readings = read_column(series, k, mark, spacing, options)
        except InputError as error:
            faults[header] = error
            continue
        columns[header], units[header] = readings.values, _unit(series, k, readings.unit, stated)
        warnings += readings.warnings
        skipped, filled[header] = skipped | readings.skipped, readings.filled
        if readings.unit == "%":
            notes.append(f"Column '{header}' is in percent, so 100% is read as 1.")
    warnings += gap_warnings(series, filled, options)
    filters = [series.position(name) for name in options.rows or {}]
    told = (*wanted, *filters, *(clock.passed_over if clock else []))
    if unused := [series.headers[k] for k in spare if k not in told and _holds_figures(series, k)]:
        notes.append(f"No key names these columns, so they are set aside: {some_of(unused, 12)}.")
    shift, in_utc, said = _shift(series, clock, stated, options)
    notes += said + _idle_options(series, clock, options)
    return Profile(
        series=series,
        rows=len(spacing.skipped),
        columns=columns,
        faults=faults,
        units=units,
        size_kw=stated.size_kw,
        step_hours=spacing.step_hours,
        start=spacing.start and spacing.start + timedelta(hours=shift),
        start_seconds=round(spacing.start_seconds + shift * HOUR) % DAY,
        is_moved=bool(shift or options.time_column or (clock and clock.is_moved)),
        is_utc=in_utc,
        axis=axis_of(series, clock, replace(spacing, skipped=skipped), options, shift, in_utc),
        spare=tuple(k for k in spare if not (clock and k in clock.passed_over)),
        notes=tuple(f"{path.name}: {text}" for text in notes),
        warnings=(*series.grid.warnings, *(f"{path.name}: {text}" for text in dict.fromkeys(warnings))),
    )


def _telling_cells(series: Series, column: int) -> list[str]:
    """Those that may show the decimal mark. Of a column of plain numbers, one is enough."""
    texts = [cell for row in series.rows if isinstance(cell := row.at(column), str)]
    if _WITH_POINTS.fullmatch(joined := "\n".join([*texts, ""])):
        return [found[0]] if (found := _SHOWS_THE_POINT.search(joined)) else []
    return texts


def _holds_figures(series: Series, column: int) -> bool:
    """Numbers or times, in any row."""
    cells = {row.at(column) for row in series.rows}
    return series.kinds[column] in (NUMBER, TIME) or any(map(is_number, cells))


def _unit(series: Series, column: int, in_cells: str, stated: Statements) -> ColumnUnit | None:
    """From the nearest place that gives one."""
    if in_cells == "%":
        return ColumnUnit("%", "share")
    header = series.headers[column]
    beside = [k for k, name in enumerate(series.headers) if name.lower() in _UNIT_HEADERS]
    of_rows = {as_text(row.at(k)) for k in beside for row in series.rows}
    if len({text.lower() for text in of_rows if unit_in(text)}) > 1:
        raise series.grid.error(f"mixes the units {some_of(sorted(of_rows))}", column=series.headers[beside[0]])
    places = (in_cells, f"({series.units[column]})", header, *of_rows)
    return next(filter(None, map(unit_in, places)), None) or stated.unit_of(header)


def _shift(
    series: Series, clock: Clock | None, stated: Statements, options: ProfileOptions
) -> tuple[float, bool, list[str]]:
    """The hours to add to the file's times, whether they are then in UTC, and what to say of it."""
    if options.shift_hours is not None:
        since = "" if clock else ", from a first row at midnight"
        return options.shift_hours, False, [f"Its clock is shifted by {options.shift_hours:+g} hours{since}."]
    if clock is None or clock.is_moved:
        return 0, False, []
    if hours := stated.hours_to_local:
        said = f"Its times are in {stated.zone}, and are shifted by {hours:+g} hours to the local zone that it gives."
        return hours, False, [f"{said} To keep them, set {setting(shift_hours=0)}."]
    is_local = "local" in series.headers[clock.columns[-1]].lower()
    zone = "UTC" if is_utc(series, clock) else None if is_local or clock.offsets is not None else stated.zone
    return 0, zone in ("UTC", "GMT"), [f"Its times are in {zone}, and stay on that clock."] if zone else []


def _idle_options(series: Series, clock: Clock | None, options: ProfileOptions) -> list[str]:
    is_workbook = bool(series.grid.part)
    reasons = {
        "sheet": not is_workbook and "the file is not a workbook",
        "encoding": is_workbook and "a workbook is always Unicode",
        "day_first": not (clock and clock.dated) and "the file has no dates",
        "stamps": not clock and "the file has no times",
        "duplicates": not clock and "the file has no times",
    }
    return [f"`{key}` has no effect: {why}." for key, why in reasons.items() if why and key in options.model_fields_set]
