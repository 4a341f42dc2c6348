"""One objective's optimum alone: a first solve, branch and bound, a search where that proves nothing, and the ties."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from dgjax.plans.decisions import Decisions
from dgjax.plans.exact import PROVEN_GAP, Optimum

from .effort import Clock, Work
from .lifting import NotLiftableError
from .nlp import Aim
from .prover import EXACT_GAP, Prover, layout_floors
from .relaxed_study import RelaxedStudy
from .site_search import Attempt, Point, SiteSearch

_START_WORK, _SEARCH_WORK, _TIES_WORK = 4e6, 6e6, 2e6
_WITH_NO_FRONT = 4  # times the search's work, as a front's best plan is worth much searching
_PATIENCE = 3  # rounds of layouts near the best plan that may find nothing, before the search starts elsewhere

_TIE = 1e-6  # of a scale: values this close are equal
# At a smooth optimum, giving up a tie's worth of one objective buys its square root of another. That is no tie.
_REAL_GAIN = 5 * _TIE**0.5
_CONFIRMED = 10  # ties, by which a converged solve may miss a plan and still vouch for it


class AnchorSearch:
    def __init__(self, search: SiteSearch, relaxed: RelaxedStudy | str, k: int, clock: Clock, effort: float) -> None:
        """`relaxed` may instead say why there is no relaxation."""
        self._search, self._k, self._clock, self._effort = search, k, clock, effort
        self._relaxed = None if isinstance(relaxed, str) else relaxed
        self._no_bound = relaxed if isinstance(relaxed, str) else ""
        self._count, self._work = len(search.scales), Work()
        self._attempt = Attempt(self._aim(k, {}), clock.deadline, work=self._work, stopped=clock.stopped)
        self._prover: Prover | None = None

    @property
    def known(self) -> list[Point]:
        return self._search.known

    def find(self, rivals: Decisions | None) -> None:
        search, attempt = self._search, self._attempt
        self._work.allow(self._effort * _START_WORK)
        starts = search.remember(search.first_guess(attempt) if rivals is None else rivals)
        start = min(starts, key=lambda point: search.rank(point, attempt.aim)).plan
        first = search.polish(start, attempt)
        if self._relaxed and attempt.has_time():
            self._prove(self._relaxed, start)
        if not self._is_converged() and rivals is not None:
            search.polish(search.first_guess(attempt), attempt)
        if self._prover and self._prover.is_within(EXACT_GAP):
            return
        is_proven = self._prover and self._prover.is_within(PROVEN_GAP)
        self._work.allow(self._effort * _SEARCH_WORK * (_WITH_NO_FRONT if rivals is None else 1))
        search.go_on_from(search.best(attempt.aim) or first, attempt, rounds=1 if is_proven else _PATIENCE)
        if not (self._prover and self._prover.is_within(PROVEN_GAP)):
            search.explore(attempt)

    def finish(self, met: Sequence[Point]) -> Optimum:
        """`met` are the plans that all the anchors met."""
        search, attempt, k = self._search, self._attempt, self._k
        own = search.best(attempt.aim)
        search.known += [point._replace(solved=False) for point in met]  # solved, but for other objectives
        if (best := search.best(attempt.aim)) and (own is None or self._beats(best, own)):
            self._work.allow(self._effort * _START_WORK)
            search.improve(best.plan, attempt)
            best = search.best(attempt.aim)
        if not attempt.solves and (attempt.error or attempt.timed_out):
            cause = f"failed: {attempt.error}" if attempt.error else "finished no solve within the time limit"
            return Optimum(timed_out=attempt.timed_out, note=f"IPOPT {cause}")
        if best is None:
            is_proven = self._prover and self._prover.bound == np.inf
            note = "no plan can keep all the limits" if is_proven else "no feasible plan was found"
            return Optimum(timed_out=attempt.timed_out, note=note)
        converged, bound = self._is_converged(), self._bound(best)
        best = self._break_ties(best)
        note = f"no bound, as {self._no_bound}" if self._no_bound else ""
        return Optimum(best.plan, best.objectives, bound, attempt.timed_out, converged, note, self._tie(k, best))

    def _prove(self, relaxed: RelaxedStudy, start: Decisions) -> None:
        try:
            prover = Prover(relaxed, self._search, self._attempt, self._k, start)
            self._attempt.floor = prover.floor
            prover.tighten(self._effort)
            self._prover = prover
        except NotLiftableError as error:
            self._no_bound = f"'{error}' has no cone form; --certify gives it to SCIP"
        except Exception as error:  # it costs the bound, and not the anchor
            self._no_bound, self._attempt.floor = f"the relaxation failed: {error!r}", None

    def _bound(self, best: Point) -> float | None:
        value, bound = best.objectives[self._k], self._prover.bound if self._prover else None
        if bound == -np.inf:
            self._no_bound = "the relaxation has no optimum"
        # The plan is itself a point of the relaxation, so a bound well above it can only be a numerical fault.
        elif bound is not None and bound > value + 1e-4 * abs(value) + self._tie(self._k, best):
            self._no_bound = "the relaxation's lay beyond a feasible plan"
        return None if bound is None or self._no_bound else float(min(bound, value))

    def _is_converged(self) -> bool:
        best = self._search.best(self._attempt.aim)
        return best is not None and any(each.solved and not self._beats(best, each) for each in self.known)

    def _beats(self, point: Point, other: Point) -> bool:
        return bool(point.objectives[self._k] < other.objectives[self._k] - _CONFIRMED * self._tie(self._k, point))

    def _aim(self, k: int, ceilings: dict[int, float]) -> Aim:
        return Aim(np.eye(self._count)[k], np.array([ceilings.get(each, np.inf) for each in range(self._count)]))

    def _tie(self, k: int, best: Point) -> float:
        """Relative to the value itself where that is smaller than the scale, down to what IPOPT can resolve."""
        scale = self._search.scales[k]
        return float(_TIE * np.clip(abs(best.objectives[k]), 0.1 * scale, scale))

    def _break_ties(self, best: Point) -> Point:
        search, ceilings = self._search, {}
        for settled, other in pairwise([self._k, *(each for each in range(self._count) if each != self._k)]):
            ceilings[settled] = best.objectives[settled] + self._tie(settled, best)
            aim = self._aim(other, ceilings)
            attempt = Attempt(aim, self._clock.deadline, True, self._work, self._clock.stopped, None, _REAL_GAIN / 2)
            self._work.allow(self._effort * _TIES_WORK / (self._count - 1))
            start = search.best(aim) or best
            if self._relaxed and self._prover and attempt.has_time():
                with suppress(Exception):  # floors only save solves
                    attempt.floor = layout_floors(self._relaxed, search, attempt, start)
            start = search.polish_if_promising(start.plan, attempt, search.rank(start, aim)) or start
            search.go_on_from(start, attempt)
            self._attempt.timed_out |= attempt.timed_out
            found = search.best(aim)
            if found and search.rank(found, aim) < search.rank(best, aim) - _REAL_GAIN:
                best = found
        return best
