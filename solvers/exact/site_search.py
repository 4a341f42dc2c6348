"""A search over sites and other whole numbers, around IPOPT solves of everything else.

The lowered model screens all the moves from the best plan, cheaply but with the other units' decisions held. IPOPT
then solves the most promising layouts, and those one step away, unless the relaxation rules them out. That repeats
until nothing improves, or the work is spent.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from itertools import chain, islice, zip_longest

import numpy as np

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions, join, no_new_units
from dgjax.plans.instance import Instance, Scores

from .attempt import LEAST_GAIN, Attempt, Point
from .effort import ipopt_work, screening_work
from .moves import Moves
from .nlp import Aim
from .polisher import Polisher
from .processes import OutOfTimeError

__all__ = ["Attempt", "Point", "SiteSearch", "open_search"]

_SAMPLES = 256
# How much a violation weighs against the score when screening. No one weight ranks all moves well.
_PENALTIES = (3.0, 0.1, 100.0)
_MOST_SWEEPS = 4
_SITES_LOOKED_AT_CLOSELY = 6
_CEILING_SLACK = 1e-7  # of a scale; rounding a solution may take it this far over
_INFEASIBLE = 1e9
_SCREENING_SHARE = 0.4  # of the work left
_NEARLY_TIED = 1e-5  # of a scale
_BREADTH = ((1_500, 16), (8_000, 6), (np.inf, 2))  # by the most columns of the program, the layouts tried in a round
_RESTARTS = 5
_NETWORK = -1  # as a mover, beside each unit and None for the pairs


@contextmanager
def open_search(instance: Instance, deadline: float) -> Iterator["SiteSearch"]:
    samples = _samples(instance)
    scores = instance.score(samples)
    scales = _scales(scores)
    start = samples.take([scores.violation.argmin()]) if scores.converged.any() else no_new_units(instance.study)
    with Polisher(instance, scales, start, deadline) as polisher:
        yield SiteSearch(instance, polisher, samples, scores, scales)


def _samples(instance: Instance) -> Decisions:
    """Random plans. Half have small units, as a generous `max_kw` makes most of the others diverge."""
    random, genome = np.random.default_rng(0), instance.genome
    genes = random.random((_SAMPLES, genome.space.genes + 1))
    genes[::2, genome.size] *= 10 ** random.uniform(-3, 0, (_SAMPLES // 2, 1))
    return instance.decode(genes[:, :-1])


def _scales(scores: Scores) -> Floats:
    """How much each objective varies among the better random plans. The worst can be off by orders of magnitude."""
    reasonable = scores.converged & (scores.violation <= np.quantile(scores.violation, 0.7, method="lower"))
    if not reasonable.any():
        return np.ones(scores.objectives.shape[1])
    low, middle, high = np.quantile(scores.objectives[reasonable], [0.02, 0.6, 1.0], axis=0)
    spread = np.maximum.reduce([2 * (middle - low), 1e-3 * (high - low), 1e-3 * np.abs(middle)])
    return np.where(spread > 0, spread, 1.0)


def _joined(parts: list[tuple[Decisions, Scores]]) -> tuple[Decisions, Scores]:
    plans, scores = zip(*parts, strict=True)
    return join(plans), Scores._make(map(np.concatenate, zip(*scores, strict=True)))


class SiteSearch:
    def __init__(
        self, instance: Instance, polisher: Polisher, samples: Decisions, scores: Scores, scales: Floats
    ) -> None:
        self.instance, self.scales, self._polisher = instance, scales, polisher
        self._samples, self._sample_scores = samples, scores
        self.moves = Moves(instance)
        self.has_choices = self.moves.has_choices
        self._movers = (*range(len(instance.study.units)), None, *[_NETWORK] * self.moves.network.has_choices)
        self._breadth = next(breadth for columns, breadth in _BREADTH if polisher.columns <= columns)
        study = instance.study
        # A sweep moves each unit, but only one open point or upgrade.
        self._sweeps = _MOST_SWEEPS + 2 * len(study.choices.switching.ties) + len(study.choices.of_line)
        self._size = study.network.nodes * len(study.periods), sum(len(unit.nodes) for unit in study.units)
        self.known: list[Point] = []  # every feasible plan met

    def fork(self) -> "SiteSearch":
        """A search for another thread. It shares nothing that changes, so its result does not depend on timing."""
        other = copy(self)
        other.moves, other.known = self.moves.afresh(), list(self.known)
        return other

    def remember(self, plans: Decisions, solved: Sequence[bool] = ()) -> list[Point]:
        scores = self.instance.score(plans)
        points = [
            Point(plans.take([row]), scores.objectives[row], scores.worst_excess[row], scores.feasible[row], is_solved)
            for row, is_solved in enumerate(solved or [False] * plans.plans)
        ]
        self.known += [point for point in points if point.feasible]
        return points

    def rank(self, point: Point, aim: Aim) -> float:
        """The aim's score of a plan that keeps every limit and ceiling. Others come after, by how far they miss."""
        over = max(((point.objectives - aim.ceilings) / self.scales).max() - _CEILING_SLACK, 0.0)
        if over > 0 or not point.feasible:
            return _INFEASIBLE * (1 + over + max(point.worst_excess, 0.0))
        return float(aim.weights @ (point.objectives / self.scales))

    def best(self, aim: Aim) -> Point | None:
        """The best plan met so far that keeps the aim's ceilings."""
        point = min(self.known, key=lambda point: self.rank(point, aim), default=None)
        return point if point is not None and self.rank(point, aim) < _INFEASIBLE else None

    def first_guess(self, attempt: Attempt, number: int = 0) -> Decisions:
        """One of the best random plans, after a descent."""
        order = np.argsort(self._merit(self._sample_scores, attempt.aim, _PENALTIES[0]), kind="stable")
        return self.descend(self._samples.take([order[number]]), attempt)

    def explore(self, attempt: Attempt) -> None:
        """Search again from shaken copies of the best plan, and from random plans."""
        for restart in range(1, 1 + _RESTARTS * self.has_choices):
            if not attempt.goes_on():
                break
            if (best := self.best(attempt.aim)) and restart % 2:
                self.improve(self.descend(self.moves.shaken(best.plan), attempt), attempt)
            else:
                self.improve(self.first_guess(attempt, restart), attempt)

    def improve(self, start: Decisions, attempt: Attempt, breadth: int | None = None) -> None:
        """Solve a plan's layout, then move to better layouts nearby for as long as there are any."""
        self.go_on_from(self.polish(start, attempt), attempt, breadth)

    def go_on_from(self, current: Point | None, attempt: Attempt, breadth: int | None = None, rounds: int = 1) -> None:
        """Until so many rounds in a row have found nothing better."""
        idle = 0
        while current and idle < rounds and self.has_choices and attempt.goes_on():
            shortlist = self._shortlist(current.plan, attempt, breadth or self._breadth)
            now = self.rank(current, attempt.aim)
            found = self.polish_if_promising(shortlist, attempt, now) if shortlist else None
            needed = LEAST_GAIN if now < _INFEASIBLE else 0.05 * (now - _INFEASIBLE)
            current, idle = (
                (found, 0) if found and self.rank(found, attempt.aim) < now - needed else (current, idle + 1)
            )

    def polish_if_promising(self, plans: Decisions, attempt: Attempt, rank: float) -> Point | None:
        """Solve only the layouts whose floors leave room to beat a rank, the lowest first."""
        if attempt.floor is None or not attempt.floors_pay() or rank >= _INFEASIBLE:
            return self.polish(plans, attempt)
        attempt.tried.update(self.moves.layout(plans, row) for row in range(plans.plans))
        floors = [attempt.floor(plans.take([row])) if attempt.has_time() else np.inf for row in range(plans.plans)]
        best = None
        for number, row in enumerate(np.argsort(floors, kind="stable")):
            is_out = bool(floors[row] >= rank - attempt.least_gain)
            attempt.floors_tried += 1
            attempt.floors_that_told += is_out
            found = None if is_out or (number and not attempt.work.is_left) else self.polish(plans.take([row]), attempt)
            if found and self.rank(found, attempt.aim) < rank:
                best, rank = found, self.rank(found, attempt.aim)
        return best

    def polish(self, plans: Decisions, attempt: Attempt) -> Point | None:
        if not attempt.has_time():
            return None
        attempt.tried.update(self.moves.layout(plans, row) for row in range(plans.plans))
        polished = self._polisher.polish(plans, attempt.aim, attempt.deadline)
        attempt.work.spent += (polished.runs + polished.converged.count(False)) * ipopt_work(self._polisher.columns)
        attempt.solves += polished.solves
        if isinstance(polished.error, OutOfTimeError):
            attempt.timed_out = True
        elif not polished.solves:
            attempt.error = polished.error
        if polished.plans is None:
            return None
        for row, slopes in enumerate(polished.site_slopes):
            attempt.site_slopes[self.moves.layout(polished.plans, 2 * row)] = slopes
        # Each answer comes rounded and raw. The raw one is kept only where rounding broke a limit or a ceiling.
        scores = self.instance.score(polished.plans)
        over = ((scores.objectives - attempt.aim.ceilings) / self.scales).max(axis=1) > _CEILING_SLACK
        rows = np.arange(0, polished.plans.plans, 2) + (over | ~scores.feasible)[::2]
        points = self.remember(polished.plans.take(rows), polished.converged)
        return min(points, key=lambda point: self.rank(point, attempt.aim))

    def _merit(self, scores: Scores, aim: Aim, penalty: float) -> Floats:
        over = np.maximum((scores.objectives - aim.ceilings) / self.scales, 0).sum(axis=1)
        violation = np.minimum(scores.violation, _INFEASIBLE) + over
        return np.asarray((scores.objectives / self.scales) @ aim.weights + penalty * violation)

    def _score(self, plans: Decisions, attempt: Attempt) -> Scores:
        attempt.work.spent += screening_work(plans.plans, *self._size)
        return self.instance.score(plans)

    def _screen(self, plan: Decisions, u: int | None, attempt: Attempt) -> tuple[Decisions, Scores]:
        """The moves of one unit, or of pairs. Where not every size fits at every site, the best sites get them all."""
        if u is None or u == _NETWORK:
            moved = self.moves.of_pairs(plan) if u is None else self.moves.of_network(plan)
            return moved, self._score(moved, attempt)
        moved = join([plan, self.moves.resizings(plan, u), self.moves.relocations(plan, u)])
        scores = self._score(moved, attempt)
        ranked = moved.node[np.argsort(self._merit(scores, attempt.aim, _PENALTIES[0]), kind="stable"), u]
        closer = self.moves.relocations(plan, u, np.array(list(dict.fromkeys(ranked))[:_SITES_LOOKED_AT_CLOSELY]))
        return _joined([(moved, scores), (closer, self._score(closer, attempt))])

    def descend(self, plan: Decisions, attempt: Attempt, movers: Sequence[int | None] = ()) -> Decisions:
        """Take the best screened move of each unit in turn."""
        penalty = _PENALTIES[-1] * 1e3 if attempt.ties_only else _PENALTIES[0]
        for _ in range(self._sweeps * self.has_choices):
            layout = self.moves.layout(plan)
            for u in movers or self._movers:
                if not attempt.goes_on():
                    return plan
                moved, scores = self._screen(plan, u, attempt)
                plan = moved.take([self._merit(scores, attempt.aim, penalty).argmin()])
            if self.moves.layout(plan) == layout:
                break
        return plan

    def _free_to_move(self, plan: Decisions, steps: Decisions, attempt: Attempt) -> Sequence[int | None]:
        """A unit that cannot take one step within the ceilings is where it has to be, so it has no tie to break."""
        moved = join([plan, steps])
        over = ((self._score(moved, attempt).objectives - attempt.aim.ceilings) / self.scales).max(axis=1)
        is_free = (moved.node != plan.node)[over < _NEARLY_TIED].any(axis=0) | (plan.size_kw[0] == 0)
        return [u for u in self._movers if u is None or u == _NETWORK or is_free[u]]

    def _shortlist(self, plan: Decisions, attempt: Attempt, breadth: int) -> Decisions | None:
        """Layouts not yet solved, drawn in turn from the slopes, the rankings by each penalty and the single steps."""
        steps = self.moves.one_step(plan)
        movers = self._free_to_move(plan, steps, attempt) if attempt.ties_only else self._movers
        downhill = self.moves.downhill(plan, attempt.site_slopes.get(self.moves.layout(plan)))
        turn = len(attempt.tried) % len(movers)  # where the work does not reach every unit, each round starts elsewhere
        movers = [*movers[turn:], *movers[:turn]]
        with attempt.work.held_to(_SCREENING_SHARE):
            screened = [self._screen(plan, u, attempt) for u in movers if attempt.goes_on()]
            first = join([self.descend(plan, attempt, movers), steps, downhill])
        moved, scores = _joined([(first, self._score(first, attempt)), *screened])
        eligible = scores.converged
        if attempt.ties_only:
            over = ((scores.objectives - attempt.aim.ceilings) / self.scales).max(axis=1)
            eligible = eligible & (over < _NEARLY_TIED) & (scores.worst_excess < 0.05)
        rankings = [np.argsort(self._merit(scores, attempt.aim, penalty), kind="stable") for penalty in _PENALTIES]
        rankings.insert(1, rankings[0][(rankings[0] > 0) & (rankings[0] <= steps.plans)])
        rankings.insert(0, np.arange(1 + steps.plans, first.plans))
        chosen = set(attempt.tried)

        def untried(ranking: Iterator[int]) -> Iterator[int]:
            for row in ranking:
                if eligible[row] and (layout := self.moves.layout(moved, row)) not in chosen:
                    chosen.add(layout)
                    yield row

        in_turn = chain(untried(iter([0])), chain.from_iterable(zip_longest(*map(untried, map(iter, rankings)))))
        rows = list(islice((row for row in in_turn if row is not None), breadth))
        return moved.take(rows) if rows else None
