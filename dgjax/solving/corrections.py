"""What the whole profile teaches the next search: days that it must hold on, and bounds that it must keep to."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import value

from dgjax.lowering.declare import Model
from dgjax.lowering.model import scale_of, wording_of
from dgjax.plans.instance import CHECK_TOLERANCE, Extension, Instance
from dgjax.plans.values import load_values
from dgjax.replaying.profile_runner import ProfileRunner, Verdict
from dgjax.solving.fronts import Front

_DAYS_A_ROUND = 6
_PEAK_ERROR = 0.005  # of a maximum over the periods, beyond which the day that sets it joins
_ROUNDS_FOR_PEAKS = 3
# Shares of a limit's scale: a plan is at it, it has room to spare, and where a corrected bound aims.
_AT_THE_LIMIT, _ROOM, _MARGIN = 1e-3, 3e-3, 2e-4
Bounds = Mapping[tuple[str, Any], tuple[float | None, float | None]]  # by a row's family and index


@dataclass(frozen=True)
class Corrections:
    days: tuple[int, ...] = ()
    bounds: Bounds = field(default_factory=dict)
    rounds: int = 0

    def applied_to(self, instance: Instance) -> Instance:
        """`instance` is the user's own problem."""
        study = instance.study
        study = study.changed(periods={"include_days": [*study.spec.periods.include_days, *self.days]})
        is_moved = self.bounds and study.stand_in is not None
        return Instance(study, self._moving(instance.extend) if is_moved else instance.extend, instance.hardware)

    def _moving(self, extend: Extension | None) -> Extension:
        def with_bounds(m: Model) -> None:
            if extend:
                extend(m)
            for (name, index), (lower, upper) in self.bounds.items():
                row = m.find_component(name)[index]
                row.set_value((lower, row.to_bounded_expression()[1], upper))

        return with_bounds

    def after(
        self, instance: Instance, runner: ProfileRunner, front: Front, verdicts: list[Verdict]
    ) -> "Corrections | None":
        """None if there is nothing more to learn from these verdicts on the front's plans."""
        periods = instance.study.periods
        as_they_are = set((periods.day[periods.hours == periods.duration] + 1).tolist())
        days = _most_named((day for each in verdicts for day in each.worst_days), as_they_are)
        if self.rounds < _ROUNDS_FOR_PEAKS:
            days += _most_named(_missed_peaks(instance, front, verdicts), as_they_are | {*days})[: _DAYS_A_ROUND // 2]
        bounds = dict(_moved_bounds(instance, runner, front, verdicts))
        if not (days or bounds):
            return None
        return Corrections((*self.days, *days), {**self.bounds, **bounds}, self.rounds + 1)


def _most_named(days: Iterator[int], known: set[int]) -> list[int]:
    return [day for day, _ in Counter(day for day in days if day not in known).most_common(_DAYS_A_ROUND)]


def _missed_peaks(instance: Instance, front: Front, verdicts: list[Verdict]) -> Iterator[int]:
    for estimates, verdict in zip(front.objectives, verdicts, strict=True):
        for goal, estimate in zip(instance.goals, estimates, strict=True):
            true = verdict.objectives.get(goal.name, estimate)
            if goal.name in verdict.peak_days and true - estimate > _PEAK_ERROR * abs(true):
                yield verdict.peak_days[goal.name]


def _moved_bounds(
    instance: Instance, runner: ProfileRunner, front: Front, verdicts: list[Verdict]
) -> Iterator[tuple[tuple[str, Any], tuple[float | None, float | None]]]:
    """No day can be blamed for a limit on the profile as a whole. So its bound moves by the error of its estimate."""
    solved = [row for row, verdict in enumerate(verdicts) if verdict.objectives]
    for k, (limit, number) in enumerate(runner.whole_rows if solved else ()):
        family, rows = runner.model.profile_limits[limit]
        index, on_days = rows[number].index(), instance.model.find_component(family.name)
        if on_days is None or index not in on_days:
            continue
        lower, _, upper = rows[number].to_bounded_expression(evaluate_bounds=True)
        in_search, body, also_in_search = on_days[index].to_bounded_expression(evaluate_bounds=True)
        moved, scale = [in_search, also_in_search], scale_of(wording_of(runner.model.model, family), lower, upper)
        true = np.array([verdicts[row].whole_rows[k] for row in solved])
        for side, (sign, bound) in enumerate(((-1, lower), (1, upper))):
            if bound is None or lower == upper:
                continue
            closest = int(np.argmax(sign * true))
            found = instance.inspect(front.plans.take([solved[closest]]))
            load_values(instance.model, {name: values[0] for name, values in found.variables.items()})
            estimate, excess = value(body), sign * (true[closest] - bound) / scale
            is_held_back = sign * (moved[side] - estimate) / scale < _AT_THE_LIMIT and excess < -_ROOM
            if excess > CHECK_TOLERANCE or is_held_back:
                moved[side] = _estimate_of(bound - sign * _MARGIN * scale, float(true[closest]), estimate)
        if moved != [in_search, also_in_search] and (None in moved or moved[0] < moved[1]):
            yield (family.name, index), (moved[0], moved[1])


def _estimate_of(wanted: float, true: float, estimate: float) -> float:
    """In proportion where that makes sense: a sum that ignores the hours is many times larger over the profile."""
    is_in_proportion = true != 0 and wanted / true > 0.5 and estimate / true > 0
    return wanted * estimate / true if is_in_proportion else estimate + wanted - true
