"""The one check that every feeder passes, whatever it was read from."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dgjax.errors import InputError, some_of, suggest
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.feeder.limits import MAX_BRANCHES, MAX_BUSES, MAX_LABEL_CHARACTERS
from dgjax.feeder.network import network_of

_Ranges = dict[str, tuple[float, float]]

# Wide enough for any real network: a value outside is a slip of the keyboard or of a unit.
_POWER, _ADMITTANCE, _SHARE = (-1e8, 1e8), (-1e10, 1e10), (-10.0, 10.0)
_BUS: _Ranges = {
    "kv": (0.05, 1200.0),
    **dict.fromkeys(("load_kw", "load_kvar", "generation_kw", "generation_kvar", "shunt_kw", "shunt_kvar"), _POWER),
    **dict.fromkeys(("z_share_p", "i_share_p", "z_share_q", "i_share_q"), _SHARE),
    **dict.fromkeys(("x", "y"), (-1e12, 1e12)),
    **dict.fromkeys(("v_min_pu", "v_max_pu"), (0.0, 2.0)),
}
_BRANCH: _Ranges = {
    "r_ohm": (0.0, 1e7),
    "x_ohm": (-1e7, 1e7),  # negative for a series capacitor
    **dict.fromkeys(("g_from_us", "b_from_us", "g_to_us", "b_to_us"), _ADMITTANCE),
    "tap": (0.55, 1.8),
    "shift_deg": (-360.0, 360.0),
    "rating_kva": (1e-3, 1e13),
}
_SOURCE: _Ranges = {"v_pu": (0.5, 1.5), "angle_deg": (-360.0, 360.0)}


def validated(feeder: Feeder) -> Feeder:
    """The feeder, if it can be solved as it stands, with a warning for what is odd but possible."""
    try:
        check_size(len(feeder.bus_data), len(feeder.branches))
        _check_labels("bus", feeder.buses)
        _check_labels("branch", (branch.label for branch in feeder.branches))
        for bus in feeder.bus_data:
            _check_values(bus, _BUS, f"bus {bus.label}")
        _check_branches(feeder)
        _check_sources(feeder)
        _check_ideal_loops(feeder)
        _check_circuit(feeder)
        _check_controls(feeder)
    except InputError as error:
        raise InputError(error.cause, file=feeder.origin, place=error.place) from None
    feeder = replace(feeder, warnings=(*feeder.warnings, *_oddities(feeder)))
    network_of(feeder)  # names islands
    return feeder


def check_size(buses: int, branches: int, file: object = None) -> None:
    for count, most, what in ((buses, MAX_BUSES, "buses"), (branches, MAX_BRANCHES, "branches")):
        if count > most:
            raise InputError(f"has {count:,} {what}, and the limit is {most:,}", file=file)


def _check_labels(kind: str, labels: Iterable[str]) -> None:
    counts = Counter(labels)
    if repeated := [label for label, count in counts.items() if count > 1]:
        raise InputError(f"more than one {kind} is labelled {some_of(repeated)}")
    for label in counts:
        if not 0 < len(label) <= MAX_LABEL_CHARACTERS:
            raise InputError(f"the {kind} label '{label[:40]}' must have 1 to {MAX_LABEL_CHARACTERS} characters")


def _check_values(part: Bus | Branch | Source, ranges: _Ranges, place: str) -> None:
    for field, (low, high) in ranges.items():
        value = getattr(part, field)
        if value is None or low <= value <= high:
            continue
        if math.isnan(value):
            raise InputError(f"{field} is not a number", place=place)
        expected = "it cannot be negative" if value < 0 <= low else f"it must be between {low:g} and {high:g}"
        raise InputError(f"{field} is {value:g}, and {expected}", place=place)


def _check_branches(feeder: Feeder) -> None:
    if not feeder.branches:
        raise InputError("has no branches")
    known = set(feeder.buses)
    for branch in feeder.branches:
        place = f"branch {branch.label} ({branch.from_bus} to {branch.to_bus})"
        for end in (branch.from_bus, branch.to_bus):
            if end not in known:
                raise InputError(f"there is no bus '{end}'. {suggest(end, feeder.buses)}", place=place)
        if branch.from_bus == branch.to_bus:
            raise InputError("joins a bus to itself", place=place)
        _check_values(branch, _BRANCH, place)


def _check_sources(feeder: Feeder) -> None:
    if not feeder.sources:
        raise InputError("has no source")
    _check_labels("source", (source.bus for source in feeder.sources))
    for source in feeder.sources:
        feeder.position(source.bus)
        _check_values(source, _SOURCE, f"the source at bus {source.bus}")
    if len(feeder.sources) == len(feeder.buses):
        raise InputError("every bus is a source")


def _check_ideal_loops(feeder: Feeder) -> None:
    """Zero impedance between voltages that differ would carry an unbounded current."""
    steps: dict[str, list[tuple[Branch, str, complex]]] = {}
    for branch in feeder.branches:
        if branch.closed and branch.r_ohm == 0 and branch.x_ohm == 0:
            ratio = _phasor(branch.tap, branch.shift_deg)
            steps.setdefault(branch.from_bus, []).append((branch, branch.to_bus, 1 / ratio))
            steps.setdefault(branch.to_bus, []).append((branch, branch.from_bus, ratio))
    voltages = {source.bus: _phasor(source.v_pu, source.angle_deg) for source in feeder.sources}
    walked: set[str] = set()
    for start in (*voltages, *steps):
        voltages.setdefault(start, 1.0)
        stack = [start]
        while stack:
            if (near := stack.pop()) in walked:
                continue
            walked.add(near)
            for branch, far, ratio in steps.get(near, ()):
                if abs(voltages.setdefault(far, voltages[near] * ratio) - voltages[near] * ratio) > 1e-9:
                    raise InputError(
                        "has no impedance, yet sources or taps hold its ends at different voltages",
                        place=f"branch {branch.label} ({branch.from_bus} to {branch.to_bus})",
                    )
                stack.append(far)


def _check_circuit(feeder: Feeder) -> None:
    """A stored circuit may refer to what is not there."""
    if (circuit := feeder.circuit) is None:
        return
    legs, customers, nodes = circuit.legs, circuit.customers, len(circuit.nodes)
    numbers: list[tuple[list[Any], int]] = [
        ([*(each.nodes for each in circuit.elements), *(each.nodes for each in circuit.supplies)], nodes),
        ([legs.start, legs.end, customers.start, customers.end], nodes),
        ([circuit.node_bus, legs.bus, customers.bus], len(feeder.buses)),
        ([each.branch for each in circuit.elements], len(feeder.branches)),
        ([[each.source for each in circuit.supplies]], len(feeder.sources)),
        ([legs.load], len(circuit.load_names)),
    ]
    fits = all(
        ((found := np.concatenate([[0], *parts])) >= -1).all() and found.max() < max(count, 1)
        for parts, count in numbers
    )
    if not (fits and all((each > 0).all() for each in (circuit.base_v, legs.base_v, customers.base_v))):
        raise InputError("its circuit does not fit its buses and branches")


def _check_controls(feeder: Feeder) -> None:
    if (controls := feeder.controls) is None:
        return
    steppers = *controls.tap_changers, *controls.shunts
    _check_labels("control", [*(each.name for each in controls.holders), *(each.name for each in steppers)])
    for bus in (*(each.bus for each in controls.holders), *(each.bus for each in controls.shunts)):
        feeder.position(bus)
    for stepper in steppers:
        feeder.position(stepper.sensed_bus)
    for name, fault in (
        *((each.name, each.fault) for each in controls.holders),
        *((s.name, s.fault) for s in steppers),
    ):
        if fault:
            raise InputError(f"it {fault}", place=name)


def _phasor(size: float, angle_deg: float) -> complex:
    return size * complex(math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg)))


def _oddities(feeder: Feeder) -> list[str]:
    loads_kw = [bus.load_kw for bus in feeder.bus_data]
    if not any(loads_kw):
        return ["The feeder has no load."]
    if max(loads_kw) <= 0:
        return ["Every load is negative, so each is read as generation. Loads are written as positive numbers."]
    return []
