"""Search small, then correct: each front is judged by the whole profile, and what it missed joins the next search."""

from dataclasses import replace
from time import monotonic

from dgjax.errors import InputError, some_of
from dgjax.plans.instance import Instance
from dgjax.replaying.profile_runner import Verdict
from dgjax.solving.corrections import Corrections
from dgjax.solving.front_judge import FrontJudge, holding_front
from dgjax.solving.fronts import Front
from dgjax.solving.progress import Progress
from dgjax.solving.resizing import with_resized

_MOST_ROUNDS = 20
_LEAST_SECONDS = 0.1  # for another search to be worth starting


class Rounds:
    """`instance` is the problem that is to be searched next."""

    def __init__(self, instance: Instance, judge: FrontJudge, progress: Progress) -> None:
        self._own = self.instance = instance
        self._judge, self._progress, self._corrections = judge, progress, Corrections()
        most = instance.study.spec.periods.replay_rounds
        self._most = _MOST_ROUNDS if most is None else most

    @property
    def done(self) -> int:
        return self._corrections.rounds

    @property
    def added_days(self) -> tuple[int, ...]:
        return self._corrections.days

    def judged(self, front: Front, seconds: float, may_go_on: bool) -> Front:
        """What holds in every period, of a front of `instance`. That then changes, if another search is called for."""
        instance, deadline = self.instance, monotonic() + seconds
        if instance.study.stand_in is None or not front.feasible:
            return front
        front, verdicts = self._judge.judged(instance, front, deadline)
        has_time = front.search.stopped == "finished" and monotonic() + _LEAST_SECONDS < deadline
        if not (may_go_on and has_time and self.done < self._most and self._corrected(front, verdicts)):
            front, verdicts = self._mended(front, verdicts, deadline)
        return holding_front(instance, front, verdicts)

    def _corrected(self, front: Front, verdicts: list[Verdict]) -> bool:
        if (corrections := self._corrections.after(self.instance, self._judge.runner, front, verdicts)) is None:
            return False
        days, broken = corrections.days[len(self.added_days) :], sum(not each.holds for each in verdicts)
        self._progress.stage("Building the model")
        try:
            self.instance, self._corrections = corrections.applied_to(self._own), corrections
        except InputError:  # the study has grown beyond what a model may hold
            return False
        why = f"{broken:,} of {len(verdicts):,} plan(s) break a limit" if broken else "the estimates are off"
        how = f"with day(s) {some_of(days)}" if days else "with its yearly limits corrected"
        self._progress.remark([f"Over the whole profile, {why}. The search starts again {how}."])
        return True

    def _mended(self, front: Front, verdicts: list[Verdict], deadline: float) -> tuple[Front, list[Verdict]]:
        """Where no search is to follow."""
        if not (broken := [row for row, verdict in enumerate(verdicts) if not verdict.holds]):
            return front, verdicts
        instance, searched = self.instance, len(verdicts)
        if front.search.stopped != "interrupted" or len(broken) == searched:
            self._progress.stage("Resizing the plans that break a limit")
            hurried = 0 if front.search.stopped == "interrupted" else deadline
            front = with_resized(instance, front, broken, self._judge.holds(instance), hurried)
        resized = [self._judge.verdict(instance, front.plans.take([row])) for row in range(searched, front.plans.plans)]
        warning = f"{len(broken):,} of the search's {searched:,} plan(s) break a limit outside the representative days"
        warning += f", and were dropped{f' or resized ({len(resized)})' * bool(resized)}. So the front may stop short."
        warning += " Raise `replay_rounds`." * (self.done >= self._most)
        return replace(front, warnings=(*front.warnings, warning)), [*verdicts, *resized]
