"""A study's feeder as its file has it, and what its own loads and generators do in one period."""

from dataclasses import fields, replace

import numpy as np

from dgjax.feeder.circuit import Legs
from dgjax.feeder.feeder import Feeder
from dgjax.formats.period_powers import PeriodPowers, with_leg_powers
from dgjax.formats.placed_units import PlacedUnit
from dgjax.study.own_powers import metered_load_name
from dgjax.study.study import Study


def own_in_period(study: Study, t: int) -> tuple[Feeder, PeriodPowers, list[PlacedUnit]]:
    """The units are the loads that meters give to a circuit's buses that have none."""
    feeder, rows, units = study.feeder, study.load_factor[:, [t]], list[PlacedUnit]()
    if feeder.circuit:
        kw, kvar = study.leg_powers(rows)
        feeder, powers, units = _without_metered_legs(feeder, (kw + 1j * kvar)[:, 0])
    else:
        active, reactive = (np.array(study.node_powers(part, rows)) for part in (False, True))
        load, generation = (active + 1j * reactive)[:, study.network.node_of_bus, 0]
        powers = PeriodPowers(load, generation, np.zeros(0, complex))
    stored, (factor, *series) = study.spec.periods.own_series, study.periods.generation[:, t].tolist()
    shaped = {
        each.name: complex(each.kw * series[each.kw_series], each.kvar * series[each.kvar_series])
        for each in (stored.followers if stored else ())
        if each.is_generator
    }
    return feeder, replace(powers, shaped_kva=shaped, generation_factor=factor), units


def _without_metered_legs(feeder: Feeder, leg_kva: np.ndarray) -> tuple[Feeder, PeriodPowers, list[PlacedUnit]]:
    assert feeder.circuit
    legs, names, units = feeder.circuit.legs, list(feeder.circuit.load_names), list[PlacedUnit]()
    while names and len(legs) and legs.load[-1] == len(names) - 1:  # they were added last
        bus, own = feeder.buses[legs.bus[-1]], legs.load == legs.load[-1]
        if names[-1] != metered_load_name(bus) or legs.kw[own].any():
            break
        drawn = complex(leg_kva[own].sum())
        units.insert(0, PlacedUnit(names.pop(), bus, "load", p_kw=-drawn.real, q_kvar=-drawn.imag))
        legs, leg_kva = Legs(*(getattr(legs, field.name)[~own] for field in fields(Legs))), leg_kva[~own]
    feeder = replace(feeder, circuit=replace(feeder.circuit, legs=legs, load_names=tuple(names)))
    return feeder, with_leg_powers(feeder, leg_kva), units
