"""Commands that both a whole circuit and a plan are written with."""

import math
import re
from collections.abc import Iterator, Sequence

from dgjax.errors import InputError
from dgjax.formats.placed_units import PlacedUnit

# OpenDSS has no escapes, so a bus with a space, quote, bracket, dot or comment mark cannot be written safely.
SAFE_NAME = re.compile(r"(?!.*//)[\w#$%&*+:<>?^~|/-]+")
ANY_VOLTAGE = "vminpu=0.1 vmaxpu=3"  # outside this band OpenDSS makes an element an impedance
LOAD_AT_ANY_VOLTAGE = f"{ANY_VOLTAGE} vlowpu=0.1"
_NEGLIGIBLE_PU = 1e-8  # on 1 MVA


def least_ohm(kv: float) -> float:
    """What stands for no impedance, which OpenDSS cannot invert."""
    return _NEGLIGIBLE_PU * kv**2


def element_name(name: str) -> str:
    """An element of the user's circuit, as a command names it."""
    if all(SAFE_NAME.fullmatch(part) for part in name.split(".")):
        return name
    if '"' in name or not name.isprintable():
        raise InputError(f"the element '{name}' cannot be written as an OpenDSS name")
    return f'"{name}"'


def plain_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text)[:40]


def array(values: Sequence[float]) -> str:
    return "[" + " ".join(f"{value:.10g}" for value in values) + "]"


def unit_commands(number: int, unit: PlacedUnit, bus: str, kv: float, phases: str = "123") -> Iterator[str]:
    """One three-phase element, or else an equal share on each phase that the bus has."""
    if not unit.rating_kva:
        return
    if not SAFE_NAME.fullmatch(bus):
        raise InputError(f"the bus '{bus}' cannot be written as an OpenDSS name")
    name, nodes = f"dgjax{number}_{plain_name(unit.name)}", sorted(set(phases) & set("123456789"))
    if nodes[:3] == ["1", "2", "3"]:
        yield _element(name, unit, f"bus1={bus}.1.2.3 phases=3 kV={kv:.10g}", 1.0)
        return
    for node in nodes:
        yield _element(
            f"{name}_{node}", unit, f"bus1={bus}.{node} phases=1 kV={kv / math.sqrt(3):.10g}", 1 / len(nodes)
        )


def _element(name: str, unit: PlacedUnit, where: str, share: float) -> str:
    drawn = -share if unit.kind == "load" else share
    kw, kvar = (f"{value * drawn + 0.0:.10g}" for value in (unit.p_kw, unit.q_kvar))
    kva, kwh = (f"{value * share:.10g}" for value in (unit.rating_kva, unit.energy_kwh or unit.rating_kva))
    if unit.kind == "capacitor":
        return f"New Capacitor.{name} {where} kvar={kvar}"
    if unit.kind == "load":
        return f"New Load.{name} {where} kW={kw} kvar={kvar} status=fixed model=1 {LOAD_AT_ANY_VOLTAGE}"
    if unit.kind == "storage":
        ratings = f"kWrated={kva} kVA={kva} kWhrated={kwh} %stored=50 %reserve=0 %IdlingkW=0 DispMode=External"
        return f"New Storage.{name} {where} {ratings} kW={kw} kvar={kvar} model=1 {ANY_VOLTAGE}"
    return f"New Generator.{name} {where} kW={kw} kvar={kvar} kVA={kva} status=fixed model=1 {ANY_VOLTAGE}"
