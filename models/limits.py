"""The limits. Each holds in every period and scenario, and is declared only if the study sets it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from pyomo.core import Constraint

from dgjax.lowering.declare import Expression, Gauge, Model, Wording
from dgjax.study.documents import KeyedError

from .gauges import rated_ends
from .places import in_period
from .terms import generation_kw, import_kw, powered_units
from .vocabulary import NoMeaningError

_Place = Callable[[Any], Gauge]


def _declare(
    m: Model, name: str, constraint: Constraint, wording: Wording, upper_key: str | None, lower_key: str | None = None
) -> None:
    m.add_component(name, constraint)
    m.wordings[name] = replace(wording, lower_key=lower_key, upper_key=upper_key)


def _root(square: float) -> float:
    return math.sqrt(max(square, 0.0))


def _percent(square: float) -> float:
    return 100 * _root(square)


def _at(m: Model, places: Iterable[Gauge], rule: Callable[[Gauge, int], Expression]) -> tuple[Constraint, _Place]:
    """A row for each place and period, and the place that a row's index means."""
    by_key = {place.key: place for place in places}
    keys = [key if len(key) > 1 else key[0] for key in by_key]
    return Constraint(keys, m.periods, rule=lambda _, *at: rule(by_key[at[:-1]], at[-1])), lambda at: by_key[at[:-1]]


def voltage(m: Model) -> None:
    form, low, high = m.formulation, m.study.spec.limits.v_min, m.study.spec.limits.v_max
    supplied = (place for place in form.voltages if place.real and place.owner >= len(m.sources))
    floor, ceiling = ([limit**2 for limit in side.tolist()] for side in m.study.voltage_limits)
    rows, place_of = _at(m, supplied, lambda at, t: (floor[at.owner], form.voltage_squared(at, t), ceiling[at.owner]))
    wording = Wording("voltage", "pu", high**2 - low**2, lambda at: in_period(m, place_of(at).name, at[-1]), _root)
    _declare(m, "voltage_limit", rows, wording, "v_max", "v_min")


def thermal(m: Model) -> None:
    if not (rated := rated_ends(m)):
        return
    most = m.study.spec.limits.max_loading**2
    rows, end_of = _at(m, rated, lambda end, t: m.formulation.loading_squared(end, t, rated[end]) <= most)
    wording = Wording(
        "thermal loading",
        "% of rating",
        2 * most,
        lambda at: in_period(m, end_of(at).name, at[-1]),
        _percent,
        line=lambda at: end_of(at).owner,
    )
    _declare(m, "thermal_limit", rows, wording, "thermal")


def unbalance(m: Model) -> None:
    if (percent := m.study.spec.limits.unbalance) is None:
        return
    form, most = m.formulation, (percent / 100) ** 2
    try:
        buses = form.three_phase_buses()
    except NoMeaningError:
        raise KeyedError(f"has no meaning on a {form.name} feeder.", "limits", "unbalance") from None
    rows, bus_of = _at(m, buses, lambda place, t: form.unbalance_squared(place, t) <= most)
    wording = Wording("unbalance", "%", 2 * most, lambda at: in_period(m, bus_of(at).name, at[-1]), _percent)
    _declare(m, "unbalance_limit", rows, wording, "unbalance")


def substation(m: Model) -> None:
    if (mva := m.study.spec.limits.substation_mva) is None:
        return
    most = (1000 * mva / m.base_kva) ** 2
    rows = Constraint(
        m.sources, m.periods, rule=lambda _, b, t: sum(part**2 for part in m.formulation.supply(b, t)) <= most
    )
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
        rows = Constraint(m.periods, rule=lambda _, t: generation_kw(m, t) <= most_kw)
        _declare(
            m,
            "output_penetration_limit",
            rows,
            _power_wording(m, "penetration (generation)", most_kw),
            "output_penetration",
        )


def _presence(m: Model, u: int) -> dict[str, Expression]:
    """For each bus at which a unit may stand: 1 if it does."""
    connections = m.study.connections
    sites: dict[str, Expression] = {}
    for point in m.unit[u].nodes:
        b = connections.buses[point]
        sites[b] = sites.get(b, 0) + m.site[u, connections.labels[point]]
    return sites


def bus_capacity(m: Model) -> None:
    if (most_kw := m.study.spec.limits.bus_kw) is None:
        return
    installed: dict[str, list[Expression]] = {}
    for u in powered_units(m):
        for b, is_there in _presence(m, u).items():
            installed.setdefault(b, []).append(is_there * m.size_kw[u] if len(m.unit[u].nodes) > 1 else m.size_kw[u])
    rows = Constraint(list(installed), rule=lambda _, b: sum(installed[b]) <= most_kw)
    _declare(m, "bus_limit", rows, Wording("capacity on one bus", "kW", where=lambda b: f"bus {b}"), "bus_kw")


def distinct_buses(m: Model) -> None:
    if not m.study.spec.limits.distinct_buses:
        return
    standing: dict[tuple[int, str], list[Expression]] = {}
    for u in m.new_units:
        for b, is_there in _presence(m, u).items():
            standing.setdefault((m.unit[u].table, b), []).append(
                is_there * m.built[u] if m.unit[u].optional else is_there
            )
    shared = [at for at, units in standing.items() if len(units) > 1]
    rows = Constraint(shared, rule=lambda _, *at: sum(standing[at]) <= 1)
    wording = Wording("units on one bus", where=lambda at: f"bus {at[1]}, unit {m.study.spec.unit[at[0]].name}")
    _declare(m, "distinct_buses_limit", rows, wording, "distinct_buses")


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
