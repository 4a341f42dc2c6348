"""A table that is held in memory, as the grid that a file of it would give. Rows count from 0, as `iloc` does."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dgjax.display import pandas
from dgjax.errors import InputError
from dgjax.feeder.limits import MAX_ROWS
from dgjax.formats.sheets.grid import HEADER_ROW, Cell, Grid, Row, as_text, cell_of, check_extent
from dgjax.labelled import is_absent, is_frame, is_series

_EXACT_DIGITS = 10**15  # a longer whole number is a label, which a float would round


class HeldTable(NamedTuple):
    labels: list[Any] | None  # of the columns
    columns: list[list[Cell]]  # NaN where a value is missing
    index: Any = None  # a frame's or a series's, whose named levels are among the columns

    @property
    def headers(self) -> list[str]:
        parts = (label if isinstance(label, tuple) else (label,) for label in self.labels or ())
        return [" ".join(as_text(_cell(part)) for part in each if not is_absent(part)).strip() for each in parts]

    @property
    def has_unnamed_index(self) -> bool:
        return self.index is not None and self.index.nlevels == 1 and self.index.name is None

    def with_first(self, label: str, values: Any) -> "HeldTable":
        return self._replace(labels=[label, *(self.labels or ())], columns=[cells_of(values), *self.columns])

    def grid(self, file: str, name: str = "") -> Grid:
        """`name` tells apart the tables of one source."""
        rows = [Row(number, list(cells)) for number, cells in enumerate(zip(*self.columns, strict=True))]
        header = [] if self.labels is None else [Row(HEADER_ROW, [*self.headers])]
        return Grid(file, name or file, header + rows, part="table" if name else "", is_held=True)


def is_table(value: Any) -> bool:
    """A DataFrame or Series, an array, a mapping of columns, or a list of rows."""
    if is_frame(value) or is_series(value) or isinstance(value, np.ndarray):
        return True
    parts = list(value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ())
    return bool(parts) and all(map(_is_line, parts))


def _is_line(value: Any) -> bool:
    """A row or a column."""
    if isinstance(value, Mapping | list | tuple | range):
        items = value.values() if isinstance(value, Mapping) else value[:1]
        return not any(isinstance(item, Mapping | list | tuple) or np.ndim(item) for item in items)
    return getattr(value, "ndim", 0) == 1 and not getattr(value.dtype, "names", None)


def held_table(value: Any, file: str) -> HeldTable:
    table = _table(value, file)
    if not (table.columns and table.columns[0]):
        raise InputError("is empty", file=file)
    if len(lengths := set(map(len, table.columns))) > 1:
        raise InputError(f"has columns of different lengths, from {min(lengths):,} to {max(lengths):,}", file=file)
    check_extent(min(*lengths, MAX_ROWS), len(table.columns), file)  # meters may have a row for each reading
    return table


def _table(value: Any, file: str) -> HeldTable:
    if is_frame(value) or is_series(value):
        return _of_frame(value if is_frame(value) else value.to_frame())
    if isinstance(value, np.ndarray):
        if value.dtype.names and value.ndim == 1:
            return _table({name: value[name] for name in value.dtype.names}, file)
        if value.ndim != 2:
            raise InputError(f"has shape {value.shape}, and a table needs rows and columns", file=file)
        return HeldTable(None, list(map(cells_of, value.T)))
    lines = list(value.values() if isinstance(value, Mapping) else value)
    if any(map(is_series, lines)) or (isinstance(value, Mapping) and any(isinstance(each, Mapping) for each in lines)):
        return _of_frame(_joined(value, file))
    if isinstance(value, Mapping):
        return HeldTable(list(value), list(map(cells_of, lines)))
    if all(isinstance(row, Mapping) for row in lines):
        labels = list(dict.fromkeys(key for row in lines for key in row))
        return HeldTable(labels, [[_cell(row.get(key)) for row in lines] for key in labels])
    if odd := [k for k, row in enumerate(lines) if len(row) != len(lines[0]) or isinstance(row, Mapping)]:
        raise InputError("differs from the first row in its length or kind", file=file, place=f"row {odd[0]} (from 0)")
    return HeldTable(None, list(map(cells_of, zip(*lines, strict=True))))


def _joined(series: Any, file: str) -> Any:
    """By their labels."""
    try:
        return pandas().DataFrame(series)
    except (ValueError, TypeError) as error:
        raise InputError(f"its series do not make one table ({error})", file=file) from None


def _of_frame(frame: Any) -> HeldTable:
    table = HeldTable(list(frame.columns), [cells_of(frame.iloc[:, k]) for k in range(frame.shape[1])], frame.index)
    for level, name in reversed(list(enumerate(frame.index.names))):
        if name is not None and name not in (table.labels or ()):
            table = table.with_first(name, frame.index.get_level_values(level))
    return table


def cells_of(values: Sequence[Any] | Any) -> list[Cell]:
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and not np.ma.isMaskedArray(values):
        return [*np.asarray(values, dtype=float).ravel().tolist()]
    if hasattr(values, "factorize"):  # times and labels repeat, and are slow to spell
        codes, distinct = values.factorize()
        spelt = [*map(_cell, distinct), np.nan]
        return [spelt[code] for code in codes.tolist()]
    return list(map(_cell, values))


def _cell(value: Any) -> Cell:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[s]")
    value = value.item() if isinstance(value, np.generic) else value
    if is_absent(value) or value is np.ma.masked:
        return np.nan
    if isinstance(value, int) and abs(value) >= _EXACT_DIGITS:
        return str(value)
    return cell_of(getattr(value, "start_time", value))
