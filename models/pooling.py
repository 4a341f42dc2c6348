"""The assets' side of a relaxation: linear siting, and the most that they can feed in."""

from itertools import groupby

import numpy as np
from pyomo.core import Any, Constraint, NonNegativeIntegers, Var, value

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model, Wording
from dgjax.lowering.relaxed import Pool

from .assets import fixed_injections, reactive_terms
from .kinds import ROWS, UNIT_ROWS
from .kinds.kind_rows import Powers, proportional
from .network_plan import size_kw, stage_of
from .regions import count_beyond
from .terms import powered_units
from .vocabulary import Injections, Reach


def pooled_injections(m: Model) -> tuple[list[Pool], Injections]:
    """Identical units are pooled: only how many are built at each bus is decided, so no plan appears twice."""
    block, labels, fed, described = m.physics, m.study.connections.labels, fixed_injections(m), []
    pools = [list(units) for _, units in groupby(m.units, key=lambda u: (m.unit[u].table, m.unit[u].nodes))]
    places = [(pool[0], labels[node]) for pool in pools for node in m.unit[pool[0]].nodes]
    block.pool_count = Var(places, domain=NonNegativeIntegers)
    block.pool_steps = Var([(u, b) for u, b in places if m.unit[u].step_kw], domain=NonNegativeIntegers)
    block.all_steps = Var([pool[0] for pool in pools if m.unit[pool[0]].step_kw], domain=NonNegativeIntegers)
    block.pool_size_kw = Var(places, bounds=(0, None))
    block.pool_p_kw, block.pool_q_kvar = Var(places, m.periods), Var(places, m.periods)
    block.pool_standing_kw = Var(Any, dense=False)
    block.counting, block.pooling = Constraint(Any), Constraint(Any)
    m.wordings[block.pooling.name] = Wording("pooling", "kW", m.base_kva)
    for pool in pools:
        u, buses = pool[0], [labels[node] for node in m.unit[pool[0]].nodes]
        _add_up_pool(m, pool, buses)
        at_buses = ([family[u, b] for b in buses] for family in (block.pool_count, block.pool_size_kw))
        described.append(Pool(pool, m.unit[u].nodes, *at_buses))
        for b in buses:
            _bound_pooled_size(m, pool, b)
            for t in m.periods:
                _bound_pooled_output(m, u, b, t)
                fed[b, t].p.append(block.pool_p_kw[u, b, t])
                reactive_terms(m, u, fed[b, t]).append(block.pool_q_kvar[u, b, t])
    return described, fed


def _add_up_pool(m: Model, pool: list[int], buses: list[str]) -> None:
    """What stands at the buses is what the pool's units have between them. A pool goes by its first unit's number."""
    block, u = m.physics, pool[0]

    def adds_up(at_bus: Var, of_unit: Var, *period: int) -> Expression:
        return sum(at_bus[u, b, *period] for b in buses) == sum(of_unit[each, *period] for each in pool)

    block.counting["count", u] = adds_up(block.pool_count, m.built)
    block.pooling["size", u] = adds_up(block.pool_size_kw, m.size_kw)
    if u in block.all_steps:
        block.counting["steps", u] = sum(block.pool_steps[u, b] for b in buses) == block.all_steps[u]
    for t in m.periods:
        block.pooling["p", u, t] = adds_up(block.pool_p_kw, m.p_kw, t)
        block.pooling["q", u, t] = adds_up(block.pool_q_kvar, m.q_kvar, t)


def tie_sites(m: Model, pools: list[Pool]) -> None:
    """Each unit's own `site` to its pool, for objectives and limits that are written with it."""
    for pool in pools:
        buses = [m.study.connections.labels[node] for node in pool.nodes]
        for b, count in zip(buses, pool.counts, strict=True):
            m.physics.counting["sites", pool.units[0], b] = sum(m.site[u, b] for u in pool.units) >= count
        for u in pool.units:
            m.physics.counting["one site", u] = sum(m.site[u, b] for b in buses) == 1


def _bound_pooled_size(m: Model, pool: list[int], b: str) -> None:
    block, u = m.physics, pool[0]
    size, count = block.pool_size_kw[u, b], block.pool_count[u, b]
    count.setub(len(pool))
    least_kw = m.unit[u].min_kw
    proportional(block.pooling, ("size", u, b), size, count, least_kw, max(least_kw, largest_kw(m, u)))
    if step_kw := m.unit[u].step_kw:
        block.pooling["steps", u, b] = size - step_kw * block.pool_steps[u, b] == 0


def set_pool_values(m: Model, pools: list[Pool]) -> None:
    """Give the pools the values that their units' own variables hold."""
    block = m.physics
    for pool in (each.units for each in pools):
        if pool[0] in block.all_steps:
            block.all_steps[pool[0]].set_value(sum(block.catalogue_units[u].value for u in pool))
        for b in (m.study.connections.labels[node] for node in m.unit[pool[0]].nodes):
            here = [u for u in pool if m.site[u, b].value and m.built[u].value]
            block.pool_count[pool[0], b].set_value(len(here))
            block.pool_size_kw[pool[0], b].set_value(sum(m.size_kw[u].value for u in here), skip_validation=True)
            if step_kw := m.unit[pool[0]].step_kw:
                block.pool_steps[pool[0], b].set_value(round(block.pool_size_kw[pool[0], b].value / step_kw))
            for t in m.periods:
                if (pool[0], b, t) in block.pool_standing_kw:
                    block.pool_standing_kw[pool[0], b, t].set_value(sum(value(size_kw(m, u, t)) for u in here))
                block.pool_p_kw[pool[0], b, t].set_value(sum(m.p_kw[u, t].value for u in here))
                block.pool_q_kvar[pool[0], b, t].set_value(sum(m.q_kvar[u, t].value for u in here))


def largest_kw(m: Model, u: int) -> float:
    """The unit's own bound, or a study limit's where that is tighter."""
    limits, bounds = m.study.spec.limits, [m.unit[u].max_kw]
    if _holds(m, "penetration_limit") and u in m.generators:
        bounds.append(limits.penetration * m.study.peak_load_kw)
    if _holds(m, "bus_limit") and u in powered_units(m):
        bounds.append(limits.bus_kw)
    return float(min(bounds))


def _holds(m: Model, name: str) -> bool:
    """Whether the study has this limit, and no extension has switched any of it off."""
    return (rows := m.component(name)) is not None and all(row.active for row in rows.values())


def _bound_pooled_output(m: Model, u: int, b: str, t: int) -> None:
    block, rows = m.physics, UNIT_ROWS[m.unit[u].kind]
    powers = Powers(block.pool_size_kw[u, b], block.pool_p_kw[u, b, t], block.pool_q_kvar[u, b, t])
    if stage_of(m, t) < m.study.staged_units.get(u, [0])[-1]:  # some of it may not stand yet
        powers = powers._replace(size=block.pool_standing_kw[u, b, t])
        powers.size.bounds = 0, None
        block.pooling["standing", u, b, t] = powers.size <= block.pool_size_kw[u, b]
    proportional(block.pooling, ("p", u, b, t), powers.p, powers.size, *rows.output_range(m, u, t))
    rows.bound_reactive(m, u, t, powers, block.pooling, ("q", u, b, t))


def reach(m: Model, pools: list[Pool]) -> Reach:
    nodes = m.study.network.nodes
    fixed, units = np.zeros((nodes, len(m.periods))), np.zeros((nodes, len(m.unit)))
    for rows in ROWS.values():
        rows.add_reach(m, fixed)
    for u, unit in enumerate(m.unit):
        kva = largest_kw(m, u) * np.hypot(1, np.abs(unit.kvar_per_size).max())
        units[m.study.connections.node[list(unit.nodes)], u] = kva
    fed = np.array([_most_fed(m, pool.units[0]) for pool in pools]).reshape(-1, 2, len(m.periods))
    return Reach(fixed, units, count_beyond(m, pools), fed.swapaxes(0, 1))


def _most_fed(m: Model, u: int) -> Floats:
    """(kW or kvar, period) at 1 pu."""
    unit = m.unit[u]
    shares = np.array([[UNIT_ROWS[unit.kind].output_range(m, u, t)[1], unit.kvar_per_size[1]] for t in m.periods]).T
    return np.asarray(shares.clip(0) * largest_kw(m, u))
