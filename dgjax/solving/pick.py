"""Choosing again from a stored front."""

import numpy as np

from dgjax.checking.replay import before_and_after, replay
from dgjax.checking.review import VIOLATIONS_STORED, Reviewer
from dgjax.decision.recommend import Preference, recommend, signs_of
from dgjax.plans.instance import Instance
from dgjax.plans.typed import to_decisions
from dgjax.results.records import Result
from dgjax.solving.whole_result import REPLAY_WARNING, replay_warnings


def pick(result: Result, preference: Preference, instance: Instance) -> Result:
    """The result with another recommended plan, checked and replayed as the first was."""
    values = np.array([[plan.objectives[each.name] for each in result.objectives] for plan in result.front])
    chosen, decision = recommend(result.objectives, values * signs_of(result.objectives), result.anchors, preference)
    plan = to_decisions(instance.study, result.front[chosen].model_dump(), instance.study.origin)
    replayed = replay(instance.study, plan)
    before, review = before_and_after(Reviewer(instance, VIOLATIONS_STORED), instance.study, plan, replayed)
    objectives = {name: review.objectives.get(name, stored) for name, stored in result.front[chosen].objectives.items()}
    if replayed and result.replay:
        replayed = replayed.model_copy(update={"added_days": result.replay.added_days})
    after = review.model_copy(update={"objectives": objectives})
    warnings = [text for text in result.warnings if not text.startswith(REPLAY_WARNING)] + replay_warnings(replayed)
    before = before.model_copy(update={"objectives": result.before.objectives})
    reviews = {"before": before, "after": after, "replay": replayed}
    return result.model_copy(update={"warnings": warnings, "compromise": chosen, "decision": decision} | reviews)
