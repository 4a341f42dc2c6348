"""A table of periods from memory, as the grid of a profile: its index is its clock, or else is in order."""

from datetime import datetime
from typing import Any

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.formats.sheets.grid import Grid, as_text
from dgjax.formats.sheets.held import HeldTable, cells_of, held_table
from dgjax.formats.sheets.stamps import stamp
from dgjax.labelled import is_series, is_time
from dgjax.study.plain_values import in_period_order


def is_of_times(labels: Any) -> bool:
    return len(labels) > 0 and (is_time(labels[0]) or (isinstance(labels[0], str) and _is_stamp(labels[0])))


def profile_grid(source: Any, name: str, feeder: Feeder) -> Grid:
    of_buses = name == "periods.bus_loads"
    if of_buses and is_series(source) and source.name is None:
        if source.index.nlevels == 1:
            raise InputError("is a Series with no name. Name it after its bus, or pass a DataFrame.", file=name)
        source = source.rename("kW")
    table = held_table(source, name)
    if table.labels is None:
        table = table._replace(labels=_positions(table, name, feeder if of_buses else None))
    if table.labels and all(isinstance(label, datetime) for label in table.labels):
        raise InputError("has a column for each time, and needs a row for each. Pass its .T.", file=name)
    if table.index is None:
        return table.grid(name)
    unnamed = [table.index.get_level_values(k) for k, label in enumerate(table.index.names) if label is None]
    if timed := [level for level in unnamed if is_of_times(level)]:
        table = table.with_first("index time" if "time" in table.headers else "time", timed[0])
    if table.index.nlevels > 1 and len(unnamed) > len(timed[:1]):
        raise InputError("has an index with unnamed levels. Name them, as in rename_axis(['time', 'bus']).", file=name)
    if table.has_unnamed_index and not timed and not any(_is_stamp(column[0]) for column in table.columns):
        try:
            in_period_order(table.index.to_series(), [])
        except ValueError as error:
            raise InputError(str(error), file=name) from None
    return table.grid(name)


def _is_stamp(label: Any) -> bool:
    return isinstance(cell := cells_of([label])[0], str) and stamp(as_text(cell)) is not None


def _positions(table: HeldTable, name: str, feeder: Feeder | None) -> list[Any]:
    """The labels of an array's columns: the feeder's buses in their order, or else numbers from 1."""
    if feeder is None:
        return list(range(1, len(table.columns) + 1))
    buses = [bus.label for bus in feeder.bus_data if not bus.internal]
    if len(table.columns) != len(buses):
        cause = (
            f"has {len(table.columns):,} columns and no labels, so it needs one for each of the {len(buses):,} buses"
        )
        raise InputError(f"{cause}, in the order of feeder.buses. For some buses only, pass a DataFrame.", file=name)
    return [*buses]
