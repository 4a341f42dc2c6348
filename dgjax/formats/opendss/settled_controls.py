"""Commands that put a circuit's controlled equipment where it settles under a plan, once the controls are off."""

from collections.abc import Iterator

import numpy as np

from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_controls import OwnInverter
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.control_rules import offered_kw
from dgjax.feeder.load_laws import law_from
from dgjax.formats.opendss.circuit_plan import hookups_of
from dgjax.formats.opendss.dss_commands import array, element_name, hooked_up
from dgjax.formats.placed_units import PlacedUnit


def settled_controls(circuit: Circuit, positions: Positions) -> Iterator[str]:
    moving = circuit.controls.moving
    for regulator, tap in zip(moving.regulators, positions.taps, strict=False):
        name, ratio = (
            circuit.elements[regulator.element].name,
            regulator.rule.neutral_ratio + tap * regulator.rule.step_pu,
        )
        yield f"Edit {element_name(name)} wdg={regulator.winding + 1} tap={ratio:.10g}"
    for capacitor, steps in zip(moving.capacitors, positions.capacitor_steps, strict=False):
        name = element_name(circuit.elements[capacitor.element].name)
        yield f"Edit {name} states={array([int(k < steps) for k in range(int(capacitor.rule.most_steps))])}"
        yield f"{'Close' if steps else 'Open'} {name} 1"
    for holder, kvar in zip(moving.holders, positions.generator_kvar, strict=True):
        kw = -circuit.legs.kw[list(holder.legs)].sum()
        yield f"Edit {element_name(f'Generator.{holder.name}')} model=1 status=fixed kW={kw:.10g} kvar={kvar:.10g}"
    answers = zip(moving.inverters, positions.inverter_kvar, positions.inverter_curtailed_kw, strict=False)
    for number, (inverter, kvar, curtailed_kw) in enumerate(answers, start=1):
        yield from _fixed_in_its_place(number, circuit, inverter, kvar, curtailed_kw)


def _fixed_in_its_place(
    number: int, circuit: Circuit, inverter: OwnInverter, kvar: float, curtailed_kw: float
) -> Iterator[str]:
    """No command sets the output of an inverter that an InvControl has had."""
    legs = list(inverter.legs)
    kw = float(offered_kw(inverter.rating, -circuit.legs.kw[legs].sum(), np)) - curtailed_kw
    bus = circuit.nodes[circuit.legs.start[legs[0]]].rpartition(".")[0]
    law = law_from(circuit.legs.laws[legs[0]].tolist())
    yield f"Disable {element_name(f'{inverter.kind}.{inverter.name}')}"
    unit = PlacedUnit(f"held_{inverter.name}", bus, size_kw=inverter.rating.kva, p_kw=kw, q_kvar=kvar)
    for command in hooked_up(number, unit, bus, hookups_of(circuit, circuit.legs, legs)):
        yield f"{command} vminpu={law.v_min:.10g} vmaxpu={law.v_max:.10g}"
