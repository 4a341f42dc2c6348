"""A front that was found on representative days, judged by every period of the profile."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from time import monotonic

import numpy as np

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance
from dgjax.replaying.profile_runner import ProfileRunner, Verdict
from dgjax.results.stored_study import fingerprint
from dgjax.runtime.signals import deferred_interrupt
from dgjax.solving.fronts import Front, best_rows
from dgjax.solving.model_signature import model_signature
from dgjax.solving.progress import Progress
from dgjax.solving.validation import ranges_of, spread_order
from dgjax.solving.verdict_memo import VerdictMemo

_SECONDS_ONCE_STOPPED = 3.0
_MOST_ORDERED = 256


class FrontJudge:
    """`instance` is the user's own problem. Each call names the reduction of it that its plans are for."""

    def __init__(self, instance: Instance, memo: VerdictMemo, progress: Progress) -> None:
        self._instance, self._memo, self._progress = instance, memo, progress
        self._problems: dict[int, tuple[Instance, str]] = {}

    @cached_property
    def runner(self) -> ProfileRunner:
        self._progress.stage("Preparing the whole profile")
        return ProfileRunner(self._instance)

    @cached_property
    def _signature(self) -> str:
        return " ".join(f"{figure:.6g}" for figure in model_signature(self._instance))

    def verdict(self, instance: Instance, plan: Decisions) -> Verdict:
        if id(instance) not in self._problems:
            names = (goal.name for goal in instance.goals)
            self._problems[id(instance)] = instance, fingerprint(instance.study, self._signature, *names)
        key = self._memo.key(self._problems[id(instance)][1], plan)
        if (verdict := self._memo.get(key)) is None:
            self._memo.add(key, verdict := self.runner.judge(instance.study, plan))
        return verdict

    def judged(self, instance: Instance, front: Front, deadline: float) -> tuple[Front, list[Verdict]]:
        """The front's plans, each with its verdict. If time runs out, or at Ctrl-C, only some, evenly spread."""
        stopped, verdicts = front.search.stopped, dict[int, Verdict]()
        with deferred_interrupt() as pressed:
            for row in _ends_first(front.objectives):
                verdicts[row] = self.verdict(instance, front.plans.take([row]))
                if len(verdicts) == 1:  # which has paid for the compiling
                    grace = monotonic() + _SECONDS_ONCE_STOPPED
                    deadline = grace if stopped == "interrupted" else max(deadline, grace)
                done, total = len(verdicts), len(front.objectives)
                self._progress.count(f"Plan {done:,} of {total:,} over the whole profile", done, total)
                if pressed.is_set() and stopped != "interrupted":
                    stopped, deadline = "interrupted", monotonic() + _SECONDS_ONCE_STOPPED
                if monotonic() > deadline:
                    break
            self._memo.save()
        if left := len(front.objectives) - len(verdicts):
            stopped = "time limit" if stopped == "finished" else stopped
            warning = f"{left:,} plan(s) were left out, as there was no time to run them over the whole profile."
            front = replace(front, warnings=(*front.warnings, warning))
        return front.take(sorted(verdicts)).stopped(stopped), [verdicts[row] for row in sorted(verdicts)]

    def holds(self, instance: Instance) -> Callable[[Decisions], bool]:
        return lambda plan: self.verdict(instance, plan).holds


def _ends_first(objectives: Floats) -> list[int]:
    ends = objectives.argmin(axis=0).tolist()
    spread = spread_order(objectives / ranges_of(objectives), ends[0], _MOST_ORDERED)
    return list(dict.fromkeys([*ends, *spread, *range(len(objectives))]))


def true_objectives(instance: Instance, verdict: Verdict, estimates: Floats) -> Floats:
    """Minimised. An objective that could not be found over the whole profile keeps its estimate."""
    return np.array([verdict.objectives.get(goal.name, estimates[k]) for k, goal in enumerate(instance.goals)])


def holding_front(instance: Instance, front: Front, verdicts: list[Verdict]) -> Front:
    """The plans that hold in every period, and that none of those dominates there."""
    if not len(rows := np.flatnonzero([verdict.holds for verdict in verdicts])):
        least = np.argmin([verdict.worst_excess for verdict in verdicts])
        return replace(front.take([int(least)]), feasible=False)
    values = np.array([true_objectives(instance, verdicts[row], front.objectives[row]) for row in rows])
    kept = best_rows(values)
    return replace(front.take(rows[kept].tolist()), over_profile=values[kept])
