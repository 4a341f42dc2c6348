"""A balanced OpenDSS circuit with the same power flow as a feeder that came from somewhere else."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from dgjax.errors import InputError
from dgjax.feeder.feeder import Branch, Bus, Feeder
from dgjax.formats.opendss.dss_commands import (
    ANY_VOLTAGE,
    LOAD_AT_ANY_VOLTAGE,
    SAFE_NAME,
    array,
    least_ohm,
    plain_name,
    unit_commands,
)
from dgjax.formats.placed_units import PlacedUnit

_UNRATED_KVA = 1000.0  # a base for a transformer's impedance
_EMERGENCY_V_MIN_PU = 0.9  # OpenDSS's default. It will not solve unless this is below the normal limit
_EARTH = "dgjax_earth"


def circuit_commands(feeder: Feeder, units: Sequence[PlacedUnit]) -> Iterator[str]:
    names = _names(feeder.buses)
    yield "! A plan from dgjax, with the whole circuit."
    yield from (f"! Bus {name} is {label!a}." for label, name in names.items() if name != label)
    yield "Clear"
    yield from _sources(feeder, names)
    for branch, name in zip(feeder.branches, _names(b.label for b in feeder.branches).values(), strict=True):
        kv_from, kv_to = (feeder.bus_data[feeder.position(end)].kv for end in (branch.from_bus, branch.to_bus))
        yield from _branch(name, branch, (names[branch.from_bus], names[branch.to_bus]), (kv_from, kv_to))
    for bus in feeder.bus_data:
        yield from _at_bus(names[bus.label], bus)
    for number, unit in enumerate(units, start=1):
        yield from unit_commands(number, unit, names[unit.bus], feeder.bus_data[feeder.position(unit.bus)].kv)
    yield from _limits(feeder)
    levels = sorted({bus.kv for bus in feeder.bus_data}, reverse=True)
    yield f"Set VoltageBases={array(levels)}"
    yield "CalcVoltageBases"
    for bus in feeder.bus_data:
        yield from [f"SetkVBase bus={names[bus.label]} kVLL={bus.kv:.10g}"] * (len(levels) > 1)
        yield from [f"SetBusXY bus={names[bus.label]} x={bus.x} y={bus.y}"] * (None not in (bus.x, bus.y))
    yield "Set Tolerance=1e-7 MaxIterations=200"


def _names(labels: Iterable[str]) -> dict[str, str]:
    """Labels as OpenDSS can take them. It does not tell upper from lower case."""
    names = dict.fromkeys(labels, "")
    taken = {_EARTH}
    for label in sorted(names, key=lambda label: not _is_safe(label)):
        name = label if _is_safe(label) else plain_name(label)
        while name.lower() in taken:
            name += f"_{len(taken)}"
        names[label] = name
        taken.add(name.lower())
    return names


def _is_safe(label: str) -> bool:
    return label.isascii() and bool(SAFE_NAME.fullmatch(label))


def _sources(feeder: Feeder, names: dict[str, str]) -> Iterator[str]:
    delays = _delays_deg(feeder)
    for number, source in enumerate(feeder.sources, start=1):
        kv = feeder.bus_data[feeder.position(source.bus)].kv
        name = f"Circuit.{plain_name(feeder.name) or 'feeder'}" if number == 1 else f"Vsource.source{number}"
        voltage = f"basekV={kv:.10g} pu={source.v_pu:.10g} angle={source.angle_deg + delays[source.bus]:.10g}"
        x_ohm = f"{least_ohm(kv):.10g}"
        yield f"New {name} bus1={names[source.bus]} {voltage} R1=0 X1={x_ohm} R0=0 X0={x_ohm}"


def _delays_deg(feeder: Feeder) -> dict[str, float]:
    """Each bus's phase shift from its first source. Shifts are not written, as they cancel round every loop."""
    steps: defaultdict[str, list[tuple[Branch, str, float]]] = defaultdict(list)
    for branch in feeder.branches:
        if branch.closed:
            steps[branch.from_bus].append((branch, branch.to_bus, branch.shift_deg))
            steps[branch.to_bus].append((branch, branch.from_bus, -branch.shift_deg))
    delays: dict[str, float] = {}
    for source in feeder.sources:
        stack = [] if source.bus in delays else [source.bus]
        delays.setdefault(source.bus, 0.0)
        while stack:
            for branch, far, shift in steps[near := stack.pop()]:
                stack += [] if far in delays else [far]
                if abs(math.remainder(delays.setdefault(far, delays[near] + shift) - delays[near] - shift, 360)) > 1e-6:
                    cause = "is in a loop with a phase shifter, which OpenDSS has no element for. Export as .json."
                    raise InputError(cause, place=f"branch {branch.label}")
    return delays


def _branch(name: str, branch: Branch, ends: tuple[str, str], kv: tuple[float, float]) -> Iterator[str]:
    r, x, least = branch.r_ohm, branch.x_ohm, least_ohm(kv[1])
    legs_us = branch.leg_us[0] * (kv[1] / kv[0] / branch.tap) ** 2, branch.leg_us[1]
    if branch.tap == 1 and kv[0] == kv[1]:
        x, b_us = x if math.hypot(r, x) > least else least, 2 * min(branch.b_from_us, branch.b_to_us, key=abs)
        legs_us = legs_us[0] - 0.5j * b_us, legs_us[1] - 0.5j * b_us
        ohms = " ".join(f"R{k}={r:.10g} X{k}={x:.10g} B{k}={b_us:.10g}" for k in "10")
        amps = f" normamps={branch.rating_kva / math.sqrt(3) / kv[1]:.10g}" if branch.rating_kva else ""
        yield f"New {(element := f'Line.{name}')} bus1={ends[0]} bus2={ends[1]} {ohms} length=1{amps}"
    else:
        kva = branch.rating_kva or _UNRATED_KVA
        percent = kva / (10 * kv[1] ** 2)
        yield (
            f"New {(element := f'Transformer.{name}')} buses=[{ends[0]} {ends[1]}] kVs={array(kv)} "
            f"taps={array([branch.tap, 1])} kVAs={array([kva, kva])} %Rs={array([r * percent / 2] * 2)} "
            f"XHL={(x or least) * percent:.10g} ppm_antifloat=0 NormHkVA={branch.rating_kva or 0:.10g}"
        )
    if not branch.closed:
        yield from (f"Open {element} {terminal}" for terminal in (1, 2))
        return
    for side, bus, leg_us in zip(("from", "to"), ends, legs_us, strict=True):
        if leg_us:  # OpenDSS counts the loss of an element that ends at another bus, even an earthed one
            z = 1e6 / leg_us
            yield f"New Reactor.{name}_{side} bus1={bus} bus2={_EARTH}.0.0.0 R={z.real:.10g} X={z.imag:.10g}"


def _at_bus(name: str, bus: Bus) -> Iterator[str]:
    where = f"bus1={name} kV={bus.kv:.10g}"
    if bus.load_kw or bus.load_kvar:
        p, q = ([z, i, 1 - z - i] for z, i in ((bus.z_share_p, bus.i_share_p), (bus.z_share_q, bus.i_share_q)))
        model = "model=1" if p == q == [0, 0, 1] else f"model=8 ZIPV={array([*p, *q, 0])}"
        power = f"kW={bus.load_kw:.10g} kvar={bus.load_kvar:.10g}"
        limit = f" Vminnorm={bus.v_min_pu:.10g}" if bus.v_min_pu else ""
        yield f"New Load.{name} {where} {power} {model} {LOAD_AT_ANY_VOLTAGE}{limit}"
    if bus.generation_kw or bus.generation_kvar:
        power = f"kW={bus.generation_kw:.10g} kvar={bus.generation_kvar:.10g}"
        yield f"New Generator.{name} {where} {power} status=fixed model=1 {ANY_VOLTAGE}"
    if bus.shunt_kvar < 0 and not bus.shunt_kw:
        yield f"New Capacitor.{name} {where} kvar={-bus.shunt_kvar:.10g}"
    elif bus.shunt_kw or bus.shunt_kvar:
        z = 1e3 * bus.kv**2 / complex(bus.shunt_kw, -bus.shunt_kvar)
        yield f"New Reactor.{name}_shunt bus1={name} R={z.real:.10g} X={z.imag:.10g}"


def _limits(feeder: Feeder) -> Iterator[str]:
    """OpenDSS has one pair for the circuit, and a lower one for each load."""
    for option, field in (("NormVminpu", "v_min_pu"), ("NormVmaxpu", "v_max_pu")):
        limits = {getattr(bus, field) for bus in feeder.bus_data if not bus.internal}
        if len(limits) > 1:
            yield f"! The feeder's voltage limits differ by bus, so {option} is not set."
        elif None not in limits:
            yield f"Set {option}={(limit := limits.pop()):.10g}"
            if option == "NormVminpu" and limit <= _EMERGENCY_V_MIN_PU:
                yield f"Set EmergVminpu={limit - 0.01:.10g}"
