"""SimBench's profiles: tables under `profiles`, whose columns each load, generator and store names."""

import copy
import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, suggest
from dgjax.formats.pandapower.elements import Element, Tables
from dgjax.formats.pandapower.net_injections import constant_kva
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.clock import read_clock
from dgjax.formats.series.profile_axis import axis_of
from dgjax.formats.series.series_table import NUMBER, TIME, Series
from dgjax.formats.series.shapes import SHAPES, Course, OwnShapes, Shaped
from dgjax.formats.series.spacing import Spacing, as_they_come, space_evenly
from dgjax.formats.series.time_axis import Axis
from dgjax.formats.sheets.grid import Grid, Row

_PLANTS = ("renewables", "powerplants")
_PROFILES_OF = {
    **dict.fromkeys(("load", "asymmetric_load"), ("load",)),
    **dict.fromkeys(("sgen", "asymmetric_sgen"), _PLANTS),
    "storage": ("storage",),
    "gen": _PLANTS,
}
_Columns = dict[str, Any]


def kept_profiles(network: Mapping[str, Any]) -> dict[str, Any] | None:
    """A copy of what `read_profiles` needs, which leaves the work until a study asks."""
    if not isinstance(profiles := network.get("profiles"), Mapping) or not profiles:
        return None
    tables = {name: copy.copy(network.get(name)) for name in _PROFILES_OF}
    return tables | {"profiles": {name: copy.copy(table) for name, table in profiles.items()}}


def read_profiles(kept: Mapping[str, Any], buses: Collection[str], names: Collection[str], alone: bool) -> OwnShapes:
    """`names` are wanted besides those in use. With no other file to meet, `alone`, every row stays as it is."""
    tables, profiles = Tables(kept), {name: _columns(name, table) for name, table in kept["profiles"].items()}
    rows = [row for name in _PROFILES_OF for row in tables[name] if row.in_service and row.reference("bus") in buses]
    elements = [_shaped(row, profiles) for row in rows if not (row.table == "gen" and row.flag("slack"))]
    keys = {
        column: f"{table}.{column}" for table in reversed(profiles) for column in profiles[table] if column != "time"
    }
    keys |= {column: f"{table}.{column}" for table in _PLANTS for column in profiles.get(table, ()) if column != "time"}
    named = {name: keys[name] for name in names if name in keys}
    used = dict.fromkeys([*(course.shape for each in elements for course in each.courses or ()), *named.values()])
    shapes, notes, warnings = {}, list[str](), list[str]()
    clocks: list[tuple[Any, Axis, Spacing | None]] = []
    for key in filter(None, used):
        table, _, column = key.partition(".")
        values = _numbers(profiles[table][column], key)
        times = profiles[table].get("time", len(values))
        if not (alike := [each for each in clocks if each[0] == times]):
            clocks += (alike := [(times, *_clock(times, table, alone, notes, warnings))])
        _, axis, spacing = alike[0]
        shapes[key] = axis, values if spacing is None else _on_the_wall_clock(values, spacing)
    return OwnShapes(elements, shapes, named, list(keys), notes=notes, warnings=warnings)


def _columns(name: str, table: Any) -> _Columns:
    try:
        if hasattr(table, "itertuples"):
            columns = {str(column): table[column].to_numpy() for column in table.columns}
            times = table["time"] if "time" in columns else table.index if table.index.dtype.kind in "MO" else None
            return columns | ({} if times is None else {"time": list(map(str, times.tolist()))})
        split = json.loads(table["_object"])
        columns = dict(zip(map(str, split["columns"]), zip(*split["data"], strict=True), strict=bool(split["data"])))
        return columns | (
            {"time": split["index"]} if "time" not in columns and str in map(type, split["index"]) else {}
        )
    except (TypeError, KeyError, ValueError, RecursionError):
        raise InputError("is damaged, or is no table", place=f"profiles '{name}'") from None


def _shaped(row: Element, profiles: dict[str, _Columns]) -> Shaped:
    is_generator = "load" not in row.table
    drawn = [-row.number("p_mw") * row.number("scaling", 1) * 1e3 + 0j] if row.table == "gen" else constant_kva(row)
    kva, legs = sum(drawn) * (-1 if is_generator else 1), sum(map(bool, drawn))
    if not (profile := row.text("profile")):
        return Shaped(row.label, row.reference("bus"), is_generator, kva, None, row.label, legs)

    def key(*columns: str) -> str:
        tables = [table for table in _PROFILES_OF[row.table] if table in profiles]
        for column, table in ((column, table) for column in columns for table in tables):
            if column in profiles[table]:
                return f"{table}.{column}"
        known = [column for table in tables for column in profiles[table] if column != "time"]
        raise row.error(f"the network has no profile '{columns[0]}'. {suggest(columns[0], known)}")

    # As in SimBench, only a load's reactive power changes.
    active = key(profile) if is_generator else key(f"{profile}_pload", profile)
    reactive = None if is_generator else key(f"{profile}_qload", profile, f"{profile}_pload")
    return Shaped(
        row.label, row.reference("bus"), is_generator, kva, (Course(active), Course(reactive)), row.label, legs
    )


def _numbers(column: Any, key: str) -> Floats:
    try:
        values = np.array(column, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("holds something that is not a number", place=f"profile '{key}'") from None
    if values.ndim != 1 or not len(values):
        raise InputError("is not one column of numbers", place=f"profile '{key}'")
    if len(bad := np.flatnonzero(~(np.abs(values) < 1e12))):
        raise InputError(f"has no value in row {bad[0] + 1:,}", place=f"profile '{key}'")
    return values


def _clock(times: Any, table: str, alone: bool, notes: list[str], warnings: list[str]) -> tuple[Axis, Spacing | None]:
    """`times` is their count where the table has none."""
    if isinstance(times, int):
        return Axis(SHAPES, times, 0), None
    rows = [Row(k, [time if isinstance(time, str | float) else str(time)]) for k, time in enumerate(times, start=1)]
    kind = NUMBER if str(times[0]).isdigit() else TIME
    series = Series(Grid("", table, rows, part="profiles"), ["time"], kind, rows, [], [""], [])
    options = ProfileOptions(stamps="start")
    clock = read_clock(series, options)
    spacing = space_evenly(series, clock, options) if clock else as_they_come(series)
    axis = replace(axis_of(series, clock, spacing, options, 0, False), name=SHAPES)
    if alone and len(axis.changes) > 1 and axis.rows == len(rows) and np.mean(np.diff(spacing.slots) == 1) > 0.99:
        notes.append("The feeder's profiles are taken row by row, so times stay on the clock of the first all year.")
        return replace(axis, changes=(), is_standard_time=True), None
    warnings += [f"The feeder's profiles: {text}" for text in spacing.warnings]
    return axis, spacing


def _on_the_wall_clock(values: Floats, spacing: Spacing) -> Floats:
    size = len(spacing.skipped)
    counts = np.bincount(spacing.slots, minlength=size)
    known = np.flatnonzero(counts)
    return np.interp(np.arange(size), known, np.bincount(spacing.slots, values, size)[known] / counts[known])
