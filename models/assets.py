"""The decisions and rules that all units share, and the loops over the kinds of asset."""

from collections.abc import Sequence

import numpy as np
from pyomo.core import Binary, NonNegativeIntegers, Set, Var

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model

from .inverters import output_kvar, output_kw
from .kinds import ROWS, UNIT_ROWS
from .kinds.kind_rows import proportional, unit_rules
from .vocabulary import Fed, Injections


def declare_decisions(m: Model) -> None:
    study, labels = m.study, m.study.connections.labels
    m.unit = study.units
    m.units = Set(initialize=range(len(m.unit)))
    m.new_units = Set(initialize=[u for u in m.units if not m.unit[u].existing])
    for kind, rows in UNIT_ROWS.items():
        m.add_component(rows.members, Set(initialize=study.rows_by_kind.get(kind, ())))
    m.sites = Set(dimen=2, initialize=[(u, labels[node]) for u in m.units for node in m.unit[u].nodes])
    m.available, m.least_output = study.availability.tolist(), study.least_output.tolist()

    m.site = Var(m.sites, domain=Binary)
    m.built = Var(m.units, domain=Binary, bounds=lambda _, u: (0 if m.unit[u].optional else 1, 1))
    m.size_kw = Var(m.units, bounds=lambda _, u: (0, m.unit[u].max_kw))
    m.p_kw = Var(m.units, m.periods)
    m.q_kvar = Var(m.units, m.periods)
    m.decision_families = ["site", "built", "size_kw", "p_kw", "q_kvar"]
    for each in ROWS.values():
        each.declare(m)
        m.decision_families += each.variables


def add_rules(m: Model) -> None:
    size = unit_rules(m, "size", "size beyond its range", "kW")
    catalogue = unit_rules(m, "catalogue", "size off the catalogue's steps", "kW")
    m.physics.catalogue_units = Var([u for u in m.units if m.unit[u].step_kw], domain=NonNegativeIntegers)
    for u, unit in enumerate(m.unit):
        proportional(size, (u, None), m.size_kw[u], m.built[u], unit.min_kw, unit.max_kw)
        if unit.step_kw:
            catalogue[u, None, "exact"] = m.size_kw[u] - unit.step_kw * m.physics.catalogue_units[u] == 0
    m.physics.opposed = []
    for rows in ROWS.values():
        rows.add_rules(m)


def physics_values(m: Model, variables: dict[str, Floats]) -> dict[str, Floats]:
    steps = np.array([unit.step_kw or 0.0 for unit in m.unit])
    values = {"physics.catalogue_units": np.round(variables["size_kw"][steps > 0] / steps[steps > 0])}
    for rows in ROWS.values():
        values |= rows.physics_values(m, variables)
    return values


def fixed_injections(m: Model) -> Injections:
    """Those of the assets that are not units, to which the units' are added."""
    fed = Injections()
    for rows in ROWS.values():
        rows.feed(m, fed)
    return fed


def injections(m: Model, nodes: Sequence[Sequence[int]]) -> Injections:
    """Each unit feeds in where its `site` is 1. Callers fix the sites, so no rule is needed to keep to one."""
    fed, labels = fixed_injections(m), m.study.connections.labels
    for u, unit in enumerate(m.unit):
        for b in (labels[node] for node in nodes[u]):
            for t in m.periods:
                if not unit.is_impedance:
                    fed[b, t].p.append(m.site[u, b] * output_kw(m, u, t))
                # A checked plan may give reactive power that its unit should not.
                if unit.has_reactive_power or unit.curves or len(nodes[u]) == 1:
                    reactive_terms(m, u, fed[b, t]).append(m.site[u, b] * output_kvar(m, u, t))
    return fed


def reactive_terms(m: Model, u: int, fed: Fed) -> list[Expression]:
    return fed.q_at_1pu if m.unit[u].is_impedance else fed.q
