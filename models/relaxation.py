"""What the cone relaxation needs besides the cone: linear siting, and bounds on the state that cut off no plan."""

from itertools import groupby

import numpy as np
from pyomo.core import Any, Constraint, NonNegativeIntegers, Var

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model, Wording

from .assets import delivered_kvar, proportional, shifted_load
from .network import Injections


def pooled_injections(m: Model, with_sites: bool) -> Injections:
    """Identical units are pooled: only how many are built at each bus is decided, so no plan appears twice.

    `with_sites` ties each unit's own `site` to its pool, for objectives and limits that are written with it.
    """
    block, labels, fed = m.physics, m.study.network.labels, shifted_load(m)
    pools = [list(units) for _, units in groupby(m.units, key=lambda u: (m.unit[u].table, m.unit[u].nodes))]
    places = [(pool[0], labels[node]) for pool in pools for node in m.unit[pool[0]].nodes]
    block.pool_count = Var(places, domain=NonNegativeIntegers)
    block.pool_steps = Var([(u, b) for u, b in places if m.unit[u].spec.step_kw], domain=NonNegativeIntegers)
    block.pool_size_kw = Var(places, bounds=(0, None))
    block.pool_p_kw, block.pool_q_kvar = Var(places, m.periods), Var(places, m.periods)
    block.counting, block.pooling = Constraint(Any), Constraint(Any)
    block.pool_values = lambda: _pool_values(m, pools)
    m.wordings[block.pooling.name] = Wording("pooling", "kW", m.base_kva)
    for pool in pools:
        u, buses = pool[0], [labels[node] for node in m.unit[pool[0]].nodes]
        _add_up_pool(m, pool, buses)
        if with_sites:
            _tie_sites(m, pool, buses)
        for b in buses:
            _bound_pooled_size(m, pool, b)
            for t in m.periods:
                _bound_pooled_output(m, u, b, t)
                fed[b, t][0].append(block.pool_p_kw[u, b, t])
                fed[b, t][1].append(delivered_kvar(m, u, b, t, block.pool_q_kvar[u, b, t]))
    return fed


def _add_up_pool(m: Model, pool: list[int], buses: list[str]) -> None:
    """What stands at the buses is what the pool's units have between them. A pool goes by its first unit's number."""
    block, u = m.physics, pool[0]

    def adds_up(at_bus: Var, of_unit: Var, *period: int) -> Expression:
        return sum(at_bus[u, b, *period] for b in buses) == sum(of_unit[each, *period] for each in pool)

    block.counting["count", u] = adds_up(block.pool_count, m.built)
    block.pooling["size", u] = adds_up(block.pool_size_kw, m.size_kw)
    for t in m.periods:
        block.pooling["p", u, t] = adds_up(block.pool_p_kw, m.p_kw, t)
        block.pooling["q", u, t] = adds_up(block.pool_q_kvar, m.q_kvar, t)


def _tie_sites(m: Model, pool: list[int], buses: list[str]) -> None:
    for b in buses:
        m.physics.counting["sites", pool[0], b] = sum(m.site[u, b] for u in pool) >= m.physics.pool_count[pool[0], b]
    for u in pool:
        m.physics.counting["one site", u] = sum(m.site[u, b] for b in buses) == 1


def _bound_pooled_size(m: Model, pool: list[int], b: str) -> None:
    block, u = m.physics, pool[0]
    size, count = block.pool_size_kw[u, b], block.pool_count[u, b]
    count.setub(len(pool))
    least_kw = m.unit[u].min_kw
    proportional(block.pooling, ("size", u, b), size, count, least_kw, max(least_kw, _largest_kw(m, u)))
    if step_kw := m.unit[u].spec.step_kw:
        block.pooling["steps", u, b] = size - step_kw * block.pool_steps[u, b] == 0


def _pool_values(m: Model, pools: list[list[int]]) -> None:
    """Give the pools the values that their units' own variables hold."""
    block = m.physics
    for pool in pools:
        for b in (m.study.network.labels[node] for node in m.unit[pool[0]].nodes):
            here = [u for u in pool if m.site[u, b].value and m.built[u].value]
            block.pool_count[pool[0], b].set_value(len(here))
            block.pool_size_kw[pool[0], b].set_value(sum(m.size_kw[u].value for u in here), skip_validation=True)
            if step_kw := m.unit[pool[0]].spec.step_kw:
                block.pool_steps[pool[0], b].set_value(round(block.pool_size_kw[pool[0], b].value / step_kw))
            for t in m.periods:
                block.pool_p_kw[pool[0], b, t].set_value(sum(m.p_kw[u, t].value for u in here))
                block.pool_q_kvar[pool[0], b, t].set_value(sum(m.q_kvar[u, t].value for u in here))


def _largest_kw(m: Model, u: int) -> float:
    """The unit's own bound, or a study limit's where that is tighter."""
    limits, bounds = m.study.spec.limits, [m.unit[u].max_kw]
    if limits.penetration is not None and u in m.generators:
        bounds.append(limits.penetration * m.study.peak_load_kw)
    if limits.bus_kw is not None and u not in m.capacitors:
        bounds.append(limits.bus_kw)
    return float(min(bounds))


def _bound_pooled_output(m: Model, u: int, b: str, t: int) -> None:
    block, unit = m.physics, m.unit[u]
    size, p, q = block.pool_size_kw[u, b], block.pool_p_kw[u, b, t], block.pool_q_kvar[u, b, t]
    shares = (m.least_output[u][t], m.available[u][t])
    p_shares = shares if u in m.generators else (-1.0, 1.0) if u in m.batteries else (0.0, 0.0)
    proportional(block.pooling, ("p", u, b, t), p, size, *p_shares)
    if u in m.capacitors:
        proportional(block.pooling, ("q", u, b, t), q, size, *shares)
    elif unit.spec.inverter_kva_per_kw:
        proportional(block.pooling, ("q", u, b, t), q, size, *unit.kvar_per_size)
    else:
        proportional(block.pooling, ("q", u, b, t), q, p, *unit.kvar_per_kw)


def bound_state(m: Model) -> None:
    limits, network = m.study.spec.limits, m.study.network
    for b in m.supplied_buses:
        for t in m.periods:
            m.v_squared[b, t].bounds = (limits.v_min**2, limits.v_max**2)
    v_high = max(limits.v_max, network.source_v.max())
    current = _largest_currents(m, min(limits.v_min, network.source_v.min()), v_high)
    for k, line in enumerate(m.line):
        for t in m.periods:
            most = float(current[k, t]) if np.isfinite(current[k, t]) else None
            m.i_squared[k, t].bounds = (0, None if most is None else most**2)
            if most is not None:
                power = most * v_high / line.near_tap
                m.flow_p[k, t].bounds = m.flow_q[k, t].bounds = (-power, power)


def _largest_currents(m: Model, v_low: float, v_high: float) -> Floats:
    """(line, period). In a tree a line carries at most the currents of the buses beyond it, and of the units.

    Infinite where that cannot be said: with loops, or with a bus whose voltage has no floor.
    """
    study, network = m.study, m.study.network
    if network.links or v_low <= 0 or len(study.real_nodes) < network.nodes:
        return np.full((network.lines, len(m.periods)), np.inf)
    power, current, impedance = np.hypot(study.demand(False), study.demand(True)) / m.base_kva
    shifted_kw = np.abs(study.shift_range_kw).max(axis=0) * np.hypot(1, study.shift_kvar_per_kw)[:, None]
    power[study.flexible_nodes] += shifted_kw / m.base_kva
    drawn = power / v_low + current + (impedance + np.hypot(network.shunt_p, network.shunt_q)[:, None]) * v_high
    # Each unit's current, at the nodes that it can reach.
    units = np.zeros((network.nodes, len(m.unit)))
    for u, unit in enumerate(m.unit):
        kva = _largest_kw(m, u) * np.hypot(1, np.abs(unit.kvar_per_size).max())
        units[list(unit.nodes), u] = kva / m.base_kva * max(1 / v_low, v_high)
    series = np.empty((network.lines, len(m.periods)))
    for k in reversed(m.lines):
        near, far, tap = network.near[k], network.far[k], network.far_tap[k]
        series[k] = (drawn[far] + units[far].sum()) * tap
        drawn[near] += drawn[far] * tap / network.near_tap[k]
        units[near] = np.maximum(units[near], units[far] * tap / network.near_tap[k])
    return series
