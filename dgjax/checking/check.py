"""A user's plan, checked against the Pyomo model."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.checking.monte_carlo import Risk, monte_carlo, risk_summary
from dgjax.checking.replay import WholeReviewer
from dgjax.display import Displayed, Summary, remarks
from dgjax.errors import InputError
from dgjax.formats.text import read_text
from dgjax.labelled import is_frame
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Extension, Instance
from dgjax.plans.typed import to_decisions
from dgjax.results.plans import objective_infos, to_plans
from dgjax.results.records import ObjectiveInfo, Plan, Record, Replay, Result, Review
from dgjax.results.store import is_result, load_result, plan_of, result_path
from dgjax.results.stored_study import as_study
from dgjax.results.summary import objectives_summary, replay_summary, verdict_summary
from dgjax.search.parameters import checked_number
from dgjax.study.documents import located, parse_document
from dgjax.study.held_data import with_schedules_in_order
from dgjax.study.study import Study

PlanSource = Plan | Result | Mapping[str, Any] | str | os.PathLike[str]
_INLINE_UNIT = re.compile(r"\s*(?:(?P<name>[^@]+?)\s*@)?\s*(?P<bus>[^:@]+?)\s*:\s*(?P<kw>\d+\.?\d*)\s*")


class Checked(Displayed, Review):
    replay: Replay | None = None  # over the whole profile, if the study is reduced
    risk: Risk | None = None
    notes: tuple[str, ...] = ()  # on how the feeder and the study were read
    warnings: tuple[str, ...] = ()

    __repr__ = Review.__repr__

    def _summary(self) -> Summary:
        yield from verdict_summary(self)
        yield from objectives_summary(self.objectives)
        yield from replay_summary(self.replay)
        yield from risk_summary(self.risk)
        yield from remarks((), self.warnings)


def check(
    study: Any,
    plan: PlanSource,
    *,
    load: float = 1.0,
    extend: Extension | None = None,
    number: int | None = None,
    samples: int = 0,
    seed: int = 1,
) -> Checked:
    """Every objective and every violated limit of a plan, with the feeder's own loads times `load`.

    The plan is one from a result, a mapping or a file with the same keys, a DataFrame of units, a run (its plan
    `number`, or else the recommended), or text such as "18:518,33:422.4". A study that is reduced to representative
    days is judged over its whole profile. `samples` asks for that many Monte Carlo draws.
    """
    checked_number("samples", samples, 0, 10**7, whole=True)
    checked_number("seed", seed, 0, 2**63, whole=True)
    instance = Instance(at_load(on_the_days_of(as_study(study), plan), load), extend)
    study, decisions = instance.study, read_plan(instance.study, plan, number)
    review, replayed = WholeReviewer(instance).check(decisions)
    notes, warnings = study.feeder.notes + study.notes, study.feeder.warnings + study.warnings
    warnings += (replayed.left_out,) if replayed and replayed.left_out else ()
    risk = monte_carlo(study, decisions, samples, seed) if samples else None
    return Checked(**dict(review), replay=replayed, risk=risk, notes=notes, warnings=warnings)


class LoadLevel(Record):
    load: float
    before: Review
    after: Review
    replay: Replay | None
    replay_before: Replay | None


class Audit(Record):
    """All that `dgjax check` finds."""

    objectives: list[ObjectiveInfo]
    plan: Plan
    before: Review
    after: Review
    load_levels: list[LoadLevel]
    replay: Replay | None
    replay_before: Replay | None
    risk: Risk | None

    @property
    def feasible(self) -> bool:
        """At the study's own load."""
        return self.after.feasible


def audit(study: Study, plan: Decisions, loads: Sequence[float], samples: int, seed: int) -> Audit:
    def level(load: float, instance: Instance) -> LoadLevel:
        reviewer = WholeReviewer(instance)
        (before, replay_before), (after, replay) = reviewer.before(), reviewer.check(plan)
        return LoadLevel(load=load, before=before, after=after, replay=replay, replay_before=replay_before)

    instances = [Instance(each) for each in [at_load(study, load) for load in (1.0, *loads)]]
    own, *others = map(level, (1.0, *loads), instances)
    return Audit(
        objectives=objective_infos(instances[0]),
        plan=to_plans(study, plan, [own.after.objectives])[0],
        before=own.before,
        after=own.after,
        load_levels=others,
        replay=own.replay,
        replay_before=own.replay_before,
        risk=monte_carlo(study, plan, samples, seed) if samples else None,
    )


def at_load(study: Study, load: float) -> Study:
    """The limits stay as they are: penetration is still a share of the study's own peak."""
    if not 0 <= load <= 20:
        raise InputError(f"should be a factor from 0 to 20, not {load}.", place="load")
    periods, timeline = (replace(each, load=each.load * load) for each in (study.periods, study.timeline))
    return study if load == 1 else replace(study, periods=periods, timeline=timeline)


def on_the_days_of(study: Study, source: PlanSource) -> Study:
    """The study with the representative days that a run's schedules are for, if the plan is a run's."""
    if study.stand_in is None or not isinstance(source, Result | str | os.PathLike):
        return study
    result = source if isinstance(source, Result) else load_result(source) if is_result(source) else None
    if result is None or result.replay is None or result.replay.hours != study.timeline.expected_hours.sum():
        return study
    days = list(dict.fromkeys([*study.spec.periods.include_days, *result.replay.added_days]))
    keep_sums = result.study.get("periods", {}).get("keep_sums", False)  # release 0.1.0 did not
    return study.changed(periods={"include_days": days, "keep_sums": keep_sums})


def read_plan(study: Study, source: PlanSource, number: int | None = None) -> Decisions:
    """`number` picks a plan of a run's front in place of the recommended one."""
    if not isinstance(source, Result | str | os.PathLike):
        if number is not None:
            raise InputError("chooses among a result's plans, and this plan is not a result.", place="number")
        return to_decisions(study, _document(study, source))
    if isinstance(source, Result):
        return _from_result(study, source, number, "result")
    if is_result(source):
        return _from_result(study, load_result(source), number, result_path(source))
    if number is not None:
        raise InputError("is not a run, so --plan has nothing to choose from.", file=source)
    path = Path(source)
    if os.path.lexists(path) or ":" not in str(source):
        if not (document := parse_document(text := read_text(path), path)):
            raise InputError("is empty. For a plan with no units, write `unit = []`.", file=path)
        return to_decisions(study, document, path, text)
    return to_decisions(study, {"unit": [_inline_unit(part) for part in str(source).split(",")]}, source)


def _document(study: Study, plan: Any) -> Mapping[str, Any]:
    if isinstance(plan, Plan):
        return plan.model_dump()
    if is_frame(plan) or isinstance(plan, list):
        plan = {"unit": plan}
    if not isinstance(plan, Mapping):
        raise InputError(
            f"is a result's plan, a dict, a DataFrame, a file or text, not {type(plan).__name__}.", place="plan"
        )
    labels = [study.periods.label(t) for t in range(len(study.periods))]
    with located("plan"):
        document: Mapping[str, Any] = with_schedules_in_order(plan, labels)
    return document


def _from_result(study: Study, result: Result, number: int | None, path: object) -> Decisions:
    document = plan_of(result, number, path).model_dump()
    if result.period_labels != [study.periods.label(t) for t in range(len(study.periods))]:
        # Only sites and sizes mean the same over other periods.
        if any(asset.has_schedule for asset in study.assets):
            cause = "its schedules are for other periods than the study's. Name the run as the study too."
            raise InputError(cause, file=path)
        for unit in document["units"]:
            unit.update(p_kw=None, q_kvar=None)
    return to_decisions(study, document, path)


def _inline_unit(text: str) -> dict[str, Any]:
    if not (match := _INLINE_UNIT.fullmatch(text)):
        raise InputError(f"'{text}' is neither a file nor BUS:KW or NAME@BUS:KW.", place="plan")
    return {"name": match["name"], "bus": match["bus"], "size_kw": float(match["kw"])}
