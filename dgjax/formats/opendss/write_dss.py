"""One period of a plan for OpenDSS: commands to redirect after the user's circuit, or else a whole circuit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.held_feeder import held_at
from dgjax.feeder.reinforcement import Replacement, reinforced
from dgjax.formats.bundled import bundled_script, stored_solution
from dgjax.formats.opendss.by_phase import legs_by_element
from dgjax.formats.opendss.circuit_plan import base_commands, leg_commands, source_commands, switch_commands
from dgjax.formats.opendss.dss_commands import LOAD_AT_ANY_VOLTAGE, array, element_name, least_ohm, part, unit_commands
from dgjax.formats.opendss.equivalent import balanced_equivalent
from dgjax.formats.opendss.held_controls import held_controls
from dgjax.formats.opendss.load_models import fitted_zipv
from dgjax.formats.opendss.new_circuit import circuit_commands
from dgjax.formats.opendss.period_commands import by_bus, by_leg
from dgjax.formats.opendss.read_dss import feeder_by_phase, solve_with_opendss
from dgjax.formats.opendss.settled_controls import settled_controls
from dgjax.formats.opendss.solved_circuit import Element, elements_of
from dgjax.formats.opendss.upgrade_commands import names_in, upgrade_commands
from dgjax.formats.original import switched_branches
from dgjax.formats.period_powers import PeriodPowers, with_load_factors
from dgjax.formats.placed_units import PlacedUnit, as_balanced, check_units

_NO_GROWTH = "dgjax_flat"
_TOLERANCE = 1e-7  # OpenDSS's own 1e-4 shows in the fifth decimal of a voltage


def to_opendss(
    feeder: Feeder,
    units: Sequence[PlacedUnit],
    powers: PeriodPowers | None = None,
    encoding: str | None = None,
    positions: Positions | None = None,
    replacements: Sequence[Replacement] = (),
) -> str:
    """`encoding` is that of the script that the feeder was read from. `positions` are the controls' under the plan."""
    check_units(feeder, units)
    powers = powers or with_load_factors(feeder)
    if feeder.source_file.lower().endswith(".dss"):
        title = "! A plan from dgjax. Redirect this file after the circuit's own, then solve."
        document = solve_with_opendss(Path(feeder.source_file), encoding)
        lines = [title, *_plan(document, feeder, units, powers, positions, replacements)]
    elif feeder.circuit and not feeder.source_file and (script := bundled_script(feeder.origin)):
        title = "! A plan from dgjax, with the whole circuit."
        plan = _plan(stored_solution(script), feeder, units, powers, positions, replacements)
        lines = [title, script.read_text(encoding="utf-8"), *plan]
    else:
        held = held_at(powers.applied_to(reinforced(feeder, replacements)), positions or feeder.base_positions)
        feeder, warnings = as_balanced(held, units, ".dss", ".json")
        lines = [*(f"! {text}" for text in warnings), *circuit_commands(feeder, units)]
    return "\n".join(lines) + "\n"


def _plan(
    document: dict[str, Any],
    feeder: Feeder,
    units: Sequence[PlacedUnit],
    powers: PeriodPowers,
    positions: Positions | None,
    replacements: Sequence[Replacement],
) -> Iterator[str]:
    original = feeder_by_phase(document) if feeder.circuit else balanced_equivalent(document)
    switched = switched_branches(replace(original, origin=feeder.source_file or feeder.origin), feeder)
    elements = [element for element in elements_of(document) if element["enabled"] and element.is_supplied]
    loads = [element for element in elements if element["kind"] == "load" and (feeder.circuit or element.v_pu().any())]
    growth = f" growth={_NO_GROWTH}" if document["year"] else ""  # a year's growth reaches even fixed loads
    yield "Set Mode=Snapshot LoadModel=PowerFlow"
    yield from [f"New GrowthShape.{_NO_GROWTH} npts=1 year=[1] mult=[1]"] * bool(growth)
    period = powers.applied_to(feeder)
    settled = list(settled_controls(period.circuit, positions)) if period.circuit and positions else []
    held = (
        "Controls are held. Remove this part and the last"
        if settled
        else "Controls stay as solved without the plan. Remove this part"
    )
    yield from part(f"{held} to let them act.", held_controls(document))
    if original.circuit and feeder.circuit:
        yield from part("The voltage bases that the run used.", base_commands(document))
        sources = source_commands(document, original.circuit, feeder.circuit)
        switching = switch_commands(document, original.circuit, feeder.circuit)
        replaced = {each.legs for each in feeder.circuit.controls.moving.inverters if settled}  # by the last part
        legs = {name: at for name, at in legs_by_element(document, original).items() if tuple(at) not in replaced}
        own = by_leg(elements_of(document), legs, feeder.circuit, powers.leg_kva, growth)
    else:
        yield from part(
            "Loads keep their models at any voltage. Remove this part to let them change outside Vminpu to Vmaxpu.",
            _load_models(loads, growth),
        )
        sources = _sources(elements, feeder)
        switching = (line for branch in switched for line in _switch(branch.label, branch.closed))
        own = by_bus([each for each in elements if each.v_pu().any()], feeder, period, growth)
    yield from part("Sources hold the voltage that the plan has them at.", sources)
    yield from part("The period's loads and generation.", own)
    yield from part("The plan's upgrades.", upgrade_commands(document, feeder, replacements))
    yield from part("The plan's switching.", switching)
    yield from part("The plan's units.", _units(feeder, units, growth))
    if feeder.circuit:
        yield from ("", f"Set Tolerance={max(_TOLERANCE, document['tolerance']):g} MaxIterations=200")
    yield from part("Where the controls settle under the plan.", settled)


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


def _switch(label: str, closed: bool) -> Iterator[str]:
    for name in map(element_name, names_in(label)):
        yield from [f"Enable {name}"] if closed else []
        yield from (f"{'Close' if closed else 'Open'} {name} {terminal}" for terminal in (1, 2))


def _units(feeder: Feeder, units: Sequence[PlacedUnit], growth: str) -> Iterator[str]:
    for number, unit in enumerate(units, start=1):
        bus = feeder.bus_data[feeder.position(unit.bus)]
        if feeder.circuit:
            commands = leg_commands(number, unit, feeder)
        else:
            commands = unit_commands(number, unit, bus.label, bus.kv, bus.phases)
        yield from (command + growth * (unit.kind == "load") for command in commands)
