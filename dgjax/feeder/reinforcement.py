"""A feeder with new conductors or transformers in some of its branches."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.feeder.circuit import Circuit, Element
from dgjax.feeder.feeder import Branch, Feeder


class Replacement(NamedTuple):
    """What one branch becomes. Line charging and a transformer's iron loss stay as they are."""

    branch: int  # position in `Feeder.branches`
    r_factor: float = 1.0  # on its series resistance
    x_factor: float = 1.0
    rating_factor: float = 1.0
    rating_kva: float | None = None  # either takes the place of the factor
    rating_amps: float | None = None  # of each conductor, at the to bus


def reinforced(feeder: Feeder, replacements: Iterable[Replacement]) -> Feeder:
    buses, branches, changes = list(feeder.bus_data), list(feeder.branches), list(replacements)
    for new in changes:
        old = branches[new.branch]
        branches[new.branch] = branch = replaced_branch(feeder, new)
        if old.charged_from and not old.closed:  # that bus's shunt holds what the idle line draws
            bus = buses[at := feeder.position(old.charged_from)]
            more = branch.idle_kva(bus.kv) - old.idle_kva(bus.kv)
            buses[at] = replace(bus, shunt_kw=bus.shunt_kw + more.real, shunt_kvar=bus.shunt_kvar + more.imag)
    circuit = feeder.circuit and _reinforced_circuit(feeder, feeder.circuit, changes)
    return replace(feeder, bus_data=tuple(buses), branches=tuple(branches), circuit=circuit) if changes else feeder


def phase_count(feeder: Feeder, branch: Branch) -> int:
    """Of a line. The balanced equivalent gives one of n phases 3/n of a conductor's impedance."""
    phases = feeder.bus_data[feeder.position(branch.to_bus)].phases
    live = {end for _, end in branch.conductors if str(end) in phases}
    return len(live) if live and branch.equipment != "transformer" else min(len(phases), 3) or 3


def replaced_branch(feeder: Feeder, new: Replacement) -> Branch:
    old = feeder.branches[new.branch]
    branch = replace(old, r_ohm=old.r_ohm * new.r_factor, x_ohm=old.x_ohm * new.x_factor)
    if new.rating_amps:
        return replace(branch, rating_kva=kva_per_amp(feeder, old) * new.rating_amps, rated_by_current=True)
    return replace(branch, rating_kva=new.rating_kva or (old.rating_kva and old.rating_kva * new.rating_factor))


def kva_per_amp(feeder: Feeder, branch: Branch) -> float:
    return phase_count(feeder, branch) * feeder.bus_data[feeder.position(branch.to_bus)].kv / math.sqrt(3)


def elements_in(feeder: Feeder, branch: int) -> list[int]:
    """Those of a circuit that make a branch which can be replaced."""
    assert feeder.circuit
    elements, place = feeder.circuit.elements, f"branch {feeder.branches[branch].label}"
    found = feeder.circuit.elements_of_branch.get(branch, [])
    if not found:
        raise InputError("is a source's own impedance, which cannot be replaced by phase", place=place)
    for element in (elements[k] for k in found if (elements[k].branch != branch).any()):
        cause = f"is one winding of {element.name}, which joins three buses and cannot be replaced by phase"
        raise InputError(cause, place=place)
    return found


def _reinforced_circuit(feeder: Feeder, circuit: Circuit, changes: list[Replacement]) -> Circuit:
    from dgjax.feeder.series_paths import series_paths  # brings SciPy

    elements = list(circuit.elements)
    for new in changes:
        own = elements_in(feeder, new.branch)
        for k, amps in zip(own, _ratings(feeder, circuit, new, [elements[k] for k in own]), strict=True):
            element = elements[k] = replace(elements[k], amps=amps)
            if (new.r_factor, new.x_factor) != (1, 1):
                paths = series_paths(element)
                series = paths.admittance(paths.scaled_ohm(new.r_factor, new.x_factor))
                elements[k] = replace(element, admittance=element.shunt + series)
    return replace(circuit, elements=tuple(elements))


def _ratings(feeder: Feeder, circuit: Circuit, new: Replacement, elements: list[Element]) -> list[Floats]:
    """The amperes of each element's conductors. A transformer's windings keep their proportions."""
    branch, factor = feeder.branches[new.branch], new.rating_factor
    if not (new.rating_amps or new.rating_kva):
        return [each.amps * factor for each in elements]
    to_bus = feeder.position(branch.to_bus)
    is_phase = np.zeros(len(circuit.nodes) + 1, bool)  # the last is earth
    is_phase[circuit.customers.start] = is_phase[circuit.customers.end[circuit.customers.to_phase > 0]] = True
    nodes, amps = (np.concatenate([getattr(each, name) for each in elements]) for name in ("nodes", "amps"))
    there = is_phase[nodes] & (circuit.node_bus[nodes] == to_bus)
    if branch.equipment != "transformer":
        kv = circuit.base_v[np.unique(nodes[there])].sum() / 1e3 or kva_per_amp(feeder, branch)
        return [np.full(len(each.amps), new.rating_amps or (new.rating_kva or 0) / kv) for each in elements]
    if not amps[there].any():
        raise InputError("has no rating at its to bus to scale. Give a factor.", place=f"branch {branch.label}")
    if new.rating_amps:
        factor = new.rating_amps / amps[there].max()
    elif new.rating_kva:
        factor = new.rating_kva / (branch.rating_kva or amps[there] @ circuit.base_v[nodes[there]] / 1e3)
    return [each.amps * factor for each in elements]
