"""The balanced equivalent of a solved circuit, with taps, capacitor steps and generators as they were solved."""

import cmath
import math
from dataclasses import replace
from typing import Any

import numpy as np

from dgjax.errors import some_of
from dgjax.feeder.feeder import Bus, Feeder, Source
from dgjax.formats.builder import Builder, pi_branch
from dgjax.formats.opendss.balanced_branches import add_branches
from dgjax.formats.opendss.load_models import add_load, is_misrated
from dgjax.formats.opendss.solved_circuit import Element, SolvedBus

_GENERATORS = ("generator", "pvsystem", "storage", "indmach012")
_VOLTAGE_CONTROL = 3  # a generator's model
_STIFF_PU = 5e-4  # a source that sags by less is taken as ideal


def balanced_equivalent(document: dict[str, Any]) -> Feeder:
    builder = Builder()
    everywhere = {record["name"]: SolvedBus(record) for record in document["buses"]}
    circuit = {name: bus for name, bus in everywhere.items() if bus.v_pu}
    for name, bus in everywhere.items():
        x, y = bus.record["place"]
        builder.buses[name] = Bus(
            name, bus.kv, x=x, y=y, phases="".join(str(node) for node in sorted(bus.v_pu) if node < 10)
        )
    elements = [Element(record, circuit) for record in document["elements"]]
    branches, outside = [], []
    for element in elements:
        if "admittance" in element.record:
            branches.append(element)
        elif element["enabled"] and element["open"][0] < element["phases"] and _add_at_bus(builder, element):
            outside.append(element["name"])
    add_branches(builder, branches)
    if outside:
        builder.warnings.append(
            f"{len(outside)} load(s) are outside their Vminpu to Vmaxpu, where OpenDSS changes their model: "
            f"{some_of(outside, 3)}. Each is fitted to what it drew there. To keep their models, widen that band."
        )
    loads = [load for load in elements if load["kind"] == "load" and load["enabled"] and load.is_supplied]
    if misrated := [load["name"] for load in loads if load.v_pu().any() and is_misrated(load)]:
        builder.warnings.append(
            f"{len(misrated)} load(s) have a kV far from the voltage that they are wired to, so in OpenDSS and here "
            f"they do not draw their stated kW: {some_of(misrated, 3)}."
        )
    return builder.build()


def _add_at_bus(builder: Builder, element: Element) -> bool:
    """Add an element that is connected at one bus. True for a load outside its voltage band."""
    kind = element["kind"]
    if kind not in ("load", "vsource", "capacitor", "reactor", *_GENERATORS) or len(set(element["buses"])) > 1:
        raise element.error("dgjax cannot model this element. Disable it, or replace it by a load or a generator.")
    if kind == "generator" and element["model"] == _VOLTAGE_CONTROL:
        raise element.error("is voltage-controlled (model=3), which dgjax cannot model. Give it fixed kW and kvar.")
    amounts = builder.amounts[element["buses"][0]]
    if not (element.is_supplied and element.v_pu().any()):
        if kind == "load" and not element.is_supplied:
            amounts.load += complex(element["kw"], element["kvar"])  # for the warning about its island
        elif kind == "load":
            builder.warnings.append(f"{element['name']} is on a phase that has no supply, and is left out.")
    elif kind == "load":
        return add_load(amounts, element)
    elif kind == "vsource":
        _add_source(builder, element)
    elif kind in _GENERATORS:
        amounts.generation -= element.power_kva
    else:
        v_pu = np.abs(element.v_pu())
        amounts.shunt += element.power_kva / float(np.mean(v_pu[v_pu > 0] ** 2))
    return False


def _add_source(builder: Builder, element: Element) -> None:
    """OpenDSS counts no loss in a source, so its resistance is replaced by the drop that it had in the solution."""
    label, bus = element["buses"][0], element.bus()
    voltage, x_ohm = bus.phasor, element["x1"] * 3 / element["phases"]
    sag = 1j * x_ohm * (-element.power_kva / voltage).conjugate() / (bus.kv**2 * 1e3)
    if abs(sag) > _STIFF_PU:
        inner = builder.add_internal_bus(element["name"], bus.kv)
        builder.branches.append(replace(pi_branch(element["name"], (inner, label), 1j * x_ohm), switchable=False))
        label, voltage = inner, voltage + sag
    builder.add_source(Source(label, round(abs(voltage), 9), round(math.degrees(cmath.phase(voltage)), 7)))
