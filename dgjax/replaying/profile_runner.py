"""Judging plans by every period of the profile."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from dgjax.arrays import Floats, Ints
from dgjax.lowering.declare import Model
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import CHECK_TOLERANCE, Extension, Instance
from dgjax.plans.simulation import build_simulator
from dgjax.plugins import OBJECTIVES, plugin_names
from dgjax.replaying.moment_flows import MomentFlows, Wanted, study_has_schedules
from dgjax.replaying.profile_model import ProfileModel
from dgjax.replaying.profile_totals import Course, Totals, totals_of
from dgjax.runtime.precision import isolated
from dgjax.study.reduction import daily_shapes
from dgjax.study.study import Study

_DAYS_OF_A_ROW = 2  # a row over more is about the profile as a whole
_MOST_WHOLE_ROWS = 50


class Verdict(NamedTuple):
    """One plan over the whole profile, in plain values that can be stored. Days count from 1."""

    objectives: dict[str, float]  # minimised; none if some flow has no solution
    worst_excess: float  # of any limit, normalised
    hours_broken: float
    worst_days: list[int]  # of each limit that is broken
    peak_days: dict[str, int]  # for each objective that is a maximum over the periods, the day that sets it
    whole_rows: list[float]  # the values of `ProfileRunner.whole_rows`

    @property
    def holds(self) -> bool:
        return self.worst_excess <= CHECK_TOLERANCE


class Run(NamedTuple):
    like: Ints  # for each day of the profile, the representative day whose schedule it runs
    course: Course
    totals: Totals


class ProfileRunner:
    """It serves every reduction of one study, so each call names the one that its plans are for."""

    def __init__(self, instance: Instance) -> None:
        study, self.left_out = instance.study, ""
        try:
            self.model = _model(instance, study, instance.extend)
        except Exception as error:
            if not instance.model.has_users_code:
                raise
            self.left_out = (
                f"Your code could not be run over the whole profile ({type(error).__name__}: {error}), so its "
                "objectives and limits are those of the representative days."
            )
            self.model = _model_without_users_code(instance)
        self.timeline, self.flows = study.timeline, MomentFlows(study, self.model, instance.hardware)
        simulator = build_simulator(self.model.model.moment_study, self.model.moment, wide=False)
        with isolated():
            self.simulator, self._programs = instance.hardware.single().put((simulator, self.model.scores.programs))
        self._wanted = self.flows.put(Wanted(self.model.scores.items, None))
        self.row_length = _DAYS_OF_A_ROW * study.timeline.steps
        spanning = (np.flatnonzero(reach.beyond(self.row_length)).tolist() for reach in self.model.limit_reach)
        # The limit and the row of those on the profile as a whole, such as a cap on yearly energy.
        self.whole_rows = [(k, row) for k, rows in enumerate(spanning) for row in rows][:_MOST_WHOLE_ROWS]

    @property
    def limit_names(self) -> set[str]:
        return {family.name for family, _ in (*self.model.moment_limits, *self.model.profile_limits)}

    def judge(self, study: Study, plan: Decisions) -> Verdict:
        _, course, totals = self.run(study, plan)
        by_period, day = self.excess_by_period(course, totals), self.timeline.day + 1
        values = np.concatenate([np.zeros(0), *totals.values])
        sound = bool(course.converged.all() and np.isfinite(values).all())
        worst = np.nan_to_num(np.concatenate([by_period.max(axis=1), *totals.excess]), nan=np.inf, posinf=np.inf)
        names = [each.name for each in self.model.objectives]
        peaks = zip(names, totals.peaks, self.model.peak_reach, strict=True)
        return Verdict(
            objectives=dict(zip(names, values.tolist(), strict=True)) if sound else {},
            worst_excess=float(worst.max()) if sound else np.inf,
            hours_broken=float(self.timeline.expected_hours @ (by_period.max(axis=0) > CHECK_TOLERANCE)),
            worst_days=sorted({int(day[row.argmax()]) for row in by_period if row.max() > CHECK_TOLERANCE}),
            peak_days={
                name: int(day[reach.last[term]])
                for name, term, reach in peaks
                if reach and reach.within(self.row_length)[term]
            },
            whole_rows=[float(totals.bodies[k][row]) for k, row in self.whole_rows],
        )

    def run(self, study: Study, plan: Decisions) -> Run:
        """A day runs the schedule of its representative day, or else of the most similar one with which it holds."""
        like = self.usual_days(study)
        course = Course.of(self.flows.run(study, plan, like, self._wanted))
        totals = totals_of(self.simulator, self._programs, course)
        if not study_has_schedules(study):
            return Run(like, course, totals)

        def again(days: Ints) -> Totals:
            for stretch in self.flows.run(study, plan, like, self._wanted, days):
                course.write(stretch)
            return totals_of(self.simulator, self._programs, course)

        least, best = self._excess_by_day(course, totals), like.copy()
        for others in self._other_days(study).T if least.max() > CHECK_TOLERANCE else ():
            if not len(days := np.flatnonzero(least > CHECK_TOLERANCE)):
                break
            like[days] = others[days]
            totals = again(days)
            excess = self._excess_by_day(course, totals)
            better = days[excess[days] < least[days] - CHECK_TOLERANCE / 10]
            least[better], best[better] = excess[better], like[better]
        if len(days := np.flatnonzero(like != best)):
            like[days] = best[days]
            totals = again(days)
        return Run(like, course, totals)

    def schedule_days(self, study: Study, plan: Decisions) -> Ints:
        return self.run(study, plan).like if study_has_schedules(study) else self.usual_days(study)

    def excess_by_period(self, course: Course, totals: Totals) -> Floats:
        """(limit, period), after a first row that is infinite where the flow has no solution."""
        rows = np.full((len(totals.excess), len(self.timeline)), -np.inf)
        for row, excess, reach in zip(rows, totals.excess, self.model.limit_reach, strict=True):
            near = reach.within(self.row_length)
            np.maximum.at(row, reach.last[near], np.nan_to_num(excess[near], nan=np.inf))
        limits = np.where(course.converged, np.vstack([course.excess, rows]), -np.inf)
        return np.vstack([np.where(course.converged, -np.inf, np.inf), limits])

    def _excess_by_day(self, course: Course, totals: Totals) -> Floats:
        return np.asarray(self.excess_by_period(course, totals).max(axis=0).reshape(self.flows.days, -1).max(axis=1))

    def usual_days(self, study: Study) -> Ints:
        steps = self.timeline.steps
        return np.arange(self.flows.days) if study.stand_in is None else study.stand_in[::steps] // steps

    def _other_days(self, study: Study) -> Ints:
        """(day, choice): the other representative days of its scenario, the most similar first."""
        shapes, days = self._shapes, study.periods.days
        own = shapes[study.periods.day[: days * study.periods.steps : study.periods.steps]]
        distance = np.square(own).sum(axis=1) - 2 * shapes @ own.T
        distance[np.arange(len(shapes)), self.usual_days(study)[: len(shapes)]] = np.inf
        order = np.argsort(distance, axis=1, kind="stable")[:, :-1]
        return np.concatenate([order + scenario * days for scenario in range(study.periods.scenarios)])

    @cached_property
    def _shapes(self) -> Floats:
        study = self.model.model.study
        return daily_shapes(study.spec, self.timeline, study.own)


def _model(instance: Instance, study: Study, extend: Extension | None) -> ProfileModel:
    with PauseGC():
        return ProfileModel(instance.formulation.build_profile(study, extend), instance.formulation)


def _model_without_users_code(instance: Instance) -> ProfileModel:
    study, own = instance.study, {*plugin_names(OBJECTIVES)}
    spec = study.spec.model_copy(update={"objectives": [name for name in study.spec.objectives if name not in own]})
    kept = {family.name for family, _ in instance.limits}

    def drop_limits(m: Model) -> None:
        for name in m.wordings.keys() - kept:
            m.component(name).deactivate()

    return _model(instance, replace(study, spec=spec), drop_limits)
