"""The radial configuration of least loss, by branch exchange with restarts.

Exchanges are proposed with the buses' currents held fixed, which takes microseconds, and a configuration is accepted
only on its full power flow. Each restart makes a few random exchanges in the best configuration and descends again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.switching import RESTARTS
from dgjax.switching.branch_exchange import Forest, Graph
from dgjax.switching.circuit_trials import CircuitTrials
from dgjax.switching.phase_supply import starting_tree
from dgjax.switching.trial_flows import Trials

_MOST_RANDOM_EXCHANGES = 12


@dataclass(frozen=True)
class Reconfiguration:
    feeder: Feeder  # with the chosen branches open
    loss_kw: float
    loss_before_kw: float
    open_branches: tuple[str, ...]  # labels, in the file's order
    v_min_pu: float
    v_min_before_pu: float
    fixed_loops: int  # loops that stay closed because none of their branches can be opened


class _Configuration(NamedTuple):
    """Ordered by loss, and then by how many switches must be operated."""

    loss_kw: float  # infinite if the flow does not converge
    operations: int
    ties: frozenset[int]  # the switchable branches that are open
    v_min_pu: float
    drawn: list[complex]  # each bus's current


def reconfigure(feeder: Feeder, *, restarts: int = RESTARTS, seed: int = 0) -> Reconfiguration:
    """Open and close switchable branches for the least loss at the feeder's own load. The result is a local optimum."""
    for name, value in (("restarts", restarts), ("seed", seed)):
        if not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"must be a whole number, 0 or more, not {value!r}", place=name)
    trials = _trials_of(feeder)
    search = _Search(feeder, trials)
    best = search.settle(search.start)
    rng = np.random.default_rng(seed)
    for _ in range(restarts if best.ties else 0):
        best = search.restart(best, rng)
    best = search.polish(best)
    if not np.isfinite(best.loss_kw):
        raise InputError("no radial configuration was found that can carry the load", file=feeder.origin)
    switched = search.switched(best.ties)
    return Reconfiguration(
        feeder=switched,
        loss_kw=best.loss_kw,
        loss_before_kw=trials.loss_before_kw,
        open_branches=tuple(branch.label for branch in switched.branches if not branch.closed),
        v_min_pu=best.v_min_pu,
        v_min_before_pu=trials.v_min_before_pu,
        fixed_loops=network_of(switched).links,
    )


class _Search:
    def __init__(self, feeder: Feeder, trials: Trials) -> None:
        self._feeder, self._trials, self._base_kva = feeder, trials, network_of(feeder).base_kva
        self._solved: dict[frozenset[int], _Configuration] = {}
        tree, self._graph = starting_tree(feeder, _graph_of(feeder, trials.r_pu), trials.carried_kva)
        switchable = {k for k, free in enumerate(self._graph.switchable) if free}
        self._usable = tree | switchable
        self._open_before = {k for k, branch in enumerate(feeder.branches) if not branch.closed}
        self._always_open = self._open_before - switchable
        self.start = self._solve(frozenset(switchable - tree))

    def switched(self, ties: frozenset[int]) -> Feeder:
        return self._feeder.with_open_branches(self._always_open | ties)

    def settle(self, configuration: _Configuration) -> _Configuration:
        """Descend, and again with the new currents, for as long as the true loss falls."""
        while True:
            forest = self._forest(configuration)
            forest.descend()
            found = self._solve(frozenset(forest.ties))
            if found[:2] >= configuration[:2]:
                return configuration
            configuration = found

    def restart(self, best: _Configuration, rng: np.random.Generator) -> _Configuration:
        forest = self._forest(best)
        change = forest.shake(rng, int(rng.integers(2, _MOST_RANDOM_EXCHANGES + 1))) + forest.descend()
        if not self._is_promising(change, best, self._trials.restart_error):
            return best
        found = self._solve(frozenset(forest.ties))
        return self.settle(found) if found[:2] < best[:2] else best

    def polish(self, best: _Configuration) -> _Configuration:
        """Try each loop's most promising exchanges by power flow, which sees the gains that fixed currents hide."""
        count, error = self._trials.exchanges_per_loop(len(best.ties)), self._trials.polish_error
        while True:
            forest = self._forest(best)
            proposals = sorted(move for tie in forest.ties for move in sorted(forest.exchanges(tie))[:count])
            promising = (move for move in proposals if self._is_promising(move.loss_change, best, error))
            solved = (self._solve(best.ties - {move.close} | {move.open}) for move in promising)
            if (better := next((found for found in solved if found[:2] < best[:2]), None)) is None:
                return best
            best = better

    def _is_promising(self, loss_change: float, best: _Configuration, error: float) -> bool:
        return loss_change * self._base_kva < error * best.loss_kw

    def _forest(self, configuration: _Configuration) -> Forest:
        return Forest(self._graph, sorted(self._usable - configuration.ties), configuration.drawn)

    def _solve(self, ties: frozenset[int]) -> _Configuration:
        if ties not in self._solved:
            loss_kw, v_min_pu, drawn = self._trials.run(self.switched(ties))
            operations = len((ties | self._always_open) ^ self._open_before)
            self._solved[ties] = _Configuration(loss_kw, operations, ties, v_min_pu, drawn)
        return self._solved[ties]


def _trials_of(feeder: Feeder) -> Trials:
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
