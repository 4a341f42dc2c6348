"""A front, its anchors and the checks of its recommended plan, put together as a result."""

import platform
from collections.abc import Sequence
from importlib.metadata import version

from dgjax import __version__
from dgjax.checking.replay import before_and_after
from dgjax.checking.review import VIOLATIONS_STORED, Reviewer
from dgjax.decision.recommend import Preference, recommend, with_gaps
from dgjax.plans.exact import Optimum
from dgjax.plans.instance import Instance
from dgjax.results.plans import natural, objective_infos, to_plans
from dgjax.results.records import Replay, Result
from dgjax.results.stored_study import feeder_document, study_document
from dgjax.solving.anchoring import anchor_records
from dgjax.solving.fronts import Front

REPLAY_WARNING = "Outside the representative days, the recommended plan breaks a limit"


def replay_warnings(replay: Replay | None) -> list[str]:
    if not (replay and replay.hours_in_violation):
        return []
    return [
        f"{REPLAY_WARNING} for {replay.hours_in_violation:,.4g} hours. Raise `replay_rounds`, or use `include_days`."
    ]


def assemble_result(instance: Instance, front: Front, optima: Sequence[Optimum], replay: Replay | None) -> Result:
    study, objectives = instance.study, objective_infos(instance)
    anchors, chosen, decision = anchor_records(instance, optima), None, None
    if front.feasible:
        anchors = with_gaps(objectives, front.objectives, anchors)
        chosen, decision = recommend(objectives, front.objectives, anchors, Preference(study.spec.decision))
    reviewer = Reviewer(instance, VIOLATIONS_STORED)
    before, after = before_and_after(reviewer, study, front.plans.take([chosen or 0]), replay)
    values = [natural(instance.goals, row) for row in front.objectives] if front.feasible else [after.objectives]
    plans = to_plans(study, front.plans, values)
    return Result(
        name=study.name,
        objectives=objectives,
        front=plans if front.feasible else [],
        compromise=chosen,
        anchors=anchors,
        least_violating=None if front.feasible else plans[0],
        decision=decision,
        before=before,
        after=after,
        replay=replay,
        search=front.search,
        seed=front.search.seed,
        period_labels=[study.periods.label(t) for t in range(len(study.periods))],
        period_hours=study.periods.expected_hours.tolist(),
        notes=[*study.feeder.notes, *study.notes],
        warnings=[*study.feeder.warnings, *study.warnings, *front.warnings, *replay_warnings(replay)],
        versions={"dgjax": __version__, "python": platform.python_version()}
        | {name: version(name) for name in ("jax", "numpy", "pyomo", "casadi", "pyscipopt")},
        study=study_document(study),
        feeder=feeder_document(study.feeder),
    )
