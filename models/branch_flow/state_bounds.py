"""Bounds on the branch-flow state that cut off no feasible plan. The cone relaxation needs them."""

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.switched_shunts import switched_shunts
from dgjax.lowering.declare import Model

from ..vocabulary import Reach


def voltage_range(m: Model) -> Floats:
    """(least or most, node) in per unit, from the limit's own rows. A bus that has none may take any voltage."""
    network, rows = m.study.network, m.component("voltage_limit") or {}
    squares = np.repeat([[0.0], [np.inf]], network.nodes, axis=1)
    for node, b in enumerate(network.labels):
        held = [rows[b, t] for t in m.periods if (b, t) in rows and rows[b, t].active]
        if len(held) == len(m.periods):
            squares[:, node] = min(row.lb or 0.0 for row in held), max(row.ub or np.inf for row in held)
    squares[:, : network.sources] = network.source_v**2
    return np.asarray(np.sqrt(squares))


def bound_state(m: Model, reach: Reach) -> None:
    low, high = voltage_range(m)
    for b, bounds in zip(m.buses, zip((low**2).tolist(), (high**2).tolist(), strict=True), strict=True):
        for t in m.periods:
            m.v_squared[b, t].bounds = bounds
    v_high = float(high.max())
    current = _largest_currents(m, reach, float(low.min()), v_high)
    for k, line in enumerate(m.line):
        for t in m.periods:
            most = float(current[k, t]) if np.isfinite(current[k, t]) else None
            m.i_squared[k, t].bounds = (0, None if most is None else most**2)
            if most is not None:
                power = most * v_high / line.near_tap
                m.flow_p[k, t].bounds = m.flow_q[k, t].bounds = (-power, power)


def _largest_currents(m: Model, reach: Reach, v_low: float, v_high: float) -> Floats:
    """(line, period). In a tree a line carries at most the currents of the buses beyond it, and of the units.

    Infinite where that cannot be said: with loops, or with a bus whose voltage has no floor.
    """
    study, network = m.study, m.study.network
    if study.choices.kept_links or v_low <= 0 or v_high == np.inf:
        return np.full((network.lines, len(m.periods)), np.inf)
    power, current, impedance = np.hypot(study.demand(False), study.demand(True)) / m.base_kva
    power += reach.fixed / m.base_kva
    shunt = np.hypot(network.shunt_p, network.shunt_q)
    if moved := switched_shunts(study.feeder, network, study.choices.switches):
        np.add.at(shunt, moved.node, np.hypot(moved.p, moved.q))
    drawn = power / v_low + current + (impedance + shunt[:, None]) * v_high
    units = reach.units / m.base_kva * max(1 / v_low, v_high)  # each one's current
    if study.choices.switches:  # any line may then feed any bus, through any of the taps
        turns = np.exp(np.abs(np.log([network.near_tap, network.far_tap])).sum())
        return np.tile((drawn.sum(axis=0) + units.max(axis=0).sum()) * turns, (network.lines, 1))
    series = np.empty((network.lines, len(m.periods)))
    for k in reversed(m.lines):
        near, far, tap = network.near[k], network.far[k], network.far_tap[k]
        series[k] = (drawn[far] + units[far].sum()) * tap
        drawn[near] += drawn[far] * tap / network.near_tap[k]
        units[near] = np.maximum(units[near], units[far] * tap / network.near_tap[k])
    return series
