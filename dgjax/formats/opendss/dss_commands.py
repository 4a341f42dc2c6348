"""Commands that both a whole circuit and a plan are written with."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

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


def part(title: str, commands: Iterable[str]) -> list[str]:
    lines = list(commands)
    return ["", f"! {title}", *lines] if lines else []


class Hookup(NamedTuple):
    """Two nodes of a bus that take a share of a unit."""

    start: int
    end: int  # 0 is earth
    kv: float  # across them at 1 pu
    between_phases: bool = False


def unit_commands(number: int, unit: PlacedUnit, bus: str, kv: float, phases: str = "123") -> Iterator[str]:
    """From each phase that the bus has to earth."""
    nodes = sorted(map(int, set(phases) & set("123456789")))
    nodes = nodes[:3] if nodes[:3] == [1, 2, 3] else nodes
    return hooked_up(number, unit, bus, [Hookup(node, 0, kv / math.sqrt(3)) for node in nodes])


def hooked_up(number: int, unit: PlacedUnit, bus: str, hookups: Sequence[Hookup]) -> Iterator[str]:
    """One three-phase element where the hookups are a plain wye or delta, or else an equal share on each."""
    if not unit.rating_kva:
        return
    if not SAFE_NAME.fullmatch(bus):
        raise InputError(f"the bus '{bus}' cannot be written as an OpenDSS name")
    name, (starts, ends, kvs, between) = f"dgjax{number}_{plain_name(unit.name)}", zip(*hookups, strict=True)
    is_regular = len(hookups) == 3 and len(set(kvs)) == 1

    def nodes(*numbers: int) -> str:
        return ".".join(map(str, (bus, *numbers)))

    def wye(phases: tuple[int, ...], neutral: int) -> str:
        if neutral and unit.kind == "capacitor":  # whose neutral is a second terminal
            return f"bus1={nodes(*phases)} bus2={nodes(*[neutral] * len(phases))}"
        return f"bus1={nodes(*phases, *[neutral] * bool(neutral))}"

    if is_regular and ends == (*starts[1:], starts[0]):
        yield _element(name, unit, f"bus1={nodes(*starts)} phases=3 conn=delta kV={kvs[0]:.10g}", 1.0)
    elif is_regular and len(set(ends)) == 1 and not any(between):
        yield _element(name, unit, f"{wye(starts, ends[0])} phases=3 kV={kvs[0] * math.sqrt(3):.10g}", 1.0)
    else:
        for start, end, kv, between_phases in hookups:
            delta = " conn=delta" * (between_phases and unit.kind != "capacitor")
            where = f"{wye((start,), end)} phases=1{delta} kV={kv:.10g}"
            yield _element(f"{name}_{start}", unit, where, 1 / len(hookups))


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
