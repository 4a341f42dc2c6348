"""A plan's units as `runpp_3ph` takes them: as loads and static generators, since it passes over storage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.operating_point import operating_point
from dgjax.formats.period_powers import PeriodPowers
from dgjax.formats.placed_units import PlacedUnit, legs_used, planned_circuit


def add_units_by_phase(net: Any, feeder: Feeder, units: Sequence[PlacedUnit], powers: PeriodPowers) -> Any:
    """A shunt there has three phases and no earth, so a capacitor is written as the kvar that it gives in the plan."""
    import pandapower as pp

    assert feeder.circuit
    customers = feeder.circuit.customers
    v_pu = np.ones(len(customers))
    if any(unit.kind == "capacitor" for unit in units):
        circuit = planned_circuit(feeder, units, powers)
        v_pu = np.abs(np.asarray(matrices_of(circuit).across(customers) @ operating_point(circuit)))
    for unit in units:
        legs, is_load = list(legs_used(feeder, unit)), unit.kind == "load"
        mva = complex(unit.p_kw, unit.q_kvar) / (-1e3 if is_load else 1e3)
        connection = "delta" if customers.to_phase[legs[0]] else "wye"
        common = {"bus": int(unit.bus), "sn_mva": unit.rating_kva / 1e3, "name": unit.name, "type": connection}
        if len(legs) == 3 and unit.kind != "capacitor":
            (pp.create_load if is_load else pp.create_sgen)(net, p_mw=mva.real, q_mvar=mva.imag, **common)
            continue
        for leg in legs:
            phase, share = "abc"[customers.phase[leg] - 1], mva / len(legs)
            share *= float(v_pu[leg]) ** 2 if unit.kind == "capacitor" else 1
            common |= {f"p_{phase}_mw": share.real, f"q_{phase}_mvar": share.imag}
        (pp.create_asymmetric_load if is_load else pp.create_asymmetric_sgen)(net, **common)
    return net
