"""Branch and bound on a cone program, best first. Its bound holds at every moment, so it can stop at any."""

import heapq
from collections.abc import Callable
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from dgjax.arrays import Floats, Ints

from .branching import Brancher, Split
from .cone_program import Box, ConeProgram
from .dual_bound import Relaxed, Relaxer
from .effort import DEAR, Clock, Work
from .propagation import Propagator

# Of the objective's column, which is about 1. Boxes keep every plan up to this much worse than the best one known.
_MARGIN = 2e-5
_SLACK = 1e-3  # a tight cone that is this far from an equality needs its other side
_MOST_ROUNDS = 3

Readiness = Literal["fractional", "whole", "final"]  # of a layout; a final point leaves nothing to split on
# Is given a relaxed point, and returns the value of the best plan known once it has been tried, or passed over.
Offer = Callable[[Floats, Readiness], float]


class _Node(NamedTuple):
    bound: float
    order: int
    box: Box  # its parent's
    split: Split | None
    side: int


class BoundTree:
    def __init__(self, program: ConeProgram, layout: Floats, best: float, work: Work, clock: Clock) -> None:
        self._program, self._work, self.best, self.nodes = program, work, best, 0
        self._propagator, self._order = Propagator(program, work), count()
        root = self._propagator.narrowed(self._cut_off(program.box), thorough=True)
        self._open = [] if root is None else [_Node(root.lower[program.objective], next(self._order), root, None, 0)]
        self._root = root or program.box
        self._relaxer, self._brancher = Relaxer(program, self._root, work, clock), Brancher(program, layout, self._root)
        self._closed = np.inf  # the least bound of the boxes that were not split
        self._wasteful = False

    @property
    def bound(self) -> float:
        """Infinite if no plan is feasible. Well above the best plan, it could only be a fault."""
        return min(self._closed, self._open[0].bound if self._open else np.inf)

    def can_rise(self, target: float) -> bool:
        return bool(self._open) and self._open[0].bound < min(target, self._closed)

    def step(self, offer: Offer, gap: float) -> None:
        """Bound the most promising box, and split it unless it comes within `gap` of the best plan."""
        node = heapq.heappop(self._open)
        self.nodes += 1
        box, relaxed = self._relax(self._box_of(node), gap)
        bound = max(node.bound, relaxed.bound)
        if node.split:
            self._brancher.record(node.split, node.side, min(bound, self.best) - node.bound)
        split = None
        if box and relaxed.x is not None and relaxed.pressure is not None and bound < self.best - gap:
            is_whole = self._brancher.has_whole_layout(box, relaxed.x)
            self.best = min(self.best, offer(relaxed.x, "whole" if is_whole else "fractional"))
            if bound < self.best - gap:
                split = self._brancher.choose(box, relaxed.x, relaxed.pressure, self.best - bound)
                if split is None:
                    self.best = min(self.best, offer(relaxed.x, "final"))
        elif box and bound < self.best - gap:  # the solver failed, and may do better on smaller boxes
            split = self._brancher.blindly(box)
        if box is None or split is None:
            self._closed = min(self._closed, bound)
            return
        self._relaxer.hold(split.column)
        box = self._priced(box, relaxed)
        for side in (0, 1):
            heapq.heappush(self._open, _Node(bound, -next(self._order), box, split, side))

    def bound_within(self, columns: Ints, values: Floats) -> float:
        """Of the plans that have these values."""
        box = self._cut_off(self._root)
        box.lower[columns], box.upper[columns] = (
            np.fmax(box.lower[columns], values),
            np.fmin(box.upper[columns], values),
        )
        return self._relax(box, 0.0, rounds=1)[1].bound

    def _box_of(self, node: _Node) -> Box:
        box = self._cut_off(node.box)
        if (split := node.split) and node.side:
            box.lower[split.column] = max(box.lower[split.column], split.above)
        elif split:
            box.upper[split.column] = min(box.upper[split.column], split.below)
        return box

    def _cut_off(self, box: Box) -> Box:
        box, objective = box.copy(), self._program.objective
        box.upper[objective] = min(box.upper[objective], self.best + _MARGIN)
        return box

    def _relax(self, start: Box, gap: float, rounds: int = _MOST_ROUNDS) -> tuple[Box | None, Relaxed]:
        box, best = self._propagator.narrowed(start, self._wasteful), Relaxed(-np.inf)
        for _ in range(rounds):
            if box is None:
                return None, Relaxed(np.inf)
            before = self._work.spent
            relaxed = self._relaxer.solve(box, self.best - gap)
            best = relaxed if relaxed.bound >= best.bound - _MARGIN else best
            if relaxed.x is None or relaxed.bound >= self.best - gap:
                break
            if not self._wasteful and self._wastes(relaxed.x):
                self._wasteful = True
                box = self._propagator.narrowed(box, thorough=True)
            if box and (not self._relaxer.learn(box, relaxed.x, self._wasteful) or self._work.spent - before > DEAR):
                break
        return box, best

    def _wastes(self, x: Floats) -> bool:
        p, q, a, b = self._program.cones.at(x)[:, self._program.tight]
        return bool((a * b - p**2 - q**2 > _SLACK * (a * b + 1e-3 * (a * b).max(initial=0))).any())

    def _priced(self, box: Box, relaxed: Relaxed) -> Box:
        """No column can go further from its better end than the gap to the best plan pays for."""
        if relaxed.costs is None or not np.isfinite(room := self.best + _MARGIN - relaxed.bound):
            return box
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = room / relaxed.costs
            lower = np.where(relaxed.costs < 0, np.fmax(box.lower, box.upper + reach), box.lower)
            upper = np.where(relaxed.costs > 0, np.fmin(box.upper, box.lower + reach), box.upper)
        return Box(*np.where(np.isfinite(box).all(axis=0), (lower, upper), box))
