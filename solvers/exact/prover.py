"""The bound on one objective: branch and bound on the relaxation, which also gives the search its best layouts."""

from bisect import bisect
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions
from dgjax.plans.exact import PROVEN_GAP

from .bound_tree import BoundTree, Readiness
from .effort import Clock
from .relaxed_study import Posed, RelaxedStudy
from .rounding import places
from .site_search import Attempt, Point, SiteSearch

EXACT_GAP = 1e-5  # closer than this, no better plan is looked for
_PROOF = 0.95 * PROVEN_GAP
_NEAR_ZERO = 1e-3  # of an objective's scale: the least unit that it is measured in
_SMALL = 1_500  # columns of a program whose tree can afford hundreds of nodes
# By the most columns: a tree's usual work, and the most where its gap is closing fast enough to end in a proof.
_WORK = ((_SMALL, 1.2e7, 6e7), (3_000, 6e6, 1.2e7), (np.inf, 2.5e6, 1e7))
_LAST_STRETCH = 0.5  # of the work of a proof, which may go on closing the rest of the gap
_WORTH_STRENGTHENING = 0.02  # the least gap
_MOST_TO_STRENGTHEN = 10_000  # columns
_OFFER_WORK = 1e4


class _Planted(NamedTuple):
    posed: Posed
    tree: BoundTree

    def floor(self, search: SiteSearch, k: int, plan: Decisions) -> float:
        """A bound on the plans with this one's layout, up to the tree's best plan, over the objective's scale."""
        try:
            bound = self.tree.bound_within(*self.posed.counts_of(plan, search.moves.network.values(plan)))
            return float(min(bound, self.tree.best) * self.posed.unit / search.scales[k])
        except Exception:  # a floor only saves a solve
            return -np.inf


def layout_floors(
    relaxed: RelaxedStudy, search: SiteSearch, attempt: Attempt, best: Point
) -> Callable[[Decisions], float]:
    """`Attempt.floor`, for an aim of one objective under ceilings."""
    k, ceilings = int(attempt.aim.weights.argmax()), attempt.aim.ceilings
    posed = relaxed.pose(k, _units(search, best), dict(each for each in enumerate(ceilings) if np.isfinite(each[1])))
    return partial(_plant(posed, best.objectives[k] / posed.unit, attempt).floor, search, k)


class Prover:
    """Its trees work in the objective's `unit`, in which the first plan's value is about 1."""

    def __init__(self, relaxed: RelaxedStudy, search: SiteSearch, attempt: Attempt, k: int, start: Decisions) -> None:
        self._relaxed, self._search, self._attempt, self._k, self._start = relaxed, search, attempt, k, start
        self._units = _units(search, search.best(attempt.aim))
        self._began, self._offered = attempt.work.spent, 0.0
        self._trees = [_plant(relaxed.pose(k, self._units, {}), self._best(), attempt)]

    @property
    def bound(self) -> float:
        """Minimised. Infinite if no plan is feasible."""
        return float(max(each.tree.bound for each in self._trees) * self._units[self._k])

    def is_within(self, gap: float) -> bool:
        return bool(self.bound / self._units[self._k] >= self._best() - self._absolute(gap))

    def floor(self, plan: Decisions) -> float:
        self._trees[0].tree.best = self._best()
        return self._trees[0].floor(self._search, self._k, plan)

    def tighten(self, effort: float) -> None:
        """A tree that can afford few nodes gains more from a stronger root, so a large program tries that first."""
        plain = chosen = self._trees[0]
        columns = len(plain.posed.program.whole)
        usual, most = next((effort * usual, effort * most) for size, usual, most in _WORK if columns <= size)
        self._grow(plain, *((usual, most) if columns <= _SMALL else (0, 0)))
        may_gain = self._search.has_choices and not self.is_within(_WORTH_STRENGTHENING)
        if may_gain and columns <= effort * _MOST_TO_STRENGTHEN and self._attempt.has_time():
            stronger = _plant(self._relaxed.pose(self._k, self._units, {}, stronger=True), self._best(), self._attempt)
            self._trees.append(stronger)
            self._grow(stronger, 0, 0)
            chosen = stronger if 4 * stronger.tree.bound > 3 * plain.tree.bound + self._best() else plain
        if columns > _SMALL:
            self._grow(chosen, usual, most)

    def _best(self) -> float:
        best = self._search.best(self._attempt.aim)
        return float(best.objectives[self._k] / self._units[self._k]) if best else np.inf

    def _absolute(self, gap: float) -> float:
        return max(gap * abs(best), 1e-6) if np.isfinite(best := self._best()) else 0.0

    def _spent(self) -> float:
        return self._attempt.work.spent - self._began

    def _grow(self, planted: _Planted, usual: float, most: float) -> None:
        """At least the root. Then up to the usual work, or further towards a proof that is in reach."""
        tree, last, spent, bounds = planted.tree, np.inf, list[float](), list[float]()
        tree.best, exact, proof = self._best(), self._absolute(EXACT_GAP), self._absolute(_PROOF)
        while tree.can_rise(tree.best - exact) and self._spent() < last and self._attempt.has_time():
            is_proven = last < np.inf
            if (
                tree.nodes
                and self._spent() >= usual
                and (is_proven or not _in_reach(spent, bounds, tree.best - proof, most))
            ):
                break
            before = tree.best
            tree.step(partial(self._offer, planted), exact)
            if tree.best < before:
                exact, proof = self._absolute(EXACT_GAP), self._absolute(_PROOF)
            spent.append(self._spent())
            bounds.append(tree.bound)
            if tree.bound >= tree.best - proof:
                last = min(last, spent[-1] + max(_LAST_STRETCH * spent[-1], 5e5))

    def _offer(self, planted: _Planted, x: Floats, readiness: Readiness) -> float:
        """Points that are not final get only a share of the work, so that most goes into the bound."""
        search, attempt, before = self._search, self._attempt, self._spent()
        share = {"fractional": 0.12, "whole": 0.33, "final": np.inf}[readiness]
        if planted.tree.nodes > 1 and self._offered > share * before:
            return planted.tree.best
        best = search.best(attempt.aim)
        plan = search.moves.arranged(
            best.plan if best else self._start, places(planted.posed, x, search.instance.study)
        )
        plan = search.moves.network.rounded(
            plan, {name: each.at(x) for name, each in planted.posed.network_plan.items()}
        )
        attempt.work.spent += _OFFER_WORK
        if best is None or search.moves.layout(plan) not in attempt.tried:
            rank = search.rank(best, attempt.aim) if best and readiness == "fractional" else np.inf
            search.polish_if_promising(plan, attempt, rank)
        self._offered += self._spent() - before
        return self._best()


def _units(search: SiteSearch, best: Point | None) -> Floats:
    return np.maximum(np.abs(best.objectives), _NEAR_ZERO * search.scales) if best else search.scales


def _plant(posed: Posed, best: float, attempt: Attempt) -> _Planted:
    clock = Clock(attempt.deadline, attempt.stopped)
    return _Planted(posed, BoundTree(posed.program, posed.layout, best, attempt.work, clock))


def _in_reach(spent: list[float], bounds: list[float], target: float, most: float) -> bool:
    """Whether the bound gets to the target, if each doubling of the work raises it a little more than the last did."""
    if len(spent) < 8 or spent[-1] >= most or not np.isfinite([target, bounds[-1]]).all():
        return False
    rise = bounds[-1] - bounds[max(bisect(spent, spent[-1] / 2) - 1, 0)]
    return bool(target - bounds[-1] <= 1.5 * rise * np.log2(most / spent[-1]))
