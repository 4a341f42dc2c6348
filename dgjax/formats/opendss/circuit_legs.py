"""The loads and generators of a solved circuit as legs. Each is checked against the power that OpenDSS gave it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dgjax.arrays import Complexes, Ints
from dgjax.errors import some_of
from dgjax.feeder.circuit import NONE, Legs
from dgjax.feeder.load_laws import LAW_COLUMNS, Law, Part, admittance_factors
from dgjax.feeder.operating_point import LEAST_PU
from dgjax.formats.opendss.leg_laws import generator_law, impedance_law, load_law
from dgjax.formats.opendss.solved_circuit import Element, complexes

_AGREEMENT = 1e-4  # of an element's power
_HELD_BAND = 0.5  # of its solved voltage, below which a held element becomes an impedance


class _Leg(NamedTuple):
    start: int
    end: int
    base_v: float
    bus: int
    kva: complex
    load: int
    law: Law


def legs_of(
    elements: list[Element],
    nodes_of: Callable[[Element], Ints],
    volts: Complexes,
    buses: Mapping[str, int],
    document: dict[str, Any],
) -> tuple[Legs, tuple[str, ...], dict[str, list[int]], list[str]]:
    """The legs, the loads' names, each element's legs, and warnings. `volts` ends with earth's."""
    legs: list[_Leg] = []
    names: list[str] = []
    held, own = [], {}
    for element in elements:
        load = len(names) if element["kind"] == "load" else NONE
        names += [element["name"].partition(".")[2].lower()] * (load != NONE)
        if element["buses"][0] not in buses or element["open"][0] == element["phases"]:
            continue
        if any(element["open"]):
            raise element.error("is open on only some of its phases. Write a single-phase one for each closed phase.")
        nodes, phases = nodes_of(element), element["phases"]
        ends = (np.arange(phases) + 1) % len(nodes) if element["delta"] else np.full(phases, len(nodes) - 1)
        across = volts[nodes[:phases]] - volts[nodes[ends]]
        if (parts := _by_law(element, across, ends, document)) is None:
            parts = _as_solved(element, across)
            held.append(element["name"])
        first = len(legs)
        legs += [
            _Leg(nodes[k], nodes[ends[k]], base_v, buses[element["buses"][0]], kva, load, law)
            for k, (base_v, kva, law) in enumerate(parts)
            if nodes[k] != nodes[ends[k]]
        ]
        own[element["name"]] = list(range(first, len(legs)))
    warning = (
        f"dgjax has no model of how these follow the voltage, so each phase keeps the power that it has in OpenDSS's "
        f"solution: {some_of(held, 3)}."
    )
    return _table(legs), tuple(names), {name: mine for name, mine in own.items() if mine}, [warning] * bool(held)


def _by_law(
    element: Element, across: Complexes, ends: Ints, document: dict[str, Any]
) -> list[tuple[float, complex, Law]] | None:
    phases, is_load = element["phases"], element["kind"] == "load"
    to_neutral = phases in (2, 3) and not element["delta"]
    base_v = element["kv"] * 1e3 / (math.sqrt(3) if to_neutral else 1)
    if not base_v > 0:
        raise element.error("has no rated voltage")
    law, kva = load_law(element, element["multiplier"]) if is_load else (generator_law(element), 0j)
    law = impedance_law() if document["loads_as_admittances"] else law
    if law is None:
        return None
    v = np.maximum(np.abs(across) / base_v, LEAST_PU)
    active, reactive = (factor * v**2 / phases for factor in admittance_factors(law, v))
    solved = element.power_kva
    if (not is_load or document["year"]) and active.sum() and reactive.sum():
        kva = complex(solved.real / active.sum(), solved.imag / reactive.sum())  # after dispatch, limits and growth
    amps = np.conj((kva.real * active + 1j * kva.imag * reactive) * 1e3 / np.where(across == 0, 1, across))
    into = np.zeros(len(element["nodes"]), complex)
    into[:phases] = amps
    np.subtract.at(into, ends, amps)
    if (
        np.abs(into - complexes(element["currents"])).max() * base_v / 1e3
        > _AGREEMENT * max(abs(kva), abs(solved)) + 1e-6
    ):
        return None
    return [(base_v, kva / phases, law)] * phases


def _as_solved(element: Element, across: Complexes) -> list[tuple[float, complex, Law]]:
    amps, phases = complexes(element["currents"]), element["phases"]
    if element["delta"]:  # with no current circulating in a closed delta
        amps = (amps - np.roll(amps, -1)) / 3 if len(amps) == phases else np.cumsum(amps)
    part = Part(lowest=_HELD_BAND**-2)
    law = Law(part, part, _HELD_BAND)
    return [(abs(v) or 1.0, v * i.conjugate() / 1e3, law) for v, i in zip(across, amps[:phases], strict=True)]


def _table(legs: list[_Leg]) -> Legs:
    def column(field: str, kind: type) -> Any:
        return np.array([getattr(leg, field) for leg in legs], dtype=kind)

    kva = column("kva", complex)
    return Legs(
        *(column("start", int), column("end", int), column("base_v", float), column("bus", int)),
        *(kva.real.copy(), kva.imag.copy(), column("load", int)),
        np.array([leg.law.as_row() for leg in legs], dtype=float).reshape(-1, LAW_COLUMNS),
    )
