"""A plan as OpenDSS commands, to redirect after the circuit's own."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from dgjax.errors import InputError
from dgjax.feeder.feeder import Bus, Feeder
from dgjax.formats.any_feeder import read_source
from dgjax.formats.original import switched_branches
from dgjax.formats.placed_units import PlacedUnit, check_units
from dgjax.formats.read_options import ReadOptions

# OpenDSS has no escapes, so a name with a space, quote, bracket, dot or comment mark cannot be written safely.
_SAFE_NAME = re.compile(r"[\w#$%&*+:<>?^~|-]+")
_CONSTANT_POWER = "model=1 vminpu=0.5 vmaxpu=1.5"  # outside this band OpenDSS makes it an impedance


def to_opendss(feeder: Feeder, units: Sequence[PlacedUnit]) -> str:
    check_units(feeder, units)
    lines = [
        "! A plan from dgjax. Redirect this file after the circuit's own, then solve.",
        "! The plan holds taps and capacitor steps as they were solved without it. To do the same, solve the",
        "! circuit and give Set ControlMode=Off before the redirect.",
    ]
    if feeder.source_file.lower().endswith(".dss"):
        lines += _changes(read_source(Path(feeder.source_file), ReadOptions()).feeder, feeder)
    for number, unit in enumerate(units, start=1):
        if unit.rating_kva:
            name = f"dgjax{number}_{re.sub(r'[^A-Za-z0-9]+', '_', unit.name)[:40]}"
            lines += _unit_lines(name, unit, feeder.bus_data[feeder.position(unit.bus)])
    return "\n".join(lines) + "\n"


def _safe(name: str, kind: str) -> str:
    if not _SAFE_NAME.fullmatch(name):
        raise InputError(f"the {kind} '{name}' cannot be written as an OpenDSS name")
    return name


def _changes(original: Feeder, planned: Feeder) -> Iterator[str]:
    if original.sources != planned.sources and any(
        not math.isclose(a.v_pu, b.v_pu, abs_tol=1e-6) for a, b in zip(original.sources, planned.sources, strict=False)
    ):
        yield f"! The plan also sets the source to {', '.join(f'{source.v_pu:g}' for source in planned.sources)} pu."
    for branch in switched_branches(original, planned):
        for element in re.split(r"\+(?=[A-Z]\w+\.)", branch.label):
            name = ".".join(_safe(part, "element") for part in element.split("."))
            yield from [f"Enable {name}"] if branch.closed else []
            yield from (f"{'Close' if branch.closed else 'Open'} {name} {terminal}" for terminal in (1, 2))


def _unit_lines(name: str, unit: PlacedUnit, bus: Bus) -> Iterator[str]:
    """One three-phase element, or else an equal share on each phase that the bus has."""
    label = _safe(bus.label, "bus")
    phases = sorted(set(bus.phases) & set("123456789"))
    if phases[:3] == ["1", "2", "3"]:
        yield _element(name, unit, f"bus1={label}.1.2.3 phases=3 kV={bus.kv:.10g}", 1.0)
        return
    for phase in phases:
        where = f"bus1={label}.{phase} phases=1 kV={bus.kv / math.sqrt(3):.10g}"
        yield _element(f"{name}_{phase}", unit, where, 1 / len(phases))


def _element(name: str, unit: PlacedUnit, where: str, share: float) -> str:
    kw, kvar, kva, kwh = (
        f"{value * share:.10g}"
        for value in (unit.p_kw, unit.q_kvar, unit.rating_kva, unit.energy_kwh or unit.rating_kva)
    )
    if unit.kind == "capacitor":
        return f"New Capacitor.{name} {where} kvar={kvar}"
    if unit.kind == "storage":
        ratings = f"kWrated={kva} kVA={kva} kWhrated={kwh} %stored=50 %reserve=0 %IdlingkW=0 DispMode=External"
        return f"New Storage.{name} {where} {ratings} kW={kw} kvar={kvar} {_CONSTANT_POWER}"
    return f"New Generator.{name} {where} kW={kw} kvar={kvar} kVA={kva} status=fixed {_CONSTANT_POWER}"
