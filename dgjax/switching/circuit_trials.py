"""Configurations of a circuit, solved by SciPy: each has its own sparsity, which JAX would compile anew."""

import numpy as np

from dgjax.arrays import Complexes, Floats
from dgjax.errors import InputError
from dgjax.feeder.circuit import NONE, Circuit
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.feeder.operating_point import Corrector, operating_point
from dgjax.switching.trial_flows import Trial

_SETTLED_PU = 1e-6
_COLLAPSE = 0.5  # of a customer's voltage before. Loads shed themselves below it, which would pass for a lower loss
_NODES_PER_ROUND = 30_000  # over all the flows of one round of polishing


class CircuitTrials:
    # The prices know nothing of unbalance, so power flows decide all that they can afford to.
    restart_error, polish_error = 0.05, np.inf

    def __init__(self, feeder: Feeder, circuit: Circuit) -> None:
        if (v := _solved(circuit)) is None:
            raise InputError("the power flow does not converge before any switching", file=feeder.origin)
        matrices, base_kva = matrices_of(circuit), network_of(feeder).base_kva
        self._nodes, self._across = len(v), matrices.across(circuit.customers)
        self._before_pu = np.abs(np.asarray(self._across @ v))
        self.loss_before_kw, self.v_min_before_pu = _loss_kw(circuit, v), float(self._before_pu.min())
        conductors = matrices.conductors
        own = (conductors.branch != NONE) & (circuit.node_bus[conductors.node] != NONE)
        node, current = conductors.node[own], np.asarray(conductors.current @ v)[own]
        self.carried_kva = np.bincount(conductors.branch[own], np.abs(current), len(feeder.branches)) / 2
        drawn = np.zeros(len(feeder.buses), complex)
        np.subtract.at(drawn, circuit.node_bus[node], current * np.exp(-1j * np.angle(v[node])) / base_kva)
        self._drawn: list[complex] = drawn.tolist()
        self.r_pu: list[float] = (_resistances(feeder, circuit, v) * base_kva).tolist()

    def exchanges_per_loop(self, loops: int) -> int:
        return max(2, _NODES_PER_ROUND // (self._nodes * max(loops, 1)))

    def run(self, switched: Feeder) -> Trial:
        assert switched.circuit
        v = _solved(switched.circuit)
        if v is None or ((v_pu := np.abs(np.asarray(self._across @ v))) < _COLLAPSE * self._before_pu).any():
            return Trial(np.inf, np.nan, self._drawn)
        # Rounded, so that the last digits of a solution do not pass for a gain.
        return Trial(float(f"{_loss_kw(switched.circuit, v):.8g}"), float(v_pu.min()), self._drawn)


def _solved(circuit: Circuit) -> Complexes | None:
    try:
        v = operating_point(circuit)
    except InputError:  # a part has lost its earth
        return None
    return v if np.abs(Corrector(circuit).step(v)).max() < _SETTLED_PU else None


def _loss_kw(circuit: Circuit, v: Complexes) -> float:
    loss = matrices_of(circuit).loss
    return float(loss.weights @ np.abs(np.asarray(loss.rows @ v)) ** 2)


def _resistances(feeder: Feeder, circuit: Circuit, v: Complexes) -> Floats:
    """Each branch's loss in kW for 1 kVA, shared equally between its live conductors at its to bus."""
    to_bus = [feeder.position(branch.to_bus) for branch in feeder.branches]
    is_phase = np.zeros(len(v) + 1, bool)  # the last is earth
    is_phase[circuit.customers.start] = is_phase[circuit.customers.end[circuit.customers.to_phase > 0]] = True
    squares, counts = np.zeros((2, len(to_bus)))
    for element in circuit.elements:
        for k in set(element.branch.tolist()) - {NONE}:
            own = np.flatnonzero(is_phase[element.nodes] & (circuit.node_bus[element.nodes] == to_bus[k]))
            nodes = element.nodes[own]
            y = element.admittance[np.ix_(own, own)] * np.outer(circuit.base_v[nodes], circuit.base_v[nodes] / 1e3)
            unit = np.exp(1j * np.angle(v[nodes]))
            squares[k] += (unit.conj() @ np.linalg.pinv(y, rcond=1e-5) @ unit).real if len(own) else 0
            counts[k] += len(own)
    return np.asarray(np.maximum(squares, 0) / np.maximum(counts, 1) ** 2)
