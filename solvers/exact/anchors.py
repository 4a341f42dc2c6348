"""Anchors: each objective's optimum alone, with ties broken by the other objectives in their order."""

from dataclasses import replace
from itertools import pairwise
from time import monotonic

import numpy as np

from dgjax.plans.decisions import Decisions
from dgjax.plans.exact import Optimum, Tell
from dgjax.plans.instance import Instance

from .nlp import Aim
from .processes import SolverError
from .site_search import Attempt, Point, SiteSearch, open_search

_OPTIMA_SHARE = 0.7  # of the time; the rest is for ties
_TIE = 1e-6  # of a scale: values this close are equal
# At a smooth optimum, giving up a tie's worth of one objective buys its square root of another. That is no tie.
_REAL_GAIN = 5 * _TIE**0.5


def find_anchors(instance: Instance, rivals: Decisions | None, seconds: float, tell: Tell) -> list[Optimum]:
    deadline = monotonic() + seconds
    tell("starting IPOPT")
    try:
        with open_search(instance, deadline) as search:
            return _Anchors(search, deadline, tell).find(rivals)
    except SolverError as error:
        return [Optimum(note=f"IPOPT failed: {error}")] * len(instance.goals)


class _Anchors:
    def __init__(self, search: SiteSearch, deadline: float, tell: Tell) -> None:
        self._search, self._deadline, self._tell = search, deadline, tell
        self._names = [goal.name for goal in search.instance.goals]
        self._count = len(self._names)

    def _alone(self, k: int) -> Aim:
        return Aim(np.eye(self._count)[k], np.full(self._count, np.inf))

    def _share(self, share: float) -> float:
        """The deadline for work that gets this share of the time left."""
        return monotonic() + share * (self._deadline - monotonic())

    def _tie(self, k: int, best: Point) -> float:
        """Relative to the value itself where that is smaller than the scale, down to what IPOPT can resolve."""
        scale = self._search.scales[k]
        return float(_TIE * np.clip(abs(best.objectives[k]), 0.1 * scale, scale))

    def find(self, rivals: Decisions | None) -> list[Optimum]:
        search, attempts = self._search, []
        optima_end = self._share(_OPTIMA_SHARE if self._count > 1 else 0.9)
        for k, name in enumerate(self._names):
            self._tell(f"anchor {k + 1} of {self._count}, {name}")
            attempts.append(Attempt(self._alone(k), monotonic() + (optima_end - monotonic()) / (self._count - k)))
            # If one whole search finds nothing feasible, nor did the front, the others would only repeat it.
            if k == 0 or search.known or rivals is not None or not attempts[0].solves:
                search.explore(attempts[k])
        restarted = self._meet(rivals, attempts) if rivals is not None else [False] * self._count
        return [replace(self._finish(k, attempt), restarted=restarted[k]) for k, attempt in enumerate(attempts)]

    def _meet(self, rivals: Decisions, attempts: list[Attempt]) -> list[bool]:
        """Solve again from each rival that beats an anchor."""
        search = self._search
        scores = search.instance.score(rivals)
        champions = [rivals.take([row]) for row in scores.objectives.argmin(axis=0)]
        beaten = []
        for k, attempt in enumerate(attempts):
            best = search.best(attempt.aim)
            beaten.append(best is None or bool(scores.objectives[:, k].min() < best.objectives[k] - self._tie(k, best)))
        for k in np.flatnonzero(beaten).tolist():
            self._tell(f"anchor {self._names[k]}, again from the front's best plan")
            again = Attempt(attempts[k].aim, self._share(1 / (self._count + 1)))
            search.remember(champions[k])
            search.improve(champions[k], again)
            attempts[k].solves += again.solves
            attempts[k].timed_out |= again.timed_out
        return beaten

    def _finish(self, k: int, attempt: Attempt) -> Optimum:
        best = self._search.best(attempt.aim)
        if not attempt.solves and (attempt.error or attempt.timed_out):
            cause = f"failed: {attempt.error}" if attempt.error else "finished no solve within the time limit"
            return Optimum(timed_out=attempt.timed_out, note=f"IPOPT {cause}")
        if best is None:
            return Optimum(timed_out=attempt.timed_out, note="no feasible plan was found")
        best, timed_out = self._break_ties(k, best)
        return Optimum(best.plan, best.objectives, timed_out=attempt.timed_out or timed_out)

    def _break_ties(self, k: int, best: Point) -> tuple[Point, bool]:
        search, ceilings, timed_out = self._search, np.full(self._count, np.inf), False
        order = [k, *(other for other in range(self._count) if other != k)]
        for stage, (settled, other) in enumerate(pairwise(order)):
            self._tell(f"anchor {self._names[k]}, ties by {self._names[other]}")
            ceilings[settled] = best.objectives[settled] + self._tie(settled, best)
            aim = Aim(self._alone(other).weights, ceilings.copy())
            stages_left = (self._count - k) * (self._count - 1) - stage
            attempt = Attempt(aim, self._share(min(1.0, 2 / stages_left)), ties_only=True)
            search.improve((search.best(aim) or best).plan, attempt)
            timed_out |= attempt.timed_out
            found = search.best(aim)
            if found and search.rank(found, aim) < search.rank(best, aim) - _REAL_GAIN:
                best = found
        return best, timed_out
