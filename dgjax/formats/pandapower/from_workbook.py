"""A network that `pandapower.to_excel` saved: a sheet for each table, with the index in its first column."""

from dataclasses import replace
from typing import Any

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.formats.sheets.grid import Cell, Grid, as_text

_WORDS: dict[Cell, object] = {"": None, "true": True, "false": False, "inf": float("inf")}


def is_pandapower_workbook(grids: list[Grid]) -> bool:
    headers = {grid.name: grid.rows[0].cells for grid in grids if grid.part == "sheet"}
    return "vn_kv" in headers.get("bus", []) and bool(headers.keys() & {"parameters", "dtypes"})


def from_workbook(grids: list[Grid], balanced: bool = False, run_controls: bool = False) -> Feeder:
    from dgjax.formats.pandapower.read_net import from_network

    network: dict[str, Any] = {grid.name: _table(grid) for grid in grids if not grid.name.startswith("res_")}
    settings = {name: _settings(network.pop(name)) for name in ("parameters", "user_pf_options") if name in network}
    network |= {**settings.get("parameters", {}), "user_pf_options": settings.get("user_pf_options", {})}
    try:
        feeder = from_network(network, balanced, run_controls)
    except InputError as error:
        raise InputError(f"{error.cause} (read as a pandapower workbook)", place=error.place) from None
    return replace(feeder, notes=("The workbook is read as a pandapower network.", *feeder.notes))


def _table(grid: Grid) -> dict[str, Any]:
    header, *rows = grid.rows
    positions = range(1, len(header.cells))
    return {
        "columns": [as_text(header.at(k)) for k in positions],
        "index": [as_text(row.at(0)) for row in rows],
        "data": [[_WORDS.get(row.at(k), row.at(k)) for k in positions] for row in rows],
    }


def _settings(table: dict[str, Any]) -> dict[str, Any]:
    """They stand in one row, or in older files in one column."""
    if table["columns"] == ["parameter"]:
        return {name: row[0] for name, row in zip(table["index"], table["data"], strict=True)}
    return dict(zip(table["columns"], table["data"][0], strict=True)) if table["data"] else {}
