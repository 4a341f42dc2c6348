"""A solved circuit conductor by conductor, from the admittance that OpenDSS gives each element."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dgjax.arrays import Complexes, Floats, Ints
from dgjax.errors import InputError, some_of
from dgjax.feeder import circuit as model
from dgjax.feeder.circuit import EARTH, NONE, Circuit, Customers, Legs, Supply
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.operating_point import Corrector
from dgjax.formats.builder import Builder
from dgjax.formats.opendss.circuit_legs import legs_of
from dgjax.formats.opendss.equivalent import GENERATORS
from dgjax.formats.opendss.read_controls import controls_of
from dgjax.formats.opendss.solved_circuit import Element, complexes, elements_of
from dgjax.formats.opendss.stated_limits import ratings_amps
from dgjax.formats.opendss.wiring import WOUND, Wiring, terminals

_AGREEMENT_PU = 1e-4


def circuit_of(document: dict[str, Any], feeder: Feeder, run: bool) -> tuple[Circuit, list[str]]:
    """The circuit whose buses and branches are the feeder's, and warnings."""
    nodes, index, volts = _nodes(document)
    buses, nodes_of = {label: k for k, label in enumerate(feeder.buses)}, partial(_nodes_of, index)

    def is_present(element: Element) -> bool:
        """A disabled element may lead to a node that is not there without it."""
        return all(node in index or not node[1] for nodes in terminals(element.record) for node in nodes)

    elements = elements_of(document)
    linear = [each for each in elements if "primitive" in each.record and each["kind"] != "vsource"]
    linear = list(filter(is_present, linear))
    amps, branches = ratings_amps(Builder(), linear, document["stated"]), _Branches(feeder)
    legs, load_names, own_legs, warnings = _legs(document, feeder)
    circuit = Circuit(
        nodes=tuple(f"{bus['name']}.{number}" for bus, number in nodes),
        node_bus=np.array([buses.get(bus["name"], NONE) for bus, _ in nodes]),
        base_v=np.array([bus["kv_ln"] * 1e3 or 1e3 for bus, _ in nodes]),
        elements=tuple(_element(each, nodes_of(each), amps.get(each["name"], 0.0), branches) for each in linear),
        supplies=tuple(
            _supply(each, nodes_of(each), volts, feeder)
            for each in elements
            if each["kind"] == "vsource" and each["enabled"] and each["open"][0] < each["phases"]
        ),
        legs=legs,
        customers=_customers(Wiring(document), feeder, index),
        load_names=load_names,
    )
    _check_against_solution(circuit, volts[:-1], elements)
    controls, unfollowed = controls_of(document, circuit, own_legs, run)
    return replace(circuit, controls=controls), [*warnings, *unfollowed]


def legs_by_element(document: dict[str, Any], feeder: Feeder) -> dict[str, list[int]]:
    return _legs(document, feeder)[2]


def _nodes(document: dict[str, Any]) -> tuple[list[tuple[Any, int]], dict[tuple[str, int], int], Complexes]:
    """Each node's bus and number, its position by those, and the voltages, which end with earth's."""
    nodes = [(bus, number) for bus in document["buses"] for number in bus["nodes"]]
    index = {(bus["name"], number): k for k, (bus, number) in enumerate(nodes)}
    return nodes, index, np.concatenate([*(complexes(bus["volts"]) for bus in document["buses"] if bus["nodes"]), [0]])


def _nodes_of(index: dict[tuple[str, int], int], element: Element) -> Ints:
    return np.array([index[node] if node[1] else EARTH for nodes in terminals(element.record) for node in nodes])


def _legs(document: dict[str, Any], feeder: Feeder) -> tuple[Legs, tuple[str, ...], dict[str, list[int]], list[str]]:
    (_, index, volts), buses = _nodes(document), {label: k for k, label in enumerate(feeder.buses)}
    injecting = [each for each in elements_of(document) if each["enabled"] and each["kind"] in ("load", *GENERATORS)]
    return legs_of(injecting, partial(_nodes_of, index), volts, buses, document)


class _Branches:
    """Finds the branch that each terminal of an element belongs to."""

    def __init__(self, feeder: Feeder) -> None:
        self._labelled = {branch.label: k for k, branch in enumerate(feeder.branches)}
        self._between: defaultdict[frozenset[str], list[int]] = defaultdict(list)
        self._branches = feeder.branches
        for k, branch in enumerate(feeder.branches):
            self._between[frozenset((branch.from_bus, branch.to_bus))].append(k)

    def of(self, element: Element) -> list[int]:
        name, buses = element["name"], element["buses"]
        closed = element["enabled"] and all(count < element["phases"] for count in element["open"])

        def to(terminal: int) -> int:
            if (own := self._labelled.get(f"{name} winding {terminal + 1}")) is not None:
                return own
            other = buses[terminal] if buses[terminal] != buses[0] else next((b for b in buses if b != buses[0]), "")
            beside = self._between[frozenset((buses[0], other))]
            named = [k for k in beside if f"+{name}+" in f"+{self._branches[k].label}+"]
            # A neutral's own conductor, or an open delta's jumper, goes with the phases beside it.
            return next(iter(named or [k for k in beside if self._branches[k].closed == closed]), NONE)

        return [to(terminal) for terminal in range(len(buses))]


def _element(element: Element, nodes: Ints, amps: float, branches: _Branches) -> model.Element:
    count = len(element["buses"])
    terminal = np.repeat(np.arange(count), len(nodes) // count)
    if element["kind"] == "autotrans":  # the far ends of its series winding
        terminal[element["phases"] : 2 * element["phases"]] = 1
    admittance = element.primitive
    if not np.isfinite(admittance).all():
        raise element.error("has an admittance that is not a number: check its impedance and its ratings")
    branch = np.array(branches.of(element))[terminal]
    rating = _winding_amps(element, nodes) if element["kind"] in WOUND else np.full(len(nodes), max(amps, 0.0))
    is_open = np.array(element["is_open"], dtype=bool) | (not element["enabled"])
    rating = np.where(branch == NONE, 0.0, rating)
    arrays = nodes, terminal, admittance, is_open, rating, branch, element.shunt
    return model.Element(element["name"], *arrays, not element["is_shunt"])


def _winding_amps(element: Element, nodes: Ints) -> Floats:
    """Each phase conductor's current at the winding's share of the normal kVA, and at its rated voltage."""
    windings, phases = element["windings"], element["phases"]
    amps = np.zeros((len(windings), len(nodes) // len(windings)))
    for row, winding, ends in zip(amps, windings, nodes.reshape(amps.shape), strict=True):
        if winding["rated_kv"] > 0 and windings[0]["kva"] > 0:
            kva = max(element["normhkva"], 0.0) * winding["kva"] / windings[0]["kva"]
            rated = kva / phases / (winding["rated_kv"] / (math.sqrt(3) if phases > 1 else 1))
            row[slice(phases) if phases > 1 else int(ends[0] == EARTH)] = rated
    if element["kind"] == "autotrans":  # whose common winding carries the difference
        amps[1] = np.abs(amps[1] - amps[0])
    return amps.ravel()


def _supply(element: Element, nodes: Ints, volts: Complexes, feeder: Feeder) -> Supply:
    if any(element["open"]):
        raise element.error("is open on only some of its phases. Open those of a line after it.")
    admittance, phases = element.primitive, element["phases"]
    drop = np.linalg.solve(admittance[:phases, :phases], complexes(element["currents"])[:phases])
    behind = volts[nodes[:phases]] - volts[nodes[phases:]] - drop
    own = [
        k for label in (element["name"], element["buses"][0]) for k, s in enumerate(feeder.sources) if s.bus == label
    ]
    return Supply(element["name"], own[0] if own else 0, nodes, admittance, np.concatenate([behind, np.zeros(phases)]))


def _customers(wiring: Wiring, feeder: Feeder, index: dict[tuple[str, int], int]) -> Customers:
    rows = [
        (index[bus.label, start], index.get((bus.label, end), EARTH), base_v, k, start, end * between_phases)
        for k, bus in enumerate(feeder.bus_data)
        if not bus.internal
        for start, end, between_phases, base_v in wiring.customer_pairs(bus.label)
    ]
    return Customers(*map(np.array, zip(*rows, strict=True)))


def _check_against_solution(circuit: Circuit, volts: Complexes, elements: list[Element]) -> None:
    """OpenDSS's voltages must satisfy the circuit's own equations, or something in it was not understood."""
    corrector, v = Corrector(circuit), volts / circuit.base_v
    change = np.append(corrector.step(v), 0)
    across = np.abs(change[circuit.customers.start] - change[circuit.customers.end])
    if not across.max() < _AGREEMENT_PU:
        bus = circuit.nodes[int(np.argmax(np.abs(corrector.mismatch(v))))].rpartition(".")[0]
        there = [each["name"] for each in elements if each["enabled"] and bus in each["buses"]]
        raise InputError(
            f"dgjax cannot model one of these by phase, as it is {across.max():.2g} pu from OpenDSS's solution: "
            f"{some_of(there[::-1])}.",
            place=f"bus {bus}",
        )
