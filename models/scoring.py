"""A study's objectives in the model: the catalogue's rules, combined over the scenarios."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from dgjax.errors import suggest
from dgjax.lowering.declare import Hours, Model, Objective, maximum
from dgjax.plugins import OBJECTIVES, plugin_names
from dgjax.study.documents import KeyedError
from dgjax.study.timeline import Timeline

from .objectives import catalogue
from .vocabulary import NoMeaningError


def names_a_plugin(m: Model) -> bool:
    return not set(m.study.spec.objectives).isdisjoint(plugin_names(OBJECTIVES))


def declare_objectives(m: Model, known: Mapping[str, Objective] | None = None) -> None:
    """Those that the study names and the catalogue has. An extension may declare the rest."""
    spec, periods, known = m.study.spec, m.study.periods, known or catalogue()
    m.peak, m.peak_terms = pyo.VarList(), []
    m.hours = dict(enumerate(periods.expected_hours.tolist()))
    chances, scenarios = _scenarios(periods)
    for name in set(spec.uncertainty.worst_case) - known.keys():
        raise KeyedError(f"there is no objective '{name}'. {suggest(name, known)}", "uncertainty", "worst_case")

    for name in filter(known.__contains__, spec.objectives):
        sign = -1 if known[name].maximise else 1
        try:
            values = [known[name].rule(m, hours) for hours in scenarios]
        except NoMeaningError:
            way_out = " --balanced solves its balanced equivalent." if m.formulation.balanced_only else ""
            cause = f"'{name}' has no meaning on a {m.formulation.name} feeder.{way_out}"
            raise KeyedError(cause, "objectives") from None
        if name in spec.uncertainty.worst_case:
            combined = sign * maximum(m, (sign * value for value in values))
        else:
            combined = sum(chance * value for chance, value in zip(chances, values, strict=True))
        unit = known[name].unit.replace("{money}", spec.economics.currency)
        m.add_component(name, pyo.Objective(expr=combined, sense=sign, doc=unit))


def _scenarios(periods: Timeline) -> tuple[list[float], list[Hours]]:
    """Each one's probability and hours. It runs through all the stages, each for its share of the horizon."""
    shares, count = periods.stages.shares, -(-periods.scenarios // len(periods.stages.years))
    scenarios: list[Any] = [{} for _ in range(count)]
    for t, (scenario, hours) in enumerate(zip(periods.scenario.tolist(), periods.hours.tolist(), strict=True)):
        scenarios[scenario % count][t] = hours * shares[scenario // count]
    return [sum(periods.probabilities[first::count]) for first in range(count)], scenarios


def require_objectives(m: Model) -> None:
    declared = [objective.name for objective in m.component_data_objects(pyo.Objective, active=True)]
    for name in m.study.spec.objectives:
        if name not in declared:
            raise KeyedError(f"there is no objective '{name}'. {suggest(name, catalogue())}", "objectives")
    if not declared:
        raise KeyedError(f"name at least one. {suggest('', catalogue())}", "objectives")


def epigraphs(m: Model) -> None:
    m.physics.epigraph = pyo.ConstraintList()
    for peak, listed in zip(m.peak.values(), m.peak_terms, strict=True):
        for term in listed:
            m.physics.epigraph.add(term - peak <= 0)
