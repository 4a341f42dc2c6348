"""Which plans a report can show, and what it needs to be told of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.lowering.declare import Gauge
from dgjax.report.thinning import thin
from dgjax.results.records import Plan, Result

_MOST_PLANS, _LEAST_PLANS = 500, 12
_MOST_NUMBERS = 600_000  # of one sort in a page; about 3 MB
_MOST_BUS_PERIODS = 3_000_000  # power flows to run for a page


class State(NamedTuple):
    """The network under one plan. The last axis is the period, or else holds only the extremes over the periods."""

    v_pu: Floats  # (voltage gauge, period or lowest and highest)
    flow_kva: Floats  # (line, period or highest)
    loading_percent: Floats | None  # the same; NaN for a line with no thermal limit, and None if no line has one


class Readings(NamedTuple):
    """None is a power flow that diverges."""

    voltages: Sequence[Gauge]  # where the states' voltages are read
    states: Sequence[State | None]  # one for each plan shown
    base: State | None  # with no new units


class Shown(NamedTuple):
    plan: Plan
    title: str
    role: str  # "front", "recommended", "anchor" or "infeasible"
    by_period: bool  # whether the page has room for its state in every period


def shown_plans(result: Result, buses: int) -> list[Shown]:
    """The front, thinned until the page is quick to write and to open, and then the anchors' plans."""
    numbers = _front_numbers(result, buses)
    one_fits, all_fit = (has_room(result, buses, plans) for plans in (1, len(numbers) + len(result.anchors)))
    shown = [
        Shown(result.front[k], f"Plan {k} (recommended)", "recommended", one_fits)
        if k == result.compromise
        else Shown(result.front[k], f"Plan {k}", "front", all_fit)
        for k in numbers
    ]
    if result.least_violating:
        shown.append(Shown(result.least_violating, "Least violating plan", "infeasible", one_fits))
    anchors = ((name, anchor.true_plan) for name, anchor in result.anchors.items())
    return shown + [Shown(plan, f"Anchor of {name}", "anchor", all_fit) for name, plan in anchors if plan]


def has_room(result: Result, buses: int, plans: int) -> bool:
    """For every period's state of so many plans."""
    periods = len(result.period_labels)
    return periods == 1 or 3 * buses * periods * plans <= _MOST_NUMBERS


def _front_numbers(result: Result, buses: int) -> list[int]:
    if result.compromise is None:
        return []
    periods = len(result.period_labels)
    schedules = 2 * max(len(plan.in_use()) for plan in result.front) * periods
    room = min(_MOST_NUMBERS // max(4 * buses, schedules), _MOST_BUS_PERIODS // (buses * periods))
    values = np.array([[plan.objectives[each.name] for plan in result.front] for each in result.objectives]).T
    return thin(values, min(max(room, _LEAST_PLANS), _MOST_PLANS), keep=[result.compromise])
