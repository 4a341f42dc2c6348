"""A file of loads by bus, with a column for each or a row for each time and bus."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dgjax.errors import InputError
from dgjax.feeder.limits import MAX_ROWS
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.long_readings import Layout, Meter, long_layout, streamed_rows, widened
from dgjax.formats.series.meter_names import readings_of
from dgjax.formats.series.profile_sheet import ASKING_ENCODING, series_among
from dgjax.formats.series.profiles import Profile, profile_of
from dgjax.formats.series.series_table import NUMBER, Series
from dgjax.formats.sheets.any_file import read_grids
from dgjax.formats.sheets.delimited import split_text
from dgjax.formats.sheets.grid import Grid, Row, as_text, tidy
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.sheets.stamps import stamp
from dgjax.formats.sheets.workbook import is_workbook
from dgjax.formats.text import decode, read_bytes

_HEAD_LINES = 20_000
_LONGEST_HELD = 100_000  # lines, beyond which a long file is read as a stream
_COUNTER = re.compile(r"unnamed: \d+|index", re.IGNORECASE)


class MeterFile(NamedTuple):
    profile: Profile
    meters: dict[str, Meter]  # by the profile's header


def read_meters(
    path: Path,
    options: ProfileOptions,
    is_known: Callable[[str], bool],
    other_uses: Collection[str] = (),
    held: Grid | None = None,
) -> MeterFile:
    """`is_known` tells the names that a header may hold. Columns named in `other_uses` are no meters.

    A `held` table takes the file's place.
    """
    if held is None and (streamed := _streamed(path, options)):
        return streamed
    grids = [held] if held else list(map(_with_first_header, read_grids(path, options.encoding, ASKING_ENCODING)))
    # Buses numbered 1 to 24 are not the hours of a day, unless a column names the bus.
    series = series_among(grids, options.model_copy(update={"day_rows": options.day_rows or False}), ())
    layout = long_layout(series, options)
    if options.day_rows is None and (len(layout.values) > 2 if layout else len(series.unnamed) == len(series.headers)):
        by_day = series_among(grids, options, ())
        if found := long_layout(by_day, options):
            series, layout = by_day, found
    if layout and series.is_unfolded:
        layout = layout._replace(values=[len(series.headers) - 1])
    if layout:
        return _from_long(series, layout, series.rows, options)
    if len(series.unnamed) == len(series.headers):
        raise InputError("needs a header that names the buses, or the columns time, bus and kW", file=path)
    headers = [
        f"column {k + 1}"
        if k in series.unnamed
        else f"{header} ({unit})"
        if unit and series.kinds[k] == NUMBER
        else header
        for k, (header, unit) in enumerate(zip(series.headers, series.units, strict=True))
    ]
    series = replace(series, headers=headers)
    profile, skipped = (
        profile_of(series, options),
        {series.find(name) for name in (*(options.ignore or ()), *other_uses)},
    )
    meters = {}
    for k in profile.spare:
        label, words = next((each for each in readings_of(headers[k]) if is_known(each[0])), (None, ""))
        is_data = series.kinds[k] == NUMBER and not _COUNTER.fullmatch(headers[k])
        if k not in skipped and (label or is_data) and (k or k not in series.unnamed):
            meters[headers[k]] = Meter(label or headers[k], headers[k], words)
    return MeterFile(profile, meters)


def _with_first_header(grid: Grid) -> Grid:
    """A data frame's index has no name, which leaves a header of bus numbers looking like data."""
    if len(grid.rows) < 2 or grid.rows[0].at(0) != "" or "" in grid.rows[0].cells[1:]:
        return grid
    (number, cells), below = grid.rows[0], grid.rows[1].at(0)
    if not (name := "time" if stamp(as_text(below)) else "index" if is_number(below) else ""):
        return grid
    return replace(grid, rows=[Row(number, [name, *cells[1:]]), *grid.rows[1:]])


def _streamed(path: Path, options: ProfileOptions) -> MeterFile | None:
    content = read_bytes(path)
    if is_workbook(content) or (lines := content.count(b"\n")) < _LONGEST_HELD or options.day_rows:
        return None
    text, guess = decode(content, path, options.encoding)
    doubt = f"{path.name} is not valid Unicode, and was read as {guess}. If that is wrong, give {ASKING_ENCODING}."
    opening = "\n".join(text[:5_000_000].split("\n", _HEAD_LINES)[:-1])
    grid = _with_first_header(split_text(opening, path, (doubt,) if guess else ()))
    head = series_among([grid], options.model_copy(update={"day_rows": False, "rows": None}), ())
    layout = long_layout(head, options)
    if layout is None or len(layout.values) > 2 or grid.delimiter not in ",;\t|" or grid.has_gaps_closed:
        return None
    wanted = [(head.position(name), value.casefold()) for name, value in (options.rows or {}).items()]
    rows: Iterable[Row] = streamed_rows(text, head, path)
    if wanted:
        rows = (row for row in rows if all(tidy(as_text(row.at(k))).casefold() == value for k, value in wanted))
    try:
        return _from_long(head, layout, rows, options)
    except InputError:
        if lines < MAX_ROWS:
            return None  # the slower reader also passes over totals and remarks
        raise


def _from_long(series: Series, layout: Layout, rows: Iterable[Row], options: ProfileOptions) -> MeterFile:
    wide, meters = widened(series, layout, rows, options)
    headers = wide.headers[len(layout.times) :]
    kept = {
        header: meter
        for header, meter in zip(headers, meters, strict=True)
        if meter.label not in (options.ignore or ())
    }
    named = {header: meter._replace(unit=f"{meter.header} {meter.unit}") for header, meter in kept.items()}
    return MeterFile(profile_of(wide, options.model_copy(update={"rows": None})), named)
