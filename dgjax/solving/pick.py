"""Choosing again from a stored front."""

import numpy as np

from dgjax.checking.replay import WholeReviewer
from dgjax.checking.review import VIOLATIONS_STORED
from dgjax.decision.recommend import Preference, recommend, signs_of
from dgjax.plans.instance import Instance
from dgjax.plans.typed import to_decisions
from dgjax.results.records import Result

# Only a front of release 0.1.0 can hold such a plan.
_BROKEN = "Outside the representative days, the recommended plan breaks a limit"


def pick(result: Result, preference: Preference, instance: Instance) -> Result:
    """The result with another recommended plan, checked and replayed as the first was.

    Every plan on the front has met the limits that were added in Python, and has its values of such objectives.
    """
    values = np.array([[plan.objectives[each.name] for each in result.objectives] for plan in result.front])
    chosen, decision = recommend(result.objectives, values * signs_of(result.objectives), result.anchors, preference)
    stored = result.front[chosen]
    reviewer = WholeReviewer(instance, VIOLATIONS_STORED)
    after, replay = reviewer.check(to_decisions(instance.study, stored.model_dump(), instance.study.origin))
    before, replay_before = result.before, result.replay_before
    if replay and not replay_before:  # release 0.1.0 gave the figures of the representative days
        before, replay_before = reviewer.before()
        before = before.model_copy(update={"objectives": _updated(result.before.objectives, before.objectives)})
    objectives = stored.objectives if stored.estimates else _updated(stored.objectives, after.objectives)
    if replay and result.replay:
        replay = replay.model_copy(update={"added_days": result.replay.added_days, "left_out": result.replay.left_out})
    warnings = [text for text in result.warnings if not text.startswith(_BROKEN)]
    if replay and replay.hours_in_violation:
        warnings.append(f"{_BROKEN} for {replay.hours_in_violation:,.4g} hours. Solve the study again.")
    reviews = {"before": before, "after": after.model_copy(update={"objectives": objectives})}
    replays = {"replay": replay, "replay_before": replay_before}
    return result.model_copy(
        update={"warnings": warnings, "compromise": chosen, "decision": decision} | reviews | replays
    )


def _updated(stored: dict[str, float], found: dict[str, float]) -> dict[str, float]:
    return {name: found.get(name, value) for name, value in stored.items()}
