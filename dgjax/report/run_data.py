"""What the figures of a run's report are drawn from."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dgjax.report.feeder_drawing import feeder_drawing
from dgjax.report.page import packed
from dgjax.report.run_tables import PLAN_HEADER
from dgjax.report.shown import Readings, Shown, State
from dgjax.results import network_words, phrases
from dgjax.results.phrases import plan_rows
from dgjax.results.records import Plan, Result
from dgjax.study.kinds import KINDS
from dgjax.study.study import Study


def run_data(result: Result, study: Study, shown: Sequence[Shown], readings: Readings) -> dict[str, Any]:
    node_of = {label: node for node, label in enumerate(study.network.labels)}
    places, states, base = readings
    v_min, v_max = (side[study.real_nodes[study.network.sources :]] for side in study.voltage_limits)
    years = np.array(study.stages.years)[study.periods.stage].tolist()
    network_plan = _network_plans(result, study)
    return {
        "name": result.name,
        "objectives": _objectives(result),
        "feeder": feeder_drawing(study.feeder, study.network),
        "limits": [float(v_min.min()), float(v_max.max())],
        "voltages": {"node": [place.owner for place in places], "phase": [place.phase for place in places]},
        "busLimits": [packed(side) for side in study.voltage_limits],
        "periods": {"labels": result.period_labels, "steps": study.periods.steps, "years": years},
        "base": _state(base),
        "kinds": {name: kind.title for name, kind in KINDS.items()},
        "planHeader": PLAN_HEADER,
        "scheduleHeader": network_words.SCHEDULE_HEADER,
        "plans": [
            _plan(result, each, node_of) | network_plan(each.plan) | {"state": _state(state)}
            for each, state in zip(shown, states, strict=True)
        ],
        "evaluations": result.search.convergence.evaluations,
        "rates": rates(result),
    }


def rates(result: Result) -> list[dict[str, Any]]:
    """The derived figures that have a value for each of several periods."""
    before = {each.name: packed(each.rates) for each in result.before.figures if each.rates}
    return [
        {"name": each.name, "unit": each.rate_unit, "after": packed(each.rates), "before": before.get(each.name)}
        for each in result.after.figures
        if each.rates and len(each.rates) > 1
    ]


def _objectives(result: Result) -> list[dict[str, Any]]:
    return [
        {
            "name": each.name,
            "heading": phrases.heading(each),
            "maximise": each.maximise,
            "before": phrases.number(result.before.objectives.get(each.name)),
            "anchor": anchor.value if (anchor := result.anchors.get(each.name)) else None,
            "history": result.search.convergence.best.get(each.name, []),
        }
        for each in result.objectives
    ]


def _plan(result: Result, shown: Shown, node_of: dict[str, int]) -> dict[str, Any]:
    plan, names = shown.plan, [each.name for each in result.objectives]
    values = [plan.objectives.get(name) for name in names]
    return {
        "title": shown.title,
        "role": shown.role,
        "byPeriod": shown.by_period,
        "values": values,
        "texts": [phrases.number(value) for value in values],
        "changes": [phrases.change(result.before.objectives.get(name), plan.objectives.get(name)) for name in names],
        "rows": plan_rows(plan),
        "assets": _assets(plan, node_of),
    }


def _network_plans(result: Result, study: Study) -> Callable[[Plan], dict[str, Any]]:
    branches, choices = result.feeder["branches"], study.choices
    names, line_of = (
        network_words.branch_names(branches),
        {choices.label(k): k for k in (*choices.switches, *choices.of_line)},
    )

    def of(plan: Plan) -> dict[str, Any]:
        return {
            "open": [line_of[label] for label in plan.open_branches or () if label in line_of],
            "upgrades": [
                {"line": line_of[each.branch], "name": each.name, "year": each.year} for each in plan.upgrades
            ],
            "schedule": network_words.schedule_rows(plan, names),
            "switching": network_words.switching_text(plan, branches),
        }

    return of


def _assets(plan: Plan, node_of: dict[str, int]) -> list[dict[str, Any]]:
    """In the order of `plan_rows`."""
    return [
        {
            "name": asset.name,
            "node": node_of[asset.bus],
            "kind": asset.kind,
            "year": asset.year or 0,
            "phases": list(asset.phases),
            "size": next(iter(asset.sizes.values()), 0),
        }
        | {key: packed(values) for key, values in asset.series.items() if any(values)}
        for asset in plan.in_use()
    ]


def _state(state: State | None) -> dict[str, str | None] | None:
    if state is None:
        return None
    loading = None if state.loading_percent is None else packed(state.loading_percent)
    return {"voltage": packed(state.v_pu), "flow": packed(state.flow_kva), "loading": loading}
