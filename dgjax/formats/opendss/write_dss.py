"""One period of a plan for OpenDSS: commands to redirect after the user's circuit, or else a whole circuit."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.feeder.feeder import Feeder
from dgjax.formats.opendss.dss_commands import LOAD_AT_ANY_VOLTAGE, array, element_name, least_ohm, unit_commands
from dgjax.formats.opendss.equivalent import balanced_equivalent
from dgjax.formats.opendss.load_models import fitted_zipv
from dgjax.formats.opendss.new_circuit import circuit_commands
from dgjax.formats.opendss.read_dss import solve_with_opendss
from dgjax.formats.opendss.solved_circuit import Element, elements_of
from dgjax.formats.original import switched_branches
from dgjax.formats.placed_units import LoadFactors, PlacedUnit, check_units

_NO_GROWTH = "dgjax_flat"


def to_opendss(
    feeder: Feeder, units: Sequence[PlacedUnit], load_factors: LoadFactors | None = None, encoding: str | None = None
) -> str:
    """`encoding` is that of the script that the feeder was read from."""
    check_units(feeder, units)
    if feeder.source_file.lower().endswith(".dss"):
        lines = _plan(solve_with_opendss(Path(feeder.source_file), encoding), feeder, units, load_factors or {})
    else:
        lines = circuit_commands(feeder, units, load_factors or {})
    return "\n".join(lines) + "\n"


def _plan(document: dict[str, Any], feeder: Feeder, units: Sequence[PlacedUnit], factors: LoadFactors) -> Iterator[str]:
    switched = switched_branches(replace(balanced_equivalent(document), origin=feeder.source_file), feeder)
    elements = [element for element in elements_of(document) if element["enabled"] and element.is_supplied]
    loads = [element for element in elements if element["kind"] == "load" and element.v_pu().any()]
    growth = f" growth={_NO_GROWTH}" if document["year"] else ""  # a year's growth reaches even fixed loads
    yield "! A plan from dgjax. Redirect this file after the circuit's own, then solve."
    yield "Set Mode=Snapshot LoadModel=PowerFlow"
    yield from [f"New GrowthShape.{_NO_GROWTH} npts=1 year=[1] mult=[1]"] * bool(growth)
    yield from _part("Controls stay as solved without the plan. Remove this part to let them act.", _held(document))
    yield from _part(
        "Loads keep their models at any voltage. Remove this part to let them change outside Vminpu to Vmaxpu.",
        _load_models(loads, growth),
    )
    yield from _part("Sources hold the voltage that the plan has them at.", _sources(elements, feeder))
    yield from _part("The period's loads.", _scaled(loads, factors))
    yield from _part(
        "The plan's switching.", (line for branch in switched for line in _switch(branch.label, branch.closed))
    )
    yield from _part("The plan's units.", _units(feeder, units, growth))


def _part(title: str, commands: Iterable[str]) -> list[str]:
    lines = list(commands)
    return ["", f"! {title}", *lines] if lines else []


def _held(document: dict[str, Any]) -> Iterator[str]:
    controls = set(document["controls"])
    if controls - {"regcontrol", "capcontrol"}:  # what the others set cannot be written down
        yield "Solve"
    yield from ["Set ControlMode=Off"] * bool(controls)
    for record in document["elements"]:
        if record["name"] in document["regulated"]:
            yield f"Edit {element_name(record['name'])} taps={array([each['tap'] for each in record['windings']])}"
        elif record["kind"] == "capacitor" and record["enabled"] and "capcontrol" in controls:
            yield f"Edit {element_name(record['name'])} states={array(record['states'])}"
            yield f"{'Open' if record['open'][0] else 'Close'} {element_name(record['name'])} 1"


def _load_models(loads: list[Element], growth: str) -> Iterator[str]:
    yield from [f"BatchEdit Load..* {LOAD_AT_ANY_VOLTAGE}"] * bool(loads)
    for load in loads:
        if zipv := fitted_zipv(load):
            yield f"Edit {element_name(load['name'])} model=8 ZIPV={array([*zipv, 0])}{growth}"


def _sources(elements: list[Element], feeder: Feeder) -> Iterator[str]:
    """As the equivalent has them: behind their reactance, or ideal."""
    sources = {source.bus: source for source in feeder.sources}
    for element in elements:
        if element["kind"] == "vsource" and (source := sources.get(element["name"], sources.get(element["buses"][0]))):
            x_ohm = element["x1"] if source.bus == element["name"] else least_ohm(element.bus().kv)
            v_pu = source.v_pu * element.nominal_kv() / element["basekv"]
            angle = f" angle={source.angle_deg:.10g}" if len(sources) > 1 and element["phases"] == 3 else ""
            yield f"Edit {element_name(element['name'])} pu={v_pu:.10g}{angle} R1=0 X1={x_ohm:.10g}"


def _scaled(loads: list[Element], factors: LoadFactors) -> Iterator[str]:
    """Load by load, as LoadMult passes over fixed loads and is the same at every bus."""
    for load in loads:
        if (factor := factors.get(load["buses"][0], 1.0)) != 1:
            kw, kvar = (factor * value for value in load["stated_kva"])
            yield f"Edit {element_name(load['name'])} kW={kw:.10g} kvar={kvar:.10g}"


def _switch(label: str, closed: bool) -> Iterator[str]:
    for name in map(element_name, re.split(r"\+(?=[A-Z]\w+\.)", label)):
        yield from [f"Enable {name}"] if closed else []
        yield from (f"{'Close' if closed else 'Open'} {name} {terminal}" for terminal in (1, 2))


def _units(feeder: Feeder, units: Sequence[PlacedUnit], growth: str) -> Iterator[str]:
    for number, unit in enumerate(units, start=1):
        bus = feeder.bus_data[feeder.position(unit.bus)]
        for command in unit_commands(number, unit, bus.label, bus.kv, bus.phases):
            yield command + growth * (unit.kind == "load")
