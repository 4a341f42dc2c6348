"""A search over sites and other whole numbers, around IPOPT solves of everything else.

The lowered model screens all the moves from the best plan, cheaply but with the other units' decisions held. IPOPT
then solves the most promising layouts, and those one step away, exactly. That repeats until nothing improves.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from time import monotonic
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions, join, no_new_units
from dgjax.plans.instance import Instance, Scores

from .moves import Moves
from .nlp import Aim
from .polisher import Polisher
from .processes import OutOfTimeError, SolverError

_SAMPLES = 256
# How much a violation weighs against the score when screening. No one weight ranks all moves well.
_PENALTIES = (3.0, 0.1, 100.0)
_MOST_SWEEPS = 4
_SITES_LOOKED_AT_CLOSELY = 6
_GAIN = 1e-8  # of a score; less is noise
_CEILING_SLACK = 1e-7  # of a scale; rounding a solution may take it this far over
_INFEASIBLE = 1e9
# By the most columns of the program: the layouts solved in each round, and the starts after the first.
_EFFORT = ((1_500, 16, 5), (8_000, 6, 1), (np.inf, 2, 0))


class Point(NamedTuple):
    plan: Decisions
    objectives: Floats
    worst_excess: float
    feasible: bool


@dataclass
class Attempt:
    """One search for one aim."""

    aim: Aim
    deadline: float
    ties_only: bool = False  # whether to solve only layouts that already keep the ceilings
    tried: set[object] = field(default_factory=set)
    solves: int = 0
    timed_out: bool = False
    error: SolverError | None = None

    def has_time(self) -> bool:
        self.timed_out |= monotonic() >= self.deadline
        return not self.timed_out and self.error is None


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
        self._moves = Moves(instance)
        self.has_choices = self._moves.has_choices
        self._movers = (*range(len(instance.study.units)), None)  # each unit, and then the pairs
        self._breadth, self._restarts = next(effort[1:] for effort in _EFFORT if polisher.columns <= effort[0])
        self.known: list[Point] = []  # every feasible plan met
        polisher.wait_until_ready()

    def remember(self, plans: Decisions) -> list[Point]:
        scores = self.instance.score(plans)
        points = [
            Point(plans.take([row]), scores.objectives[row], scores.worst_excess[row], scores.feasible[row])
            for row in range(plans.plans)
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

    def explore(self, attempt: Attempt) -> None:
        """Search from the best random plans, and from shaken copies of the best plan."""
        order = np.argsort(self._merit(self._sample_scores, attempt.aim, _PENALTIES[0]), kind="stable")
        for restart in range(1 + self._restarts * self.has_choices):
            best = self.best(attempt.aim)
            start = self._moves.shaken(best.plan) if best and restart % 2 else self._samples.take([order[restart]])
            start = self._descend(start, attempt)
            if best is None and not restart:
                self.remember(start)
            self.improve(start, attempt)

    def improve(self, start: Decisions, attempt: Attempt, breadth: int | None = None) -> None:
        """Solve a plan's layout, then move to better layouts nearby for as long as there are any."""
        current = self._polish(start, attempt)
        while current and self.has_choices and attempt.has_time():
            shortlist = self._shortlist(current.plan, attempt, breadth or self._breadth)
            found = self._polish(shortlist, attempt) if shortlist else None
            now = self.rank(current, attempt.aim)
            needed = _GAIN if now < _INFEASIBLE else 0.05 * (now - _INFEASIBLE)
            current = found if found and self.rank(found, attempt.aim) < now - needed else None

    def _polish(self, plans: Decisions, attempt: Attempt) -> Point | None:
        if not attempt.has_time():
            return None
        attempt.tried.update(self._moves.layout(plans, row) for row in range(plans.plans))
        polished = self._polisher.polish(plans, attempt.aim, attempt.deadline)
        attempt.solves += polished.solves
        if isinstance(polished.error, OutOfTimeError):
            attempt.timed_out = True
        elif not polished.solves:
            attempt.error = polished.error
        if polished.plans is None:
            return None
        # Each answer comes rounded and raw. The raw one is kept only where rounding broke a limit or a ceiling.
        scores = self.instance.score(polished.plans)
        over = ((scores.objectives - attempt.aim.ceilings) / self.scales).max(axis=1) > _CEILING_SLACK
        rows = np.arange(0, polished.plans.plans, 2) + (over | ~scores.feasible)[::2]
        return min(self.remember(polished.plans.take(rows)), key=lambda point: self.rank(point, attempt.aim))

    def _merit(self, scores: Scores, aim: Aim, penalty: float) -> Floats:
        over = np.maximum((scores.objectives - aim.ceilings) / self.scales, 0).sum(axis=1)
        violation = np.minimum(scores.violation, _INFEASIBLE) + over
        return np.asarray((scores.objectives / self.scales) @ aim.weights + penalty * violation)

    def _screen(self, plan: Decisions, u: int | None, aim: Aim) -> tuple[Decisions, Scores]:
        """The moves of one unit, or of pairs. Where not every size fits at every site, the best sites get them all."""
        if u is None:
            pairs = self._moves.of_pairs(plan)
            return pairs, self.instance.score(pairs)
        moved = join([plan, self._moves.resizings(plan, u), self._moves.relocations(plan, u)])
        scores = self.instance.score(moved)
        ranked = moved.node[np.argsort(self._merit(scores, aim, _PENALTIES[0]), kind="stable"), u]
        closer = self._moves.relocations(plan, u, np.array(list(dict.fromkeys(ranked))[:_SITES_LOOKED_AT_CLOSELY]))
        return _joined([(moved, scores), (closer, self.instance.score(closer))])

    def _descend(self, plan: Decisions, attempt: Attempt) -> Decisions:
        """Take the best screened move of each unit in turn. At least half the time left stays for IPOPT."""
        penalty = _PENALTIES[-1] * 1e3 if attempt.ties_only else _PENALTIES[0]
        deadline = (monotonic() + attempt.deadline) / 2
        for _ in range(_MOST_SWEEPS * self.has_choices):
            layout = self._moves.layout(plan)
            for u in self._movers:
                if monotonic() >= deadline:
                    return plan
                moved, scores = self._screen(plan, u, attempt.aim)
                plan = moved.take([self._merit(scores, attempt.aim, penalty).argmin()])
            if self._moves.layout(plan) == layout:
                break
        return plan

    def _shortlist(self, plan: Decisions, attempt: Attempt, breadth: int) -> Decisions | None:
        """Layouts not yet solved, drawn in turn from the rankings by each penalty and from the single steps."""
        steps = self._moves.one_step(plan)
        first = join([self._descend(plan, attempt), steps])
        screened = [self._screen(plan, u, attempt.aim) for u in self._movers]
        moved, scores = _joined([(first, self.instance.score(first)), *screened])
        eligible = scores.converged
        if attempt.ties_only:
            over = ((scores.objectives - attempt.aim.ceilings) / self.scales).max(axis=1)
            eligible = eligible & (over < 1e-5) & (scores.worst_excess < 0.05)
        rankings = [np.argsort(self._merit(scores, attempt.aim, penalty), kind="stable") for penalty in _PENALTIES]
        rankings.insert(1, rankings[0][(rankings[0] > 0) & (rankings[0] <= steps.plans)])
        chosen = set(attempt.tried)

        def untried(ranking: Iterator[int]) -> Iterator[int]:
            for row in ranking:
                if eligible[row] and (layout := self._moves.layout(moved, row)) not in chosen:
                    chosen.add(layout)
                    yield row

        in_turn = chain(untried(iter([0])), chain.from_iterable(zip_longest(*map(untried, map(iter, rankings)))))
        rows = list(islice((row for row in in_turn if row is not None), max(breadth, self._polisher.processes)))
        return moved.take(rows) if rows else None
