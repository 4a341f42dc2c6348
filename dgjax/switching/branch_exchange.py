"""Branch exchange on a radial network whose buses draw fixed currents.

Closing an open branch makes one loop, and opening another branch e of that loop is the same as sending a current −I_e
round it. With every current I_k counted in one direction round the loop, the loss Σ r_k·|I_k|² changes by

    |I_e|²·Σ r_k − 2·Re(conj(I_e)·Σ r_k·I_k)

so one walk round a loop prices all of its exchanges. The sources are one bus here, the root, so a path between two
sources is a loop like any other.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_LEAST_GAIN = 1e-12  # in per unit; below it, rounding could make two equal configurations alternate for ever


@dataclass(frozen=True)
class Graph:
    root: int
    ends: Sequence[tuple[int, int]]  # one entry per branch; any source is `root`
    r: Sequence[float]
    switchable: Sequence[bool]
    barred: frozenset[tuple[int, int]] = frozenset()  # a branch, and a bus at its end that it may not feed


class Exchange(NamedTuple):
    loss_change: float
    close: int  # branches
    open: int


class Forest:
    """A radial configuration, changed in place. A bus knows its parent, and the branch and current that feed it."""

    def __init__(self, graph: Graph, closed: Iterable[int], drawn: Sequence[complex]) -> None:
        self._graph = graph
        self._parent, self._branch = [graph.root] * len(drawn), [-1] * len(drawn)
        self._current = list(drawn)
        adjacent: list[list[tuple[int, int]]] = [[] for _ in drawn]
        for branch in closed:
            start, end = graph.ends[branch]
            adjacent[start].append((branch, end))
            adjacent[end].append((branch, start))
        order = [graph.root]
        for bus in order:
            for branch, child in adjacent[bus]:
                if branch != self._branch[bus]:
                    self._parent[child], self._branch[child] = bus, branch
                    order.append(child)
        for bus in order[:0:-1]:
            self._current[self._parent[bus]] += self._current[bus]
        in_tree = set(self._branch)
        self.ties = [branch for branch, free in enumerate(graph.switchable) if free and branch not in in_tree]

    def exchanges(self, tie: int) -> list[Exchange]:
        """Every way to close this open branch and stay radial, with no bus fed by a branch that is barred."""
        r, branch, current = self._graph.r, self._branch, self._current
        down, up = self._loop(tie)
        loop = [(branch[bus], current[bus]) for bus in down] + [(branch[bus], -current[bus]) for bus in up]
        loop_r = r[tie] + sum(r[k] for k, _ in loop)
        twice_drop = 2 * sum(r[k] * i for k, i in loop)
        if self._graph.barred:
            loop = loop[: self._reach(tie, down)] + loop[len(down) : len(down) + self._reach(tie, up)]
        return [
            Exchange((i.conjugate() * (loop_r * i - twice_drop)).real, tie, k)
            for k, i in loop
            if self._graph.switchable[k]
        ]

    def apply(self, exchange: Exchange) -> None:
        """Move the buses beyond the opened branch onto the closed one."""
        losing, gaining = self._loop(exchange.close)
        new_parent = self._graph.ends[exchange.close][1]
        if all(self._branch[bus] != exchange.open for bus in losing):
            losing, gaining, new_parent = gaining, losing, self._graph.ends[exchange.close][0]
        cut = [self._branch[bus] for bus in losing].index(exchange.open)
        moved = self._current[losing[cut]]
        for bus in gaining:
            self._current[bus] += moved
        for bus in losing[cut + 1 :]:
            self._current[bus] -= moved
        feed = (new_parent, exchange.close, moved)
        for bus in losing[: cut + 1]:  # this stretch is now fed from its other end
            turned = (bus, self._branch[bus], moved - self._current[bus])
            self._parent[bus], self._branch[bus], self._current[bus] = feed
            feed = turned
        self.ties[self.ties.index(exchange.close)] = exchange.open

    def descend(self) -> float:
        """Take each loop's best exchange until none gains. Returns the change in loss."""
        change, unimproved, position = 0.0, 0, 0
        while unimproved < len(self.ties):
            best = min(self.exchanges(self.ties[position]), default=None)
            unimproved += 1
            if best is not None and best.loss_change < -_LEAST_GAIN * max(1.0, abs(change)):
                self.apply(best)
                change, unimproved = change + best.loss_change, 0
            position = (position + 1) % len(self.ties)
        return change

    def shake(self, rng: np.random.Generator, moves: int) -> float:
        """Make random exchanges. Returns the change in loss."""
        change = 0.0
        for position in rng.integers(len(self.ties), size=moves):
            if options := self.exchanges(self.ties[position]):
                chosen = options[rng.integers(len(options))]
                self.apply(chosen)
                change += chosen.loss_change
        return change

    def _reach(self, feed: int, buses: list[int]) -> int:
        """How many of the buses up one side of a loop can be fed from its tie."""
        for count, bus in enumerate(buses):
            if (feed, bus) in self._graph.barred:
                return count
            feed = self._branch[bus]
        return len(buses)

    def _loop(self, tie: int) -> tuple[list[int], list[int]]:
        """The buses from each end of the tie up to, but without, the bus where the two paths meet."""
        start, end = self._graph.ends[tie]
        first = [start]
        while start != self._graph.root:
            first.append(start := self._parent[start])
        on_first, second = set(first), []
        while end not in on_first:
            second.append(end)
            end = self._parent[end]
        return first[: first.index(end)], second
