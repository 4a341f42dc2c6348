"""Readings with a row for each time and meter, turned into a column for each meter."""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dgjax.errors import InputError, some_of
from dgjax.feeder.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from dgjax.formats.read_options import ProfileOptions, setting
from dgjax.formats.series.column_values import plain_numbers, row_values
from dgjax.formats.series.meter_names import is_reactive, power_unit_in, quantity_in
from dgjax.formats.series.series_table import NUMBER, TIME, Series
from dgjax.formats.series.spacing import HOW_TO_FILL
from dgjax.formats.series.time_columns import may_tell_time
from dgjax.formats.sheets.grid import Cell, Row, as_text, row_of, tidy
from dgjax.formats.sheets.numbers import decimal_mark, split_unit

_NAMED = r"( ?(id|name|no|nr|number|label|idx|index))?"
_BUS = re.compile(rf"(bus|busbar|node|knoten|nodo|barra){_NAMED}")
_METER = re.compile(rf"(meter|customer|load|site|mpan|nmi){_NAMED}|name|id")
_UNIT = re.compile(r"units?|uom|unit of measure|einheit|quantity|channel")
_BLOCK_ROWS = 50_000


class Layout(NamedTuple):
    keys: list[int]  # the bus, and then whatever else tells meters apart
    unit: int | None
    times: list[int]
    values: list[int]


class Meter(NamedTuple):
    label: str
    header: str  # of the column that it was read from
    unit: str


def long_layout(series: Series, options: ProfileOptions) -> Layout | None:
    """None unless a column names the bus of each row."""
    ignored = {series.find(name) for name in options.ignore or ()} | {series.find(name) for name in options.rows or ()}
    names = {
        k: re.sub(r"[\W_]+", " ", header.lower()).strip() for k, header in enumerate(series.headers) if k not in ignored
    }

    def holds_labels(k: int) -> bool:
        return series.kinds[k] != NUMBER or (names[k] != "load" and all(_is_whole(row.at(k)) for row in series.rows))

    buses = [k for k, name in names.items() if _BUS.fullmatch(name)]
    if not (keys := buses[:1] + [k for k, name in names.items() if _METER.fullmatch(name) and holds_labels(k)][:1]):
        return None
    unit = next((k for k, name in names.items() if _UNIT.fullmatch(name)), None)
    chosen = [series.position(name) for name in options.time_column or ()]
    by_name = [k for k in names if may_tell_time(names[k]) and not power_unit_in(series.headers[k])]  # not "kW h"
    times = [k for k in names if k not in keys and (k in chosen or series.kinds[k] == TIME or k in by_name)]
    numbers = [k for k in names if k not in (*keys, *times, *series.unnamed) and series.kinds[k] == NUMBER]
    values = [k for k in numbers if quantity_in(series.headers[k]) or quantity_in(series.units[k])]
    if all(is_reactive(f"{series.headers[k]} {series.units[k]}") for k in values):
        values = numbers
    return Layout(keys, unit, times, values)


def _is_whole(cell: Cell) -> bool:
    return not re.fullmatch(r"-?\d*[.,]\d+", as_text(cell))


def streamed_rows(text: str, head: Series, path: Path) -> Iterator[Row]:
    """The rows of a file too long to hold as cells, by the layout that its first lines show."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="\n")
    above = head.rows[0].number - 1
    reader = csv.reader(islice(lines, above, None), delimiter=head.grid.delimiter, skipinitialspace=True)
    width = len(head.headers)
    try:
        for cells in reader:
            if len(cells) > width and any(cells[width:]):
                cause = f"has more cells than the header. {head.grid.why_too_wide}"
                raise InputError(cause, file=path, place=f"line {above + reader.line_num}")
            if any(cells) and not (cells[0][:1].isalpha() and cells[0] == head.headers[0]):
                yield Row(above + reader.line_num, cells)  # type: ignore[arg-type]
    except csv.Error:
        raise InputError(
            "a quotation mark does not close", file=path, place=f"line {above + reader.line_num}"
        ) from None


def widened(series: Series, layout: Layout, rows: Iterable[Row], options: ProfileOptions) -> tuple[Series, list[Meter]]:
    """The columns of times, and then one for each meter."""
    _check_values(series, layout)
    groups: dict[tuple[Cell, ...], int] = {}
    moments: dict[tuple[Cell, ...], int] = {}
    group_of, moment_of, lines, blocks = array("i"), array("i"), array("i"), []
    keys, stream = [*layout.keys, *([] if layout.unit is None else [layout.unit])], iter(rows)
    mark = _mark(series, layout, options)
    while block := list(islice(stream, _BLOCK_ROWS)):
        for columns, known, found in ((keys, groups, group_of), (layout.times, moments, moment_of)):
            cells = zip(*([row.at(k) for row in block] for k in columns), strict=True) if columns else [()] * len(block)
            found.extend(known.setdefault(each, len(known)) for each in cells)
        lines.extend(row.number for row in block)
        blocks.append([_numbers(series, block, k, mark) for k in layout.values])
    group, moment = np.array(group_of), np.array(moment_of)
    # A time that a meter has twice, as at a clock change, gets two rows.
    order = np.lexsort((group, moment))
    pair, repeat = (moment.astype(np.int64) * len(groups) + group)[order], np.empty(len(order), dtype=np.int64)
    repeat[order] = np.arange(len(order)) - np.searchsorted(pair, pair)
    _, firsts, slot = np.unique(repeat * len(moments) + moment, return_index=True, return_inverse=True)
    count = len(groups) * len(layout.values)
    if len(firsts) > MAX_ROWS or count > 5 * MAX_COLUMNS or len(firsts) * count > MAX_CELLS:
        raise series.grid.error(f"has {count:,} series at {len(firsts):,} times, and the limit is {MAX_CELLS:,} values")
    table, present = (
        np.full((len(firsts), len(groups), len(layout.values)), np.nan),
        np.zeros((len(firsts), len(groups)), bool),
    )
    table[slot, group], present[slot, group] = np.concatenate(blocks, axis=1).T, True
    names, stamps = [[tidy(as_text(cell)) for cell in each] for each in groups], list(moments)
    if "" in (labels := [each[0] for each in names]):
        raise series.grid.error("names no bus", Row(lines[int(np.argmax(group == labels.index("")))], []))
    for row, column in np.argwhere(~present if options.gaps == "refuse" else present[:0])[:1]:
        at, when = int(firsts[row]), " ".join(map(as_text, stamps[moment[firsts[row]]]))
        if repeat[at] and layout.times:
            cause = f"'{labels[group[at]]}' has a second reading at {when}. Remove it, or add a column 'meter'."
            raise series.grid.error(cause, Row(lines[at], []))
        cause = f"'{labels[column]}' has no reading at {when or f'row {row + 1}'}, as '{labels[group[at]]}' has here."
        raise series.grid.error(f"{cause} {HOW_TO_FILL}", Row(lines[at], []))
    meters = [
        Meter(each[0], series.headers[k], series.units[k] if layout.unit is None else each[-1])
        for each in names
        for k in layout.values
    ]
    wide = [
        row_of(lines[firsts[k]], [*_tidied(stamps[moment[firsts[k]]]), *table[k].ravel().tolist()])
        for k in np.argsort(firsts).tolist()
    ]
    headers = [f"{series.headers[k]} of {' '.join(each)}" for each in names for k in layout.values]
    return replace(
        series,
        headers=[*(series.headers[k] for k in layout.times), *headers],
        kinds="".join(series.kinds[k] for k in layout.times) + NUMBER * count,
        units=[*(series.units[k] for k in layout.times), *[""] * count],
        rows=wide,
        notes=[*series.notes, *_set_aside(series, layout)],
        aliases={},
        unnamed=(),
        is_unfolded=False,
        is_widened=True,
    ), meters


def _tidied(cells: Iterable[Cell]) -> list[Cell]:
    return [tidy(cell) if isinstance(cell, str) else cell for cell in cells]


def _check_values(series: Series, layout: Layout) -> None:
    for reactive in (False, True):
        alike = [
            series.headers[k]
            for k in layout.values
            if is_reactive(f"{series.headers[k]} {series.units[k]}") == reactive
        ]
        if len(alike) > 1:
            cause = f"several columns may hold the {'kvar' if reactive else 'kW'}: {some_of(alike)}."
            raise series.grid.error(f"{cause} Leave out all but one: set {setting(ignore=alike[1:4])}.")
        if not (alike or reactive):
            raise series.grid.error(f"has a column '{series.headers[layout.keys[0]]}', and none of kW beside it")


def _mark(series: Series, layout: Layout, options: ProfileOptions) -> str | None:
    cells = {row.at(k) for row in series.rows for k in layout.values}
    return decimal_mark((split_unit(cell)[0] for cell in cells), series.grid.delimiter, options.decimal)


def _numbers(series: Series, block: list[Row], column: int, mark: str | None) -> np.ndarray:
    if (values := plain_numbers([row.at(column) for row in block], mark)) is not None:
        return values
    values, unit = row_values(
        replace(series, rows=[Row(row.number, _tidied(row.cells)) for row in block]), column, mark
    )
    if unit not in ("", "kW", "kvar"):
        raise series.grid.error(
            f"has '{unit}' in its cells. Put the unit in the header.", column=series.headers[column]
        )
    return values


def _set_aside(series: Series, layout: Layout) -> list[str]:
    used = {*layout.keys, *layout.times, *layout.values, layout.unit, *series.unnamed}
    others = [header for k, header in enumerate(series.headers) if k not in used and series.kinds[k] == NUMBER]
    return [f"These columns are set aside: {some_of(others)}."] if others else []
