"""New units that answer their voltage. A plan holds what each offers, and the state what it then does instead."""

from collections.abc import Sequence

import numpy as np
from pyomo.core import Constraint, Set, Var, quicksum, sqrt

from dgjax.arrays import Floats
from dgjax.feeder.inverter_curves import response
from dgjax.lowering.declare import Expression, Model
from dgjax.study.documents import KeyedError

from .network_plan import size_kw
from .rounded import Rounded


def declare_state(m: Model) -> None:
    if not m.study.inverters:
        return
    if not m.formulation.takes_inverters:
        u, curves = next(iter(m.study.inverters.items()))
        key = "volt_var" if curves.volt_var else "volt_watt"
        raise KeyedError(f"has no meaning on a {m.formulation.name} feeder.", "unit", m.unit[u].table, key)
    m.inverters = Set(initialize=list(m.study.inverters))
    m.formulation.declare_state("curtailed_kw", m.inverters)
    m.formulation.declare_state("response_kvar", m.inverters)


def output_kw(m: Model, u: int, t: int) -> Expression:
    """The active power that a unit does feed in."""
    return m.p_kw[u, t] - m.curtailed_kw[u, t] if u in m.study.inverters else m.p_kw[u, t]


def output_kvar(m: Model, u: int, t: int) -> Expression:
    return m.q_kvar[u, t] + m.response_kvar[u, t] if u in m.study.inverters else m.q_kvar[u, t]


def add_rules(m: Model, nodes: Sequence[Sequence[int]]) -> None:
    """`nodes` has the connection points that each unit may use."""
    if not m.study.inverters:
        return
    block, form, labels, maths = m.physics, m.formulation, m.study.connections.labels, Rounded(m)
    # A variable of its own keeps the sum over sites out of the curves, whose second derivatives it would fill.
    block.inverter_pu = Var(m.inverters, m.periods)
    block.inverter_curve = rows = Constraint(m.inverters, m.periods, ["voltage", "p", "q"])
    for u, curves in m.study.inverters.items():
        legs = {labels[point]: [form.voltages[k] for k in _voltages_at(m, point)] for point in nodes[u]}
        for t in m.periods:
            sensed = quicksum(
                m.site[u, b] * sqrt(form.voltage_squared(place, t)) / len(places)
                for b, places in legs.items()
                for place in places
            )
            size, offered = size_kw(m, u, t) / m.base_kva, m.p_kw[u, t] / m.base_kva
            curtailed, added = response(curves, block.inverter_pu[u, t], size, offered, maths)
            rows[u, t, "voltage"] = block.inverter_pu[u, t] - sensed == 0
            rows[u, t, "p"] = m.curtailed_kw[u, t] / m.base_kva - curtailed == 0
            rows[u, t, "q"] = m.response_kvar[u, t] / m.base_kva - added == 0


def physics_values(m: Model, variables: dict[str, Floats]) -> dict[str, Floats]:
    if not m.study.inverters:
        return {}
    v_pu, chosen = m.formulation.voltage_values(variables), np.flatnonzero(variables["site"])
    points = np.concatenate([unit.nodes for unit in m.unit])[chosen]
    sensed = [v_pu[_voltages_at(m, points[u])].mean(axis=0) for u in m.inverters]
    return {"physics.inverter_pu": np.ravel(sensed)}


def _voltages_at(m: Model, point: int) -> list[int]:
    """Their positions in the formulation's `voltages`, which are a circuit's legs or else the nodes."""
    return list(m.study.connections.legs[point]) or [int(point)]
