"""All that is reported of one plan over the whole profile."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from dgjax.arrays import Bools, Floats, Ints
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import CHECK_TOLERANCE
from dgjax.replaying.calendar_figures import control_ranges, duration_curve, energy_by_month, months_of
from dgjax.replaying.limit_margins import Side, sides_of
from dgjax.replaying.moment_flows import Stretch, Wanted
from dgjax.replaying.profile_runner import ProfileRunner
from dgjax.replaying.profile_totals import Course, totals_of
from dgjax.results.review_records import Replay, Review, Violation
from dgjax.study.study import Study


class _Extremes(NamedTuple):
    """By period."""

    v_min: Floats
    v_max: Floats
    v_min_node: Ints
    v_max_node: Ints
    loading: Floats
    hunting: Bools
    positions: dict[str, Floats]


class ProfileReview:
    def __init__(self, runner: ProfileRunner, study: Study, plan: Decisions) -> None:
        self._runner, self._study, model = runner, study, runner.model
        (programs, items), self._figures, powers = model.details
        self._like = runner.schedule_days(study, plan)
        moment = zip(model.moment_limits, model.moment.limits, strict=True)
        alike = [list(sides_of(model.model, *each)) for each in moment]
        extremes: list[_Extremes] = []

        def noted(stretch: Stretch) -> Stretch:
            for sides, bodies in zip(alike, stretch.moments.bodies, strict=True):
                for side in sides:
                    side.take_moments(stretch.periods, bodies, stretch.moments.converged)
            extremes.append(self._extremes_of(stretch))
            return stretch

        wanted = runner.flows.put(Wanted(items, model.gauge_squares))
        self.course = Course.of(map(noted, runner.flows.run(study, plan, self._like, wanted)))
        self._extremes: _Extremes = jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *extremes)
        self._converged, totals = self.course.converged, totals_of(runner.simulator, programs, self.course)
        *self._objectives, self._figure_totals = totals.values[: len(model.objectives) + 1]
        self.powers_kw = dict(zip(powers, totals.values[len(model.objectives) + 1 :], strict=True))

        self._sides: list[Side] = [side for sides in alike for side in sides]
        self._over_periods = list(self._sides)
        for limit, lowered, bodies, reach in zip(
            model.profile_limits, programs.limits, totals.bodies, model.limit_reach, strict=True
        ):
            for side in sides_of(model.model, limit, lowered):
                side.take_rows(bodies, reach, runner.row_length, self._converged)
                self._sides.append(side)
                self._over_periods += [side] * bool((reach.last >= 0).any())

    def _extremes_of(self, stretch: Stretch) -> _Extremes:
        moments, places = stretch.moments, self._runner.model.gauges["voltage"].places
        assert moments.squares is not None
        nodes = np.array([place.owner for place in places if place.real])
        squares = moments.squares["voltage"][[place.real for place in places]]
        low, high, loading = (
            squares.min(axis=0),
            squares.max(axis=0),
            moments.squares["loading"].max(axis=0, initial=0),
        )
        at = nodes[squares.argmin(axis=0)], nodes[squares.argmax(axis=0)]
        return _Extremes(
            np.sqrt(low), np.sqrt(high), *at, 100 * np.sqrt(loading), moments.hunting, moments.positions or {}
        )

    def _voltages(self) -> dict[str, Any]:
        found, labels = self._extremes, self._study.network.labels
        if not self._converged.any():
            return {"v_min_pu": 0.0, "v_max_pu": 0.0}
        low = np.where(self._converged, found.v_min, np.inf).argmin()
        high = np.where(self._converged, found.v_max, 0).argmax()
        return {
            "v_min_pu": float(found.v_min[low]),
            "v_min_bus": labels[found.v_min_node[low]],
            "v_max_pu": float(found.v_max[high]),
            "v_max_bus": labels[found.v_max_node[high]],
        }

    def _unsolved(self) -> Iterator[Violation]:
        hunting = self._extremes.hunting
        for key, periods in (("no_solution", ~self._converged & ~hunting), ("hunting", hunting)):
            if periods.any():
                when = self._study.timeline.when(int(periods.argmax()))
                yield Violation(key=key, limit="power flow", where=when, value=int(periods.sum()), bound=0, unit="")

    def review(self, on_days: Review, most_listed: int | None) -> Review:
        """`on_days` has checked the physics and the units' own rules. Its rates and positions stay."""
        broken = [*self._unsolved(), *(each for side in self._sides for each in side.violations(most_listed))]
        count = int((~self._converged).sum()) + sum(side.count for side in self._sides) + on_days.violation_count
        limits = {"violations": [*broken, *on_days.violations], "violation_count": count}
        values = np.concatenate([*self._objectives, self._figure_totals])
        if not (self._converged.all() and np.isfinite(values).all()):
            hunting = bool(self._extremes.hunting.any() and (self._converged | self._extremes.hunting).all())
            return Review.model_validate(limits | {"converged": False, "hunting": hunting})
        objectives = zip(self._runner.model.objectives, self._objectives, strict=True)
        totals = {
            each.name: total + 0.0 for each, total in zip(self._figures, self._figure_totals.tolist(), strict=True)
        }
        true = {each.name: int(each.sense) * float(value[0]) + 0.0 for each, value in objectives}
        update = (
            limits
            | self._voltages()
            | {
                "objectives": {name: true.get(name, estimate) for name, estimate in on_days.objectives.items()},
                "figures": [
                    each.model_copy(update={"total": totals.get(each.name, each.total)}) for each in on_days.figures
                ],
            }
        )
        return on_days.model_copy(update=update)

    def replay(self, on_days: Review, whole: Review) -> Replay:
        study, timeline, converged = self._study, self._study.timeline, self._converged
        hours, found, kw = timeline.expected_hours, self._extremes, self.powers_kw
        excess = np.max([np.where(converged, -np.inf, np.inf), *(side.by_period for side in self._sides)], axis=0)
        broken, by_day = excess > CHECK_TOLERANCE, np.zeros(timeline.days)
        np.maximum.at(by_day, timeline.day[broken], excess[broken])
        grid = {"imported": np.maximum(kw["imported"], 0), "exported": np.maximum(-kw["imported"], 0)}
        curves = {"import (kW)": kw["imported"], "loss (kW)": kw["lost"]}
        curves |= {"lowest voltage (pu)": found.v_min, "highest voltage (pu)": found.v_max}
        curves |= {"highest loading (%)": found.loading} if found.loading.any() else {}
        when, solved = timeline.when(int(excess.argmax())), bool(converged.any())
        at_worst = [each for each in whole.violations if each.where.endswith(when)]
        worst = Review(converged=bool(converged.all()), violation_count=len(at_worst), violations=at_worst)
        return Replay(
            hours=float(hours.sum()),
            energy_loss_kwh=float(kw["lost"][converged] @ hours[converged]),
            estimated_loss_kwh=sum(each.total for each in on_days.figures if each.name == "energy lost"),
            hours_in_violation=float(hours @ broken),
            hours_diverged=float(hours @ ~converged),
            hours_hunting=float(hours @ found.hunting),
            violating_days=(np.argsort(-by_day, kind="stable")[: np.count_nonzero(by_day)] + 1).tolist(),
            representative_days=(np.unique(study.periods.day) + 1).tolist(),
            worst_moment=worst if broken.any() else None,
            start=None if timeline.times is None else str(timeline.times[0].astype("datetime64[D]")),
            months=months_of(timeline)[0],
            energy_kwh=energy_by_month(timeline, grid | kw | grid, converged),
            durations={name: duration_curve(timeline, each, converged) for name, each in curves.items() if solved},
            closest=[each for side in self._over_periods if (each := side.approach())],
            controls=control_ranges(timeline, study.feeder.control_names, found.positions, converged) if solved else [],
            days_run_otherwise=int((self._like != self._runner.usual_days(study)).sum()),
            left_out=self._runner.left_out,
            **self._voltages(),
        )
