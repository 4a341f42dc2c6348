"""The relaxation: pooled units on the formulation's relaxed network. It holds every plan that keeps the limits."""

from collections import defaultdict

from pyomo.core import Constraint, ConstraintList, Objective
from pyomo.core.expr import identify_variables

from dgjax.lowering.declare import Expression, Model
from dgjax.lowering.relaxed import NETWORK_FAMILIES, Pool, Relaxation

from . import pooling
from .gauges import rated_ends
from .regions import WHOLE_FEEDER, set_counts_beyond
from .terms import powered_units

_BUILT_AT_ALL = 4.0  # how much more it matters how many units are built than where


def relax(m: Model, with_sites: bool) -> Relaxation:
    """`with_sites` says whether any objective or limit is written with `site`."""
    pools, injections = pooling.pooled_injections(m)
    reach = pooling.reach(m, pools)
    network = m.formulation.add_relaxation(injections, reach)
    m.physics.restated = ConstraintList()
    _restate_ratings(m)
    _restate_bus_limits(m, pools)
    if with_sites and _speaks_of_sites(m):
        pooling.tie_sites(m, pools)

    def complete_values() -> None:
        pooling.set_pool_values(m, pools)
        set_counts_beyond(m)
        network.complete_values()

    layout = []
    for pool, beyond in zip(pools, reach.beyond, strict=True):
        size_kw = m.unit[pool.units[0]].max_kw
        layout += [(count, size_kw) for count in (*pool.counts, *beyond.values())]
        layout.append((beyond[WHOLE_FEEDER], _BUILT_AT_ALL * size_kw))
    layout += [(steps, m.unit[u].max_kw) for u, steps in m.physics.all_steps.items()]
    weight = max((weight for _, weight in layout), default=1.0)
    own = {name: list(family.values()) for name in NETWORK_FAMILIES if (family := m.component(name)) is not None}
    layout += [(variable, weight) for family in own.values() for variable in family]
    return Relaxation(pools, layout, network, complete_values, own)


def _restate_ratings(m: Model) -> None:
    rows = m.component("thermal_limit") or {}
    for end, rating in rated_ends(m).items():
        for t in (t for t in m.periods if (*end.key, t) in rows and rows[*end.key, t].active):
            if (loading := m.formulation.convex_loading_squared(end, t, rating)) is not None:
                m.physics.restated.add(loading <= rows[*end.key, t].ub)
                rows[*end.key, t].deactivate()


def _restate_bus_limits(m: Model, pools: list[Pool]) -> None:
    """In the pools' own variables they are linear, and need no `site`."""
    installed: defaultdict[object, list[Expression]] = defaultdict(list)
    standing: defaultdict[object, list[Expression]] = defaultdict(list)
    powered = set(powered_units(m))
    for pool in pools:
        for point, count, size_kw in zip(pool.nodes, pool.counts, pool.sizes_kw, strict=True):
            b = m.study.network.labels[m.study.connections.node[point]]
            standing[m.unit[pool.units[0]].table, b].append(count)
            installed[b] += [size_kw] if pool.units[0] in powered else []
    for name, terms in (("bus_limit", installed), ("distinct_buses_limit", standing)):
        for index, row in (m.component(name) or {}).items():
            if row.active:
                m.physics.restated.add(sum(terms[index]) <= row.ub)
                row.deactivate()


def _speaks_of_sites(m: Model) -> bool:
    parts = (part.expr for part in m.component_data_objects((Objective, Constraint), active=True))
    return any(variable.parent_component() is m.site for part in parts for variable in identify_variables(part))
