"""The balanced equivalent of a solved circuit, with taps, capacitor steps and generators as they were solved."""

import cmath
import math
from dataclasses import replace
from typing import Any

import numpy as np

from dgjax.errors import some_of
from dgjax.feeder.balanced_controls import BalancedControls, VoltageHolder
from dgjax.feeder.feeder import Bus, Feeder, Source
from dgjax.formats.builder import Builder, pi_branch
from dgjax.formats.opendss.balanced_branches import add_branches
from dgjax.formats.opendss.circuit_records import HOLDS_VOLTAGE
from dgjax.formats.opendss.load_models import add_load, is_misrated
from dgjax.formats.opendss.solved_circuit import Element, SolvedBus, elements_of
from dgjax.formats.opendss.stated_limits import add_voltage_limits, ratings_amps

GENERATORS = ("generator", "pvsystem", "storage", "indmach012")
_FITTED = "Each is fitted to what it drew there."
_REPLACED = "is replaced by the voltage drop that it has in the solution."
_STIFF_PU = 5e-4  # a source that sags by less is taken as ideal
_SOME_AMPS = 100.0  # what a plan may well add to a source that carries little


def add_buses(builder: Builder, document: dict[str, Any]) -> None:
    for bus in map(SolvedBus, document["buses"]):
        name = bus.record["name"]
        x, y = bus.record["place"]
        builder.buses[name] = Bus(
            name, bus.kv, x=x, y=y, phases="".join(str(node) for node in sorted(bus.v_pu) if node < 10)
        )


def refuse_unknown(element: Element, known: tuple[str, ...] = ()) -> None:
    """Of an element in service that is neither a branch nor among the `known` kinds."""
    kind = element["kind"]
    at_one_bus = kind in ("load", "vsource", "capacitor", "reactor", *GENERATORS) and len(set(element["buses"])) == 1
    if not (at_one_bus or kind in known):
        raise element.error("dgjax cannot model this element. Disable it, or replace it by a load or a generator.")


def holds_voltage(element: Element) -> bool:
    return bool(element["kind"] == "generator" and element["model"] == HOLDS_VOLTAGE)


def is_own_doubt(text: str) -> bool:
    """Whether a note or a warning is about what only the equivalent does."""
    return _FITTED in text or _REPLACED in text


def balanced_equivalent(document: dict[str, Any]) -> Feeder:
    builder = Builder()
    add_buses(builder, document)
    elements = elements_of(document)
    branches, outside = [], []
    for element in elements:
        if (live := _only_live_end(element)) is not None:
            _add_shunt(builder, element, live)
        elif _is_branch(element):
            branches.append(element)
        elif element["enabled"] and element["open"][0] < element["phases"] and _add_at_bus(builder, element):
            outside.append(element["name"])
    add_branches(builder, branches, ratings_amps(builder, branches, document["stated"]))
    if outside:
        builder.warnings.append(
            f"{len(outside)} load(s) are outside their Vminpu to Vmaxpu, where OpenDSS changes their model: "
            f"{some_of(outside, 3)}. {_FITTED} To keep their models, widen that band."
        )
    loads = [load for load in elements if load["kind"] == "load" and load["enabled"] and load.is_supplied]
    if misrated := [load["name"] for load in loads if load.v_pu().any() and is_misrated(load)]:
        builder.warnings.append(
            f"{len(misrated)} load(s) have a kV far from the voltage that they are wired to, so in OpenDSS and here "
            f"they do not draw their stated kW: {some_of(misrated, 3)}."
        )
    add_voltage_limits(builder, loads, document)
    holders = tuple(_holder(each) for each in elements if holds_voltage(each) and _is_live(each))
    return replace(builder.build(), controls=BalancedControls(holders) if holders else None)


def _is_live(element: Element) -> bool:
    is_closed = element["enabled"] and element["open"][0] < element["phases"]
    return bool(is_closed and element.is_supplied and element.v_pu().any())


def held_pu(element: Element) -> float:
    """Of a generator's rated voltage. OpenDSS divides a delta's by √3, even where one phase is rated for all of it."""
    return float(element["v_pu"] * (math.sqrt(3) if element["delta"] and element["phases"] == 1 else 1))


def _holder(element: Element) -> VoltageHolder:
    v_pu = held_pu(element) * element["kv"] / element.nominal_kv()
    return VoltageHolder(element["name"].partition(".")[2].lower(), element["buses"][0], v_pu, *element["kvar_limits"])


def _is_branch(element: Element) -> bool:
    return element["kind"] in ("line", "reactor", "capacitor", "transformer") and len(set(element["buses"])) > 1


def _only_live_end(element: Element) -> int | None:
    """The supplied terminal of a closed element whose other bus is earth or a star point."""
    if not _is_branch(element) or element["kind"] == "transformer" or not element["enabled"] or any(element["open"]):
        return None
    live = [k for k, bus in enumerate(element["buses"]) if bus in element.circuit and element.v_pu(k).any()]
    return live[0] if len(live) == 1 else None


def _add_shunt(builder: Builder, element: Element, terminal: int = 0) -> None:
    v_pu = np.abs(element.v_pu(terminal))
    builder.amounts[element["buses"][terminal]].shunt += element.power_kva / float(np.mean(v_pu[v_pu > 0] ** 2))


def _add_at_bus(builder: Builder, element: Element) -> bool:
    """Add an element that is connected at one bus. True for a load outside its voltage band."""
    kind = element["kind"]
    refuse_unknown(element)
    amounts = builder.amounts[element["buses"][0]]
    if not (element.is_supplied and element.v_pu().any()):
        if kind == "load" and not element.is_supplied:
            amounts.load += complex(element["kw"], element["kvar"])  # for the warning about its island
        elif kind in ("load", *GENERATORS):
            builder.warnings.append(f"{element['name']} is on a phase that has no supply, and is left out.")
    elif kind == "load":
        return add_load(amounts, element)
    elif kind == "vsource":
        _add_source(builder, element)
    elif kind in GENERATORS:
        amounts.generation -= element.power_kva.real if holds_voltage(element) else element.power_kva
    else:
        _add_shunt(builder, element)
    return False


def _add_source(builder: Builder, element: Element) -> None:
    """OpenDSS counts no loss in a source, so its resistance is replaced by the drop that it had in the solution."""
    label, bus = element["buses"][0], element.bus()
    voltage, x_ohm = bus.phasor, element["x1"] * 3 / element["phases"]
    sag = 1j * x_ohm * (-element.power_kva / voltage).conjugate() / (bus.kv**2 * 1e3)
    dropped_ohm = complex(element["r1"], 0 if abs(sag) > _STIFF_PU else element["x1"])
    amps = max(abs(element.power_kva) / (math.sqrt(3) * bus.kv), _SOME_AMPS)
    if abs(dropped_ohm) * amps * math.sqrt(3) / (bus.kv * 1e3) > _STIFF_PU:
        builder.notes.append(
            f"The {'impedance' if dropped_ohm.imag else 'resistance'} of {element['name']} "
            f"({abs(dropped_ohm):.3g} ohm) {_REPLACED}"
        )
    if abs(sag) > _STIFF_PU:
        inner = builder.add_internal_bus(element["name"], bus.kv)
        behind = pi_branch(element["name"], (inner, label), 1j * x_ohm)
        builder.branches.append(replace(behind, switchable=False, equipment="impedance"))
        label, voltage = inner, voltage + sag
    builder.add_source(Source(label, round(abs(voltage), 9), round(math.degrees(cmath.phase(voltage)), 7)))
