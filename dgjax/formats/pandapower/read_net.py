"""A pandapower network as a feeder. Buses are labelled by their index, as pandapower's own tables know them."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Bus, Feeder, Source
from dgjax.feeder.validate import check_size
from dgjax.formats.builder import Builder
from dgjax.formats.pandapower.elements import Element, elements, is_table
from dgjax.formats.pandapower.net_branches import BranchReader, bus_of

_MODELLED = {
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "shunt", "ward"),
    *("load", "sgen", "storage", "motor", "asymmetric_load", "asymmetric_sgen"),
}
_SETTINGS_NOT_FOLLOWED = ("consider_line_temperature", "tdpf", "distributed_slack", "enforce_p_lims", "enforce_q_lims")


def from_network(network: Mapping[str, Any]) -> Feeder:
    builder, buses = Builder(), elements(network, "bus")
    check_size(len(buses), 0)
    if not buses:
        raise InputError("has no buses")
    kv_of = {bus.index: bus.positive("vn_kv") for bus in buses}
    if len(kv_of) < len(buses):
        raise InputError("several buses have the same index")
    places = {row.index: row for row in elements(network, "bus_geodata")}
    for bus in buses:
        if bus.in_service:
            x, y = _coordinates(bus, places.get(bus.index))
            builder.buses[bus.index] = Bus(bus.index, kv_of[bus.index], x=x, y=y)

    def active(table: str) -> Iterator[tuple[Element, str]]:
        placed = ((row, bus_of(row, "bus", kv_of)) for row in elements(network, table) if row.in_service)
        return ((row, bus) for row, bus in placed if bus in builder.buses)

    _refuse_unmodelled(network)
    for table, add in _ADDERS.items():
        for element, bus_label in active(table):
            add(builder, element, bus_label)
    BranchReader(network, builder, kv_of, _settings(network, builder)).read()
    _warn_of_mixed_loads(builder, list(active("load")))
    if any(controller.in_service for controller in elements(network, "controller")):
        builder.warnings.append("The network's controllers are not run: taps and set points stay as they were saved.")
    name = network.get("name")
    return builder.build(name if isinstance(name, str) else "")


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


def _refuse_unmodelled(network: Mapping[str, Any]) -> None:
    for name, entry in network.items():
        if name in _MODELLED or name.startswith(("res_", "_")) or not is_table(entry):
            continue
        for element in elements(network, name):
            is_equipment = "in_service" in element.cells and any("bus" in str(column) for column in element.cells)
            if is_equipment and element.in_service:
                raise element.error(f"dgjax cannot model the elements of table '{name}'. Take them out of service.")


def _settings(network: Mapping[str, Any], builder: Builder) -> Element:
    stored = network.get("user_pf_options")
    settings = Element("the network", "", {**(stored if isinstance(stored, dict) else {}), "f_hz": network.get("f_hz")})
    if unfollowed := [name for name in _SETTINGS_NOT_FOLLOWED if settings.cells.get(name)]:
        builder.warnings.append(f"These stored power-flow options are not followed: {some_of(unfollowed)}.")
    return settings


def _scaled_kva(element: Element) -> complex:
    if element.table.startswith("asymmetric"):
        return sum(element.power_kva(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc") * element.number(
            "scaling", 1
        )
    return element.power_kva("p_mw", "q_mvar") * element.number("scaling", 1)


def _shares(load: Element, kind: str) -> tuple[float, float]:
    before_version_3 = load.number(f"const_{kind}_percent", 0)
    p, q = (load.number(f"const_{kind}_{power}_percent", before_version_3) / 100 for power in "pq")
    return p, q


def _add_load(builder: Builder, load: Element, bus: str) -> None:
    power, amounts = _scaled_kva(load), builder.amounts[bus]
    (z_p, z_q), (i_p, i_q) = _shares(load, "z"), _shares(load, "i")
    amounts.load += power
    amounts.impedance_load += complex(power.real * z_p, power.imag * z_q)
    amounts.current_load += complex(power.real * i_p, power.imag * i_q)


def _add_generation(builder: Builder, element: Element, bus: str) -> None:
    builder.amounts[bus].generation += _scaled_kva(element) * (-1 if element.table == "storage" else 1)


def _add_motor(builder: Builder, motor: Element, bus: str) -> None:
    p_kw = motor.number("pn_mech_mw") * 1e3 * motor.number("loading_percent") / motor.positive("efficiency_percent")
    reactive_share = math.tan(math.acos(min(motor.positive("cos_phi"), 1)))
    builder.amounts[bus].load += complex(1, reactive_share) * p_kw * motor.number("scaling", 1)


def _add_shunt(builder: Builder, shunt: Element, bus: str) -> None:
    if shunt.flag("step_dependency_table"):
        raise shunt.error("dgjax cannot model a shunt with a step characteristic")
    kv = builder.buses[bus].kv
    builder.amounts[bus].shunt += (
        shunt.power_kva("p_mw", "q_mvar") * shunt.number("step", 1) * (kv / shunt.positive("vn_kv", kv)) ** 2
    )


def _add_ward(builder: Builder, ward: Element, bus: str) -> None:
    builder.amounts[bus].load += ward.power_kva("ps_mw", "qs_mvar")
    builder.amounts[bus].shunt += ward.power_kva("pz_mw", "qz_mvar")


def _add_source(builder: Builder, element: Element, bus: str) -> None:
    if element.table == "gen" and not element.flag("slack"):
        raise element.error(f"it controls the voltage of bus {bus}, which dgjax cannot model. Replace it by an sgen.")
    builder.add_source(Source(bus, element.number("vm_pu"), element.number("va_degree", 0)))


_ADDERS = {
    **dict.fromkeys(("ext_grid", "gen"), _add_source),
    **dict.fromkeys(("load", "asymmetric_load"), _add_load),
    **dict.fromkeys(("sgen", "asymmetric_sgen", "storage"), _add_generation),
    "motor": _add_motor,
    "shunt": _add_shunt,
    "ward": _add_ward,
}


def _warn_of_mixed_loads(builder: Builder, loads: list[tuple[Element, str]]) -> None:
    kinds = defaultdict(set)
    for load, bus in loads:
        kinds[bus].add((*_shares(load, "z"), *_shares(load, "i")))
    if any(any(shares) for bus in kinds for shares in kinds[bus]):
        mixed = [bus for bus, shares in kinds.items() if len(shares) > 1 or builder.amounts[bus].generation]
        builder.warnings.append(
            "runpp averages the voltage dependence of a bus's loads and applies it to the bus's generators too. dgjax "
            "keeps each load's own, so the two differ slightly where a bus has both"
            + (f": bus(es) {some_of(mixed)}." if mixed else ", as it will with a new unit.")
        )
