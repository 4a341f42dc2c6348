"""The anchors of a study, from the exact plugins. A fault there costs the anchors and nothing else."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dgjax.plans.decisions import Decisions
from dgjax.plans.exact import FindAnchors, FindBounds, Optimum, Tell
from dgjax.plans.instance import Instance
from dgjax.plugins import EXACT, load_plugin
from dgjax.results.plans import natural, to_plans
from dgjax.results.records import Anchor, Status

ANCHOR_SECONDS = 300.0  # a safety net: the effort is counted in work
CERTIFY_SECONDS = 120.0
_UNCONVERGED = "no converged solve gave it, so it is only the best plan met, and no gap is shown"
_LOOSE_GAP = 0.5
_SOME_RANGE = 0.01  # of the value; objectives that nearly agree give no range to judge a gap by


def too_large_for_ipopt(instance: Instance) -> str:
    """Why there can be no exact solve; empty if there can."""
    form = instance.model.formulation
    if (size := sum(len(instance.model.component(name)) for name in form.state)) <= form.most_for_ipopt:
        return ""
    return f"the {form.name} model has {size:,} variables of state, and IPOPT is given at most {form.most_for_ipopt:,}"


def find_optima(
    instance: Instance, rivals: Decisions | None = None, seconds: float = ANCHOR_SECONDS, tell: Tell = lambda _: None
) -> list[Optimum]:
    if reason := too_large_for_ipopt(instance):
        return [Optimum(note=reason)] * len(instance.goals)
    try:
        find: FindAnchors = load_plugin(EXACT, "ipopt")
        return find(instance, rivals, seconds, tell)
    except Exception as error:
        return [Optimum(note=f"the exact solve failed: {error!r}")] * len(instance.goals)


def with_bounds(instance: Instance, optima: Sequence[Optimum], seconds: float, tell: Tell) -> list[Optimum]:
    try:
        find: FindBounds = load_plugin(EXACT, "scip")
        return find(instance, optima, seconds, tell)
    except Exception as error:
        note = f"--certify failed: {error!r}"
        return [each if each.is_proven(k) else replace(each, note=note) for k, each in enumerate(optima)]


def anchor_records(instance: Instance, optima: Sequence[Optimum]) -> dict[str, Anchor]:
    anchors, study = {}, instance.study
    periods = "" if study.stand_in is None else f"{study.periods.days} representative days"
    payoff = [optimum.objectives for optimum in optima if optimum.objectives is not None]
    for k, (goal, optimum) in enumerate(zip(instance.goals, optima, strict=False)):
        plan = None
        if optimum.plan is not None and optimum.objectives is not None:
            [plan] = to_plans(instance.study, optimum.plan, [natural(instance.goals, optimum.objectives)])
        gap = optimum.gap(k) if optimum.converged else None
        anchors[goal.name] = Anchor(
            value=plan.objectives[goal.name] if plan else None,
            bound=None if optimum.bound is None else goal.sign * optimum.bound + 0.0,
            status=_status(optimum, k),
            timed_out=optimum.timed_out,
            converged=optimum.converged,
            bound_gap=None if gap == math.inf else gap,
            loose=_is_loose(optimum, k, [float(row[k]) for row in payoff]),
            note="; ".join(filter(None, ["" if optimum.converged else _UNCONVERGED, optimum.note])),
            plan=plan,
            periods=periods,
        )
    return anchors


def _status(optimum: Optimum, k: int) -> Status:
    if optimum.objectives is None:
        return "failed"
    if optimum.bound is None:
        return "local"
    return "proven" if optimum.is_proven(k) else "bounded"


def _is_loose(optimum: Optimum, k: int, values: list[float]) -> bool:
    """Whether the gap is half the value, or wider than the objective's whole range between the anchors."""
    if optimum.bound is None or (gap := optimum.gap(k)) is None or optimum.is_proven(k):
        return False
    spread, size = max(values) - min(values), abs(min(values))
    return gap >= _LOOSE_GAP or (spread > _SOME_RANGE * size and min(values) - optimum.bound > spread)
