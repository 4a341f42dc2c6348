"""The radial configuration of least loss, by branch exchange with restarts.

Exchanges are proposed with the buses' currents held fixed, which takes microseconds, and a configuration is accepted
only on its full power flow. Each restart makes a few random exchanges in the best configuration and descends again.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.switching.branch_exchange import Forest, Graph
from dgjax.switching.circuit_trials import CircuitTrials
from dgjax.switching.phase_supply import starting_tree
from dgjax.switching.trial_flows import Trials

_MOST_RANDOM_EXCHANGES = 12
_DOUBT = 0.2  # of the price of an exchange that moves much load


class Configuration(NamedTuple):
    """Ordered by loss, and then by how many switches must be operated."""

    loss_kw: float  # infinite if the flow does not converge
    operations: int
    ties: frozenset[int]  # the switchable branches that are open
    v_min_pu: float
    drawn: list[complex]  # each bus's current


class LossSearch:
    def __init__(self, feeder: Feeder, trials: Trials) -> None:
        self._feeder, self._trials, self._base_kva = feeder, trials, network_of(feeder).base_kva
        self.buses = len(feeder.circuit.nodes if feeder.circuit else feeder.buses)
        self._solved: dict[frozenset[int], Configuration] = {}
        tree, self._graph = starting_tree(feeder, _graph_of(feeder, trials.r_pu), trials.carried_kva)
        switchable = {k for k, free in enumerate(self._graph.switchable) if free}
        self._usable = tree | switchable
        self._open_before = {k for k, branch in enumerate(feeder.branches) if not branch.closed}
        self._always_open = self._open_before - switchable
        self.start = self.solve(frozenset(switchable - tree))

    def switched(self, ties: frozenset[int]) -> Feeder:
        return self._feeder.with_open_branches(self._always_open | ties)

    def least_loss(self, restarts: int, rng: np.random.Generator) -> Configuration:
        best = self._settle(self.start)
        for _ in range(restarts if best.ties else 0):
            best = self._restart(best, rng)
        return self._polish(best)

    def neighbours(self, configuration: Configuration, most_kw: float) -> Iterator[frozenset[int]]:
        """Those one exchange away that may lose less than this, with the least likely loss first."""
        forest, error = self._forest(configuration), self._trials.restart_error
        for move in sorted(move for tie in forest.ties for move in forest.exchanges(tie)):
            change_kw = move.loss_change * self._base_kva
            if configuration.loss_kw + change_kw - _DOUBT * abs(change_kw) <= most_kw * (1 + error):
                yield configuration.ties - {move.close} | {move.open}

    def shaken(self, configuration: Configuration, rng: np.random.Generator) -> Configuration:
        forest = self._forest(configuration)
        forest.shake(rng, int(rng.integers(2, 5)))
        return self.solve(frozenset(forest.ties))

    def is_solved(self, ties: frozenset[int]) -> bool:
        return ties in self._solved

    def _settle(self, configuration: Configuration) -> Configuration:
        """Descend, and again with the new currents, for as long as the true loss falls."""
        while True:
            forest = self._forest(configuration)
            forest.descend()
            found = self.solve(frozenset(forest.ties))
            if found[:2] >= configuration[:2]:
                return configuration
            configuration = found

    def _restart(self, best: Configuration, rng: np.random.Generator) -> Configuration:
        forest = self._forest(best)
        change = forest.shake(rng, int(rng.integers(2, _MOST_RANDOM_EXCHANGES + 1))) + forest.descend()
        if not self._is_promising(change, best, self._trials.restart_error):
            return best
        found = self.solve(frozenset(forest.ties))
        return self._settle(found) if found[:2] < best[:2] else best

    def _polish(self, best: Configuration) -> Configuration:
        """Try each loop's most promising exchanges by power flow, which sees the gains that fixed currents hide."""
        count, error = self._trials.exchanges_per_loop(len(best.ties)), self._trials.polish_error
        while True:
            forest = self._forest(best)
            proposals = sorted(move for tie in forest.ties for move in sorted(forest.exchanges(tie))[:count])
            promising = (move for move in proposals if self._is_promising(move.loss_change, best, error))
            solved = (self.solve(best.ties - {move.close} | {move.open}) for move in promising)
            if (better := next((found for found in solved if found[:2] < best[:2]), None)) is None:
                return best
            best = better

    def _is_promising(self, loss_change: float, best: Configuration, error: float) -> bool:
        return loss_change * self._base_kva < error * best.loss_kw

    def _forest(self, configuration: Configuration) -> Forest:
        return Forest(self._graph, sorted(self._usable - configuration.ties), configuration.drawn)

    def solve(self, ties: frozenset[int]) -> Configuration:
        if ties not in self._solved:
            loss_kw, v_min_pu, drawn = self._trials.run(self.switched(ties))
            operations = len((ties | self._always_open) ^ self._open_before)
            self._solved[ties] = Configuration(loss_kw, operations, ties, v_min_pu, drawn)
        return self._solved[ties]


def trials_of(feeder: Feeder) -> Trials:
    if feeder.circuit:
        return CircuitTrials(feeder, feeder.circuit)
    from dgjax.switching.balanced_trials import BalancedTrials  # imports JAX, which a circuit is switched without

    return BalancedTrials(feeder)


def _graph_of(feeder: Feeder, r_pu: Sequence[float]) -> Graph:
    root = feeder.position(feeder.sources[0].bus)
    merged = {source.bus: root for source in feeder.sources}

    def position(bus: str) -> int:
        return merged.get(bus, feeder.position(bus))

    ends = [(position(branch.from_bus), position(branch.to_bus)) for branch in feeder.branches]
    return Graph(root, ends, r_pu, [branch.switchable for branch in feeder.branches])
