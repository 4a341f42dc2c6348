"""A feeder from memory that is not a pandapower network: tables, or a MATPOWER case as a dict of arrays."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.sheets.held import is_table
from dgjax.formats.tables.from_tables import read_tables
from dgjax.formats.tables.held_feeders import BUS_TABLE, FEEDER, feeder_grids, table_grid


def is_network(source: Any) -> bool:
    """pandapower's, as against tables of the user's own, one of which may be named "bus" too."""
    return isinstance(source, Mapping) and "bus" in source and bool({"ext_grid", "sn_mva"} & source.keys())


def is_case(source: Any) -> bool:
    return isinstance(source, Mapping) and "baseMVA" in source


def from_case(case: Mapping[str, Any], kv: float | None) -> Feeder:
    """As PYPOWER holds one."""
    from dgjax.formats.matlab.workspace import Workspace
    from dgjax.formats.matpower import read_case

    matrices = {}
    for name, value in case.items():
        try:
            matrices[str(name)] = np.atleast_2d(np.asarray(value, dtype=float))
        except (TypeError, ValueError):
            if name in ("baseMVA", "bus", "gen", "branch", "dcline"):
                raise InputError("is not a matrix of numbers", place=name) from None
    return read_case(Workspace.holding(matrices), "", kv)


def from_held_tables(source: Any, options: ReadOptions, bus_table: Any) -> Feeder:
    """Either of the two may be a file, and `options.bus_table` then names the second."""
    names_columns, second = bool(options.columns or options.bus_columns), None
    if bus_table is not None:
        if not is_table(bus_table):
            raise InputError(f"should be a file's name or a table, not {type(bus_table).__name__}", place=BUS_TABLE)
        second = [table_grid(bus_table, BUS_TABLE, "", bool(options.bus_columns))]
        options = options.model_copy(update={"bus_table": BUS_TABLE})
    if isinstance(source, str | os.PathLike):
        return read_tables(Path(source), options, second=second)
    if (grids := feeder_grids(source, names_columns)) is None:
        kinds = "a name, a path, a pandapower network, a MATPOWER case, or one or several tables"
        raise InputError(
            f"a feeder is {kinds}, not {'this ' * isinstance(source, Mapping | list)}{type(source).__name__}"
        )
    return read_tables(Path(FEEDER), options, grids, second)
