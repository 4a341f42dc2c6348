"""A plan made on representative days, run over every period of the profile."""

import numpy as np

from dgjax.arrays import Floats
from dgjax.checking.review import VIOLATIONS_STORED, Reviewer
from dgjax.checking.snapshots import BUS_MOMENTS_A_BLOCK, Moments, as_moments, judge, snapshot_instance
from dgjax.plans.carry_over import carry_over
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.instance import Instance
from dgjax.plans.kinds.kind_genes import Conditions
from dgjax.results.records import Replay, Review, Violation
from dgjax.runtime.devices import Hardware
from dgjax.study.study import Study


def replay(study: Study, plan: Decisions, hardware: Hardware | None = None) -> Replay | None:
    """None if the study is not reduced. With scenarios, hours and energy are expected values."""
    if study.stand_in is None:
        return None
    snapshot, timeline = snapshot_instance(study, hardware), study.timeline
    year, hours = replay_moments(study, plan, snapshot), timeline.expected_hours
    planned = judge(snapshot, as_moments(plan), study.load_factor)
    worst_by_day, labels = np.zeros(timeline.days), study.network.labels
    np.maximum.at(worst_by_day, timeline.day[year.broken], year.worst_excess[year.broken])
    worst_first = np.argsort(-worst_by_day, kind="stable")[: np.count_nonzero(worst_by_day)]
    return Replay(
        hours=float(hours.sum()),
        energy_loss_kwh=float(year.loss_kw @ hours),
        estimated_loss_kwh=float(planned.loss_kw @ study.periods.expected_hours),
        hours_in_violation=float(hours[year.broken].sum()),
        hours_diverged=float(hours[np.isinf(year.worst_excess)].sum()),
        violating_days=(worst_first + 1).tolist(),
        v_min_pu=float(np.nan_to_num(np.fmin.reduce(year.v_min_pu))),
        v_max_pu=float(np.nan_to_num(np.fmax.reduce(year.v_max_pu))),
        representative_days=(np.unique(study.periods.day) + 1).tolist(),
        worst_moment=_reviewed(study, plan, int(year.worst_excess.argmax()), hardware) if year.broken.any() else None,
        v_min_bus=labels[year.v_min_node[np.nan_to_num(year.v_min_pu, nan=np.inf).argmin()]],
        v_max_bus=labels[year.v_max_node[np.nan_to_num(year.v_max_pu).argmax()]],
    )


def _reviewed(study: Study, plan: Decisions, t: int, hardware: Hardware | None) -> Review:
    """The limits that a plan breaks in one period of the whole profile."""
    step, when = t % study.timeline.steps, study.timeline.label(t)
    day = _moments(study, plan, slice(t - step, t - step + study.timeline.steps))[0]
    review = Reviewer(snapshot_instance(study, hardware, t), VIOLATIONS_STORED).against_limits(day.take([step]))
    if not review.converged:
        diverged = Violation(key="no_solution", limit="power flow", where=when, value=1, bound=0, unit="")
        return Review(converged=False, violation_count=1, violations=[diverged])
    placed = [
        each.model_copy(update={"where": ", ".join(filter(None, [each.where, when]))}) for each in review.violations
    ]
    return review.model_copy(update={"violations": placed, "objectives": {}, "figures": []})


def over_whole_profile(review: Review, replayed: Replay | None) -> Review:
    """A review of the representative days. If other days break a limit, it gains their worst moment and extremes."""
    if not (replayed and replayed.worst_moment and review.converged):
        return review
    whole: dict[str, object] = replayed.model_dump(include={"v_min_pu", "v_min_bus", "v_max_pu", "v_max_bus"})
    if replayed.violating_days[0] not in replayed.representative_days or review.feasible:
        whole["violations"] = [*replayed.worst_moment.violations, *review.violations]
        whole["violation_count"] = replayed.worst_moment.violation_count + review.violation_count
    return review.model_copy(update=whole)


def before_and_after(
    reviewer: Reviewer, study: Study, plan: Decisions, replayed: Replay | None
) -> tuple[Review, Review]:
    """The feeder without a plan and with it, over the same periods."""
    before, after = reviewer.before(), over_whole_profile(reviewer.check(plan), replayed)
    if replayed and replayed.worst_moment:
        before = over_whole_profile(before, replay(study, no_new_units(study)))
    return before, after


def replay_moments(study: Study, plan: Decisions, snapshot: Instance) -> Moments:
    """A block of whole days at a time, so that memory does not grow with the profile."""
    steps = study.timeline.steps
    block = steps * max(1, BUS_MOMENTS_A_BLOCK // (steps * study.network.nodes))
    blocks = (slice(start, start + block) for start in range(0, len(study.timeline), block))
    parts = [judge(snapshot, *_moments(study, plan, periods)) for periods in blocks]
    return Moments._make(map(np.concatenate, zip(*parts, strict=True)))


def _moments(study: Study, plan: Decisions, days: slice) -> tuple[Decisions, Floats]:
    """The plan in each period of some whole days, and the factors on the loads."""
    timeline, tables = study.timeline, [unit.table for unit in study.units]
    stand_in = np.arange(len(timeline)) if study.stand_in is None else study.stand_in
    load_factor = study.factors_in(timeline.take(np.arange(len(timeline))[days]))
    conditions = Conditions(stand_in[days], timeline.availability[tables, days], load_factor)
    return as_moments(carry_over(study, plan, conditions)), load_factor
