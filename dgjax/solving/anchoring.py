"""The anchors of a study, from the exact plugins. A fault there costs the anchors and nothing else."""

from collections.abc import Sequence
from dataclasses import replace

from dgjax.plans.decisions import Decisions
from dgjax.plans.exact import PROVEN_GAP, FindAnchors, FindBounds, Optimum, Tell
from dgjax.plans.instance import Instance
from dgjax.plugins import EXACT, load_plugin
from dgjax.results.plans import natural, to_plans
from dgjax.results.records import Anchor, Status

ANCHOR_SECONDS = 50.0
CERTIFY_SECONDS = 120.0


def find_optima(
    instance: Instance, rivals: Decisions | None = None, seconds: float = ANCHOR_SECONDS, tell: Tell = lambda _: None
) -> list[Optimum]:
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
        return [replace(optimum, note=optimum.note or f"no bound: {error!r}") for optimum in optima]


def anchor_records(instance: Instance, optima: Sequence[Optimum]) -> dict[str, Anchor]:
    anchors = {}
    for k, (goal, optimum) in enumerate(zip(instance.goals, optima, strict=False)):
        plan = None
        if optimum.plan is not None and optimum.objectives is not None:
            [plan] = to_plans(instance.study, optimum.plan, [natural(instance.goals, optimum.objectives)])
        anchors[goal.name] = Anchor(
            value=plan.objectives[goal.name] if plan else None,
            bound=None if optimum.bound is None else goal.sign * optimum.bound + 0.0,
            status=_status(optimum, k),
            timed_out=optimum.timed_out,
            restarted=optimum.restarted,
            note=optimum.note,
            plan=plan,
        )
    return anchors


def _status(optimum: Optimum, k: int) -> Status:
    if optimum.objectives is None:
        return "failed"
    if optimum.bound is None:
        return "local"
    value = optimum.objectives[k]
    # The absolute part lets an optimum of exactly 0 be proven by a solver that works to a tolerance.
    return "proven" if value - optimum.bound <= PROVEN_GAP * abs(value) + 1e-9 else "bounded"
