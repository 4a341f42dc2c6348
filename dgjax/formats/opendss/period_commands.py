"""Commands that give the loads and generators of the user's circuit their powers of one period."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dgjax.arrays import Complexes
from dgjax.feeder.circuit import EARTH, Circuit
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.load_laws import NO_EDGE, law_from
from dgjax.formats.opendss.dss_commands import LOAD_AT_ANY_VOLTAGE, element_name, plain_name, unit_commands
from dgjax.formats.opendss.equivalent import GENERATORS, holds_voltage
from dgjax.formats.opendss.leg_laws import generator_law
from dgjax.formats.opendss.solved_circuit import Element
from dgjax.formats.period_powers import NEGLIGIBLE_KVA, bus_kva, rescaling
from dgjax.formats.placed_units import PlacedUnit

_CONSTANT_POWER, _CURRENT_LIMITED = 1, 7  # a generator's models


def by_bus(elements: Sequence[Element], base: Feeder, period: Feeder, growth: str) -> Iterator[str]:
    """For a run on the balanced equivalent. Load by load, as LoadMult passes over fixed loads."""
    loads, fed = ([bus_kva(each, kind).tolist() for each in (base, period)] for kind in ("load", "generation"))
    changes = dict(zip(base.buses, map(rescaling, *loads), strict=True))
    moved = {bus for bus, *kva in zip(base.buses, *fed, strict=True) if _differ(*map(np.array, kva))}
    for element in elements:
        if element["kind"] == "load" and (change := changes.get(element["buses"][0])) and change.scales:
            yield _edit(element, change.of(complex(*element["stated_kva"])))
        elif element["kind"] in GENERATORS and element["buses"][0] in moved:
            yield _edit(element, 0j) if holds_voltage(element) else f"Disable {element_name(element['name'])}"
            if holds_voltage(element):  # setting its power resets its limits
                yield "~ minkvar={:.10g} maxkvar={:.10g}".format(*element["kvar_limits"])
    for number, bus in enumerate(period.bus_data, start=1):
        if rest := changes[bus.label].rest:
            load = PlacedUnit("own_load", bus.label, "load", p_kw=-rest.real, q_kvar=-rest.imag)
            yield from (line + growth for line in unit_commands(number, load, bus.label, bus.kv, bus.phases))
        if bus.label in moved:
            plant = PlacedUnit("own_generation", bus.label, p_kw=bus.generation_kw, q_kvar=bus.generation_kvar)
            yield from unit_commands(number, plant, bus.label, bus.kv, bus.phases)


def by_leg(
    elements: Sequence[Element], legs_of: Mapping[str, list[int]], circuit: Circuit, leg_kva: Complexes, growth: str
) -> Iterator[str]:
    """For a run by phase. An element that no edit can give its powers makes way for one on each of its legs."""
    base_kva = circuit.legs.kw + 1j * circuit.legs.kvar
    for number, element in enumerate(elements, start=1):
        legs = legs_of.get(element["name"], [])
        if not _differ(before := base_kva[legs], after := leg_kva[legs]):
            continue
        is_even, change = not _differ(after, after[:1]), rescaling(before.sum(), after.sum())
        if element["kind"] == "load" and is_even and not change.rest:
            yield _edit(element, change.of(complex(*element["stated_kva"])))
        elif element["kind"] == "load" and is_even:
            yield f"{_edit(element, after[0] * element['phases'])} status=fixed{growth}"
        elif element["kind"] == "generator" and is_even and before.any():
            yield f"{_edit(element, -after[0] * element['phases'])} status=fixed"
        else:
            yield from _leg_by_leg(f"dgjax_own{number}", element, circuit, dict(zip(legs, after, strict=True)), growth)


def _differ(one: Complexes, other: Complexes) -> bool:
    return not np.allclose(one, other, rtol=1e-9, atol=NEGLIGIBLE_KVA)


def _power(kva: complex) -> str:
    return f"kW={kva.real + 0.0:.10g} kvar={kva.imag + 0.0:.10g}"


def _edit(element: Element, kva: complex) -> str:
    return f"Edit {element_name(element['name'])} {_power(kva)}"


def _leg_by_leg(prefix: str, element: Element, circuit: Circuit, kva: dict[int, complex], growth: str) -> Iterator[str]:
    legs, own_name = circuit.legs, element["name"].partition(".")[2]
    for count, (leg, drawn) in enumerate(kva.items(), start=1):
        end = 0 if legs.end[leg] == EARTH else circuit.nodes[legs.end[leg]].rpartition(".")[2]
        name, law = f"{prefix}_{plain_name(own_name)}_{count}", law_from(legs.laws[leg].tolist())
        bus = element_name(f"{circuit.nodes[legs.start[leg]]}.{end}")
        where = f"phases=1 bus1={bus} conn=wye kV={legs.base_v[leg] / 1e3:.10g}"
        if element["kind"] == "load" and law.v_max == NO_EDGE:  # which dgjax holds at its solved power
            yield f"New Load.{name} {where} {_power(drawn)} status=fixed {LOAD_AT_ANY_VOLTAGE}{growth}"
        elif element["kind"] == "load":
            like = f"like={element_name(own_name)}"
            yield f"New Load.{name} {like} {where} {_power(drawn)} status=fixed{growth}"
        elif abs(drawn) > NEGLIGIBLE_KVA:
            band = f"vminpu={law.v_min:.10g} vmaxpu={law.v_max:.10g}"
            # OpenDSS treats a one-phase delta in its own way outside the band, and the run did so too.
            where = where.replace("conn=wye", "conn=delta") if element["delta"] and element["phases"] == 1 else where
            yield f"New Generator.{name} {where} {_power(-drawn)} status=fixed model={_model(element)} {band}"
    yield f"Disable {element_name(element['name'])}"


def _model(generator: Element) -> int:
    if generator_law(generator) is None or holds_voltage(generator):
        return _CONSTANT_POWER
    return _CURRENT_LIMITED if generator["limited"] else int(generator["model"])
