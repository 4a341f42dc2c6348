"""The radial configuration of least loss, by branch exchange with restarts.

Exchanges are proposed with the buses' currents held fixed, which takes microseconds, and a configuration is accepted
only on its full power flow. Each restart makes a few random exchanges in the best configuration and descends again.
Every radial configuration has the same array shapes, so one compiled flow serves them all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.cluster.hierarchy import DisjointSet

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder, without_circuit
from dgjax.feeder.network import Network, network_of
from dgjax.flow.api import Flows
from dgjax.flow.flow_state import State
from dgjax.flow.readings import Meter, loss_kw_of, meter_of, solve_loads
from dgjax.intake.base_case import solve_base_case
from dgjax.runtime.compile import jit
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.precision import isolated
from dgjax.switching import RESTARTS
from dgjax.switching.branch_exchange import Forest, Graph

_MOST_RANDOM_EXCHANGES = 12
_ESTIMATE_ERROR = 0.005  # of the loss: a proposal estimated to be worse by more than this gets no power flow


@dataclass(frozen=True)
class Reconfiguration:
    feeder: Feeder  # with the chosen branches open
    loss_kw: float
    loss_before_kw: float
    open_branches: tuple[str, ...]  # labels, in the file's order
    v_min_pu: float
    v_min_before_pu: float
    fixed_loops: int  # loops that stay closed because none of their branches is switchable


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
    feeder = without_circuit(feeder)
    before = solve_base_case(feeder)
    search = _Search(feeder, before)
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
        loss_before_kw=float(before.loss_kw[0]),
        open_branches=tuple(branch.label for branch in switched.branches if not branch.closed),
        v_min_pu=best.v_min_pu,
        v_min_before_pu=float(before.v_pu.min()),
        fixed_loops=network_of(switched).links,
    )


class _Search:
    def __init__(self, feeder: Feeder, before: Flows) -> None:
        self._feeder, self._base_kva = feeder, network_of(feeder).base_kva
        self._graph = _graph_of(feeder)
        self._hardware = choose_hardware("cpu").single()
        self._loads = (feeder.net_load_kw[None], feeder.net_load_kvar[None])
        self._solved: dict[frozenset[int], _Configuration] = {}
        tree = _heaviest_tree(feeder, self._graph, before)
        switchable = {k for k, branch in enumerate(feeder.branches) if branch.switchable}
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
        if not self._is_promising(change, best):
            return best
        found = self._solve(frozenset(forest.ties))
        return self.settle(found) if found[:2] < best[:2] else best

    def polish(self, best: _Configuration) -> _Configuration:
        """Try each loop's two most promising exchanges by power flow, which sees the gains that fixed currents hide."""
        while True:
            forest = self._forest(best)
            proposals = sorted(move for tie in forest.ties for move in sorted(forest.exchanges(tie))[:2])
            promising = (move for move in proposals if self._is_promising(move.loss_change, best))
            solved = (self._solve(best.ties - {move.close} | {move.open}) for move in promising)
            if (better := next((found for found in solved if found[:2] < best[:2]), None)) is None:
                return best
            best = better

    def _is_promising(self, loss_change: float, best: _Configuration) -> bool:
        return loss_change * self._base_kva < _ESTIMATE_ERROR * best.loss_kw

    def _forest(self, configuration: _Configuration) -> Forest:
        return Forest(self._graph, sorted(self._usable - configuration.ties), configuration.drawn)

    def _solve(self, ties: frozenset[int]) -> _Configuration:
        if ties not in self._solved:
            self._solved[ties] = self._run_flow(ties)
        return self._solved[ties]

    @isolated()
    def _run_flow(self, ties: frozenset[int]) -> _Configuration:
        feeder = self.switched(ties)
        with jax.default_device(self._hardware.devices[0]):
            state, loss_kw = jax.device_get(_flow(meter_of(feeder, wide=False), *self._loads))
        operations = len((ties | self._always_open) ^ self._open_before)
        if not state.converged[0]:
            nominal = (self._loads[0] - 1j * self._loads[1])[0] / self._base_kva
            return _Configuration(np.inf, operations, ties, np.nan, nominal.tolist())
        v_min_pu = float(np.sqrt(state.v_squared.min()))
        # Rounded, so that moving an unloaded bus to another feeder does not pass for a gain.
        rounded_kw = float(f"{loss_kw[0]:.10g}")
        return _Configuration(rounded_kw, operations, ties, v_min_pu, _drawn_currents(network_of(feeder), state))


def _state_and_loss(meter: Meter, p_kw: Array, q_kvar: Array) -> tuple[State, Array]:
    state = solve_loads(meter, p_kw, q_kvar)
    return state, loss_kw_of(meter, state)


_flow = jit(_state_and_loss)


def _drawn_currents(network: Network, state: State) -> list[complex]:
    """The current that each bus draws, neglecting the small angles between voltages."""
    sent = np.ravel(state.flow_p) + 1j * np.ravel(state.flow_q)
    power = np.zeros(network.nodes, complex)
    np.add.at(power, network.far, sent - (network.r + 1j * network.x) * np.ravel(state.i_squared))
    np.subtract.at(power, network.near, sent)
    return list((power.conj() / np.sqrt(np.ravel(state.v_squared)))[network.node_of_bus].tolist())


def _graph_of(feeder: Feeder) -> Graph:
    root = feeder.position(feeder.sources[0].bus)
    merged = {source.bus: root for source in feeder.sources}
    base_ohm = feeder.column("kv") ** 2 * 1000 / network_of(feeder).base_kva

    def position(bus: str) -> int:
        return merged.get(bus, feeder.position(bus))

    return Graph(
        root,
        ends=[(position(branch.from_bus), position(branch.to_bus)) for branch in feeder.branches],
        r=[branch.r_ohm / float(base_ohm[feeder.position(branch.to_bus)]) for branch in feeder.branches],
        switchable=[branch.switchable for branch in feeder.branches],
    )


def _heaviest_tree(feeder: Feeder, graph: Graph, before: Flows) -> set[int]:
    """A spanning tree of the closed branches: those that cannot be opened, then those that carry most."""
    closed = [k for k, branch in enumerate(feeder.branches) if branch.closed]
    if len(closed) == len(feeder.buses) - len(feeder.sources):
        return set(closed)
    joined = DisjointSet(range(len(feeder.buses)))
    closed.sort(key=lambda k: (graph.switchable[k], -before.branch_kva[0, k]))
    return {k for k in closed if joined.merge(*graph.ends[k])}
