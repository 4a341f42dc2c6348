"""A pandapower network as a feeder. Buses are labelled by their index, as pandapower's own tables know them."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dgjax.errors import InputError
from dgjax.feeder.feeder import Bus, Feeder
from dgjax.feeder.validate import check_size
from dgjax.formats.builder import Builder
from dgjax.formats.pandapower.elements import Element, Tables, is_table
from dgjax.formats.pandapower.net_account import MODELLED, account_for
from dgjax.formats.pandapower.net_branches import BranchReader
from dgjax.formats.pandapower.net_circuit import with_circuit
from dgjax.formats.pandapower.net_controllers import with_controllers
from dgjax.formats.pandapower.net_holders import with_holders
from dgjax.formats.pandapower.net_injections import add_injections
from dgjax.formats.pandapower.own_profiles import kept_profiles
from dgjax.formats.pandapower.stored_options import options_not_followed, stored_options

_NO_LIMIT_PU = (0.0, 2.0)  # what pandapower gives the buses that were created without limits


def from_network(network: Mapping[str, Any], balanced: bool = False, run_controls: bool = False) -> Feeder:
    tables = Tables(network)
    builder, buses, options = Builder(), tables["bus"], stored_options(tables)
    check_size(len(buses), 0)
    if not buses:
        raise InputError("has no buses")
    kv_of = {bus.index: bus.positive("vn_kv") for bus in buses}
    if len(kv_of) < len(buses):
        raise InputError("several buses have the same index")
    places = {row.index: row for row in tables["bus_geodata"]}
    for bus in buses:
        if bus.in_service:
            x, y = _coordinates(bus, places.get(bus.index))
            low, high = _voltage_limits(bus)
            builder.buses[bus.index] = Bus(bus.index, kv_of[bus.index], x=x, y=y, v_min_pu=low, v_max_pu=high)
    _refuse_unmodelled(tables)
    add_injections(builder, tables, kv_of, options)
    BranchReader(tables, builder, kv_of, options).read()
    name = network.get("name")
    feeder = with_holders(builder.build(name if isinstance(name, str) else ""), tables, options)
    feeder = with_controllers(feeder, tables, run_controls)
    if not balanced:
        feeder = with_circuit(feeder, tables, options.positive("f_hz", 50))
    return replace(
        feeder,
        own_profiles=kept_profiles(network),
        notes=(*feeder.notes, *account_for(tables)),
        warnings=(*feeder.warnings, *options_not_followed(options, feeder)),
    )


def _voltage_limits(bus: Element) -> tuple[float | None, float | None]:
    limits = []
    for column in ("min_vm_pu", "max_vm_pu"):
        limit = bus.limit(column) if bus.has(column) and bus.cells[column] != -math.inf else None
        if limit is not None and limit > _NO_LIMIT_PU[1]:
            bus.used.discard(column)  # which gets it a note
        limits.append(limit if limit is not None and _NO_LIMIT_PU[0] < limit < _NO_LIMIT_PU[1] else None)
    low, high = limits
    if low and high and low > high:
        raise bus.error(f"min_vm_pu ({low:g}) is above max_vm_pu ({high:g})")
    return low, high


def _coordinates(bus: Element, before_version_3: Element | None) -> tuple[float | None, float | None]:
    try:
        point = (
            before_version_3.cells
            if before_version_3
            else dict(zip("xy", json.loads(bus.text("geo"))["coordinates"], strict=False))
        )
        x, y = float(point["x"]), float(point["y"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None, None  # only the map needs them
    return (x, y) if math.isfinite(x + y) else (None, None)


def _refuse_unmodelled(tables: Tables) -> None:
    for name, entry in tables.network.items():
        if name in MODELLED or name.startswith(("res_", "_")) or not is_table(entry):
            continue
        for element in tables[name]:
            is_equipment = "in_service" in element.cells and any("bus" in str(column) for column in element.cells)
            if is_equipment and element.in_service:
                raise element.error(f"dgjax cannot model the elements of table '{name}'. Take them out of service.")
