"""The grids of a feeder whose tables are in memory."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dgjax.errors import InputError
from dgjax.formats.sheets.grid import Grid, row_of
from dgjax.formats.sheets.held import HeldTable, held_table, is_table
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.headers import POWERS, meaning_of
from dgjax.labelled import has_own_labels

FEEDER, BUS_TABLE = "feeder", "bus_table"  # the tables' names in messages
_NO_LABEL = re.compile(r"Unnamed: \d+(_level_\d+)? ?")  # what pandas makes of a blank header


def feeder_grids(source: Any, names_columns: bool) -> list[Grid] | None:
    """Of one table, or of a list or a mapping of them. None if it is neither."""
    if is_table(source):
        return [table_grid(source, FEEDER, "", names_columns)]
    named = {f"table {k}": each for k, each in enumerate(source, 1)} if isinstance(source, list | tuple) else source
    if not (isinstance(named, Mapping) and named and all(map(is_table, named.values()))):
        return None
    filled = {str(name): table for name, table in named.items() if len(table)} or {"": []}
    return [table_grid(table, FEEDER, name, names_columns) for name, table in filled.items()]


def table_grid(source: Any, file: str, name: str, names_columns: bool) -> Grid:
    """`names_columns` says that the user's options tell what the columns hold."""
    table, notes = held_table(source, f"{file}: table '{name}'" if name else file), []
    if table.labels and all(map(is_number, table.headers)):
        if any(isinstance(label, str) for label in table.labels):
            cause = "its columns are labelled by numbers. If those are its first row, read the file with header=None."
            raise InputError(cause, file=file, place=name and f"table '{name}'")
        table = table._replace(labels=None)
    elif table.labels:
        table = table._replace(labels=[_NO_LABEL.sub("", header) for header in table.headers])
    if table.has_unnamed_index and _lacks_buses(table) and not names_columns:
        if not has_own_labels(table.index):
            cause = "has no column of buses. If its index, from 0, names them, pass table.rename_axis('bus')."
            raise InputError(cause, file=file, place=name and f"table '{name}'")
        table = table.with_first("bus", table.index)
        notes.append(f"The index of '{name or file}' is read as the labels of its buses.")
    grid = table.grid(file, name)
    rows = (row_of(number, [cell if cell == cell else "" for cell in cells]) for number, cells in grid.rows)
    if not (filled := [row for row in rows if row.cells]):
        raise grid.error("is empty")
    return replace(grid, rows=filled, notes=tuple(notes))


def _lacks_buses(table: HeldTable) -> bool:
    roles = {meaning.role for meaning in map(meaning_of, table.headers) if meaning}
    return bool(roles & set(POWERS)) and not roles & {"bus", "branch", "from", "to", "r"}
