"""A front, its anchors and the checks of its recommended plan, put together as a result."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version

from dgjax import __version__
from dgjax.checking.replay import WholeReviewer
from dgjax.checking.review import VIOLATIONS_STORED
from dgjax.decision.recommend import Preference, recommend, with_gaps
from dgjax.plans.exact import Optimum
from dgjax.plans.instance import Instance
from dgjax.results.plans import natural, objective_infos, to_plans
from dgjax.results.records import Anchor, Decision, Plan, Result, Stopped
from dgjax.results.stored_study import feeder_document, study_document
from dgjax.solving.anchoring import anchor_records
from dgjax.solving.front_judge import FrontJudge, true_objectives
from dgjax.solving.fronts import Front


@dataclass(frozen=True)
class Findings:
    """All that a result is made from."""

    instance: Instance
    front: Front
    optima: Sequence[Optimum]
    judge: FrontJudge
    added_days: Sequence[int]

    def stopped(self, why: Stopped) -> "Findings":
        return replace(self, front=self.front.stopped(why))

    @property
    def _is_reduced(self) -> bool:
        return self.instance.study.stand_in is not None

    @cached_property
    def _anchors(self) -> dict[str, Anchor]:
        instance, anchors = self.instance, anchor_records(self.instance, self.optima)
        for name, optimum in zip(list(anchors), self.optima, strict=True):
            if self._is_reduced and optimum.plan is not None and optimum.objectives is not None:
                verdict = self.judge.verdict(instance, optimum.plan)
                true = natural(instance.goals, true_objectives(instance, verdict, optimum.objectives))
                update = {"over_profile": true if verdict.objectives else {}, "holds_over_profile": verdict.holds}
                anchors[name] = anchors[name].model_copy(update=update)
        return with_gaps(objective_infos(instance), self.front.objectives, anchors) if self.front.feasible else anchors

    def choice(self) -> tuple[int, Decision]:
        preference = Preference(self.instance.study.spec.decision)
        return recommend(objective_infos(self.instance), self.front.true_objectives, self._anchors, preference)

    def _plans(self) -> list[Plan]:
        instance, front = self.instance, self.front
        plans = to_plans(instance.study, front.plans, [natural(instance.goals, row) for row in front.true_objectives])
        if front.over_profile is None:
            return plans
        estimates = (natural(instance.goals, row) for row in front.objectives)
        return [plan.model_copy(update={"estimates": each}) for plan, each in zip(plans, estimates, strict=True)]

    def result(self) -> Result:
        instance, front, study = self.instance, self.front, self.instance.study
        chosen, decision = self.choice() if front.feasible else (None, None)
        reviewer = WholeReviewer(instance, VIOLATIONS_STORED, self.judge.runner if self._is_reduced else None)
        (before, replay_before), (after, replay) = reviewer.before(), reviewer.check(front.plans.take([chosen or 0]))
        left_out = [replay.left_out] if replay and replay.left_out else []
        return Result(
            name=study.name,
            objectives=objective_infos(instance),
            front=self._plans() if front.feasible else [],
            compromise=chosen,
            anchors=self._anchors,
            least_violating=None if front.feasible else to_plans(study, front.plans, [after.objectives])[0],
            decision=decision,
            before=before,
            after=after,
            replay=replay and replay.model_copy(update={"added_days": list(self.added_days)}),
            replay_before=replay_before,
            own_limits=[family.name for family, _ in instance.limits if family.name not in instance.model.wordings],
            search=front.search,
            seed=front.search.seed,
            period_labels=[study.periods.label(t) for t in range(len(study.periods))],
            period_hours=study.periods.expected_hours.tolist(),
            notes=[*study.feeder.notes, *study.notes],
            warnings=[*study.feeder.warnings, *study.warnings, *front.warnings, *left_out],
            versions={"dgjax": __version__, "python": platform.python_version()}
            | {name: version(name) for name in ("jax", "numpy", "pyomo", "casadi", "pyscipopt")},
            study=study_document(study),
            feeder=feeder_document(study.feeder),
        )
