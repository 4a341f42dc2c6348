"""The limits. Each holds in every period and scenario, and is declared only if the study sets it."""

import math
from dataclasses import replace

from pyomo.core import Constraint

from dgjax.lowering.declare import Expression, Model, Wording

from .network import terminal_current_squared
from .places import branch_name, in_period
from .terms import import_kw


def _declare(
    m: Model, name: str, constraint: Constraint, wording: Wording, upper_key: str | None, lower_key: str | None = None
) -> None:
    m.add_component(name, constraint)
    m.wordings[name] = replace(wording, lower_key=lower_key, upper_key=upper_key)


def _root(square: float) -> float:
    return math.sqrt(max(square, 0.0))


def voltage(m: Model) -> None:
    low, high = m.study.spec.limits.v_min, m.study.spec.limits.v_max
    rows = Constraint(m.supplied_buses, m.periods, rule=lambda _, b, t: (low**2, m.v_squared[b, t], high**2))
    wording = Wording("voltage", "pu", high**2 - low**2, lambda at: in_period(m, f"bus {at[0]}", at[1]), _root)
    _declare(m, "voltage_limit", rows, wording, "v_max", "v_min")


def thermal(m: Model) -> None:
    """The squared loading at both ends of each rated branch; at one, where the current is the same at both."""
    limits = m.study.spec.limits
    fallback = (limits.branch_kva or math.nan) / m.base_kva
    rating = [fallback if math.isnan(line.rating) else line.rating for line in m.line]

    def ends_differ(k: int) -> bool:
        line = m.line[k]
        legs = (line.near_leg_p, line.near_leg_q, line.far_leg_p, line.far_leg_q)
        return not line.rated_by_current or any(legs) or line.near_tap != line.far_tap

    def loading(_: Model, end: str, k: int, t: int) -> Expression:
        squared = terminal_current_squared(m, k, t, end)
        if not m.line[k].rated_by_current:
            squared = squared * m.v_squared[getattr(m.line[k], end), t]
        return squared / rating[k] ** 2 <= limits.max_loading**2

    rated = [k for k in m.lines if limits.thermal and not math.isnan(rating[k])]
    ends = [("near", k) for k in rated] + [("far", k) for k in rated if ends_differ(k)]
    wording = Wording(
        "thermal loading",
        "% of rating",
        2 * limits.max_loading**2,
        lambda at: in_period(m, branch_name(m, at[1]), at[2]),
        lambda squared: 100 * _root(squared),
    )
    if ends:
        _declare(m, "thermal_limit", Constraint(ends, m.periods, rule=loading), wording, "thermal")


def substation(m: Model) -> None:
    if (mva := m.study.spec.limits.substation_mva) is None:
        return
    most = (1000 * mva / m.base_kva) ** 2
    rows = Constraint(m.sources, m.periods, rule=lambda _, b, t: m.source_p[b, t] ** 2 + m.source_q[b, t] ** 2 <= most)
    wording = Wording(
        "substation load",
        "MVA",
        2 * most,
        lambda at: in_period(m, f"source {at[0]}", at[1]),
        lambda squared: _root(squared) * m.base_kva / 1000,
    )
    _declare(m, "substation_limit", rows, wording, "substation_mva")


def export(m: Model) -> None:
    if m.study.spec.limits.no_export:
        rows = Constraint(m.periods, rule=lambda _, t: -import_kw(m, t) <= 0)
        _declare(m, "export_limit", rows, _power_wording(m, "export", m.study.peak_load_kw), "no_export")


def _power_wording(m: Model, title: str, scale_kw: float) -> Wording:
    return Wording(title, "kW", max(scale_kw, 1.0), lambda t: in_period(m, "", t))


def penetration(m: Model) -> None:
    if (share := m.study.spec.limits.penetration) is not None and m.generators:
        most_kw = share * m.study.peak_load_kw
        row = Constraint(expr=sum(m.size_kw[u] for u in m.generators) <= most_kw)
        _declare(
            m, "penetration_limit", row, _power_wording(m, "penetration (installed generation)", most_kw), "penetration"
        )


def output_penetration(m: Model) -> None:
    if (share := m.study.spec.limits.output_penetration) is not None and m.generators:
        most_kw = share * m.study.peak_load_kw
        rows = Constraint(m.periods, rule=lambda _, t: sum(m.p_kw[u, t] for u in m.generators) <= most_kw)
        _declare(
            m,
            "output_penetration_limit",
            rows,
            _power_wording(m, "penetration (generation)", most_kw),
            "output_penetration",
        )


def bus_capacity(m: Model) -> None:
    if (most_kw := m.study.spec.limits.bus_kw) is None:
        return
    installed: dict[str, list[Expression]] = {}
    for u, b in m.sites:
        if u not in m.capacitors:
            has_choice = len(m.unit[u].nodes) > 1
            installed.setdefault(b, []).append(m.site[u, b] * m.size_kw[u] if has_choice else m.size_kw[u])
    rows = Constraint(list(installed), rule=lambda _, b: sum(installed[b]) <= most_kw)
    _declare(m, "bus_limit", rows, Wording("capacity on one bus", "kW", where=lambda b: f"bus {b}"), "bus_kw")


def unit_counts(m: Model) -> None:
    spec = m.study.spec
    if spec.limits.max_units is not None and m.new_units:
        row = Constraint(expr=sum(m.built[u] for u in m.new_units) <= spec.limits.max_units)
        _declare(m, "max_units_limit", row, Wording("number of units"), "max_units")

    def enough(_: Model, table: int) -> Expression:
        return sum(m.built[u] for u in m.units if m.unit[u].table == table) >= spec.unit[table].min_count

    rows = Constraint([table for table, unit in enumerate(spec.unit) if unit.min_count], rule=enough)
    _declare(
        m,
        "min_count_limit",
        rows,
        Wording("number of units", where=lambda k: f"unit {spec.unit[k].name}"),
        None,
        "min_count",
    )
