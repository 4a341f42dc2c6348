"""A circuit's readings. SciPy gives them with the controls frozen, and the kernel, compiled anew, with them running."""

from functools import lru_cache
from typing import Any

import numpy as np

from dgjax.arrays import Complexes, Floats, Ints
from dgjax.errors import InputError
from dgjax.feeder.circuit import NONE, Circuit
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.control_matrices import conductor_currents
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.operating_point import voltages_under
from dgjax.switching.limit_readings import Readings

_TURN = np.exp(2j * np.pi / 3)
_SEQUENCES = np.array([[1, _TURN, _TURN**2], [1, _TURN**2, _TURN]])


class CircuitReader:
    def __init__(self, circuit: Circuit, branch_kva: float | None) -> None:
        self.has_shortcut, self._branch_kva = bool(circuit.controls.moving), branch_kva or np.nan

    def read(self, switched: Feeder, drawn: Complexes, exact: bool) -> Readings:
        circuit = switched.circuit
        assert circuit
        matrices, customers, buses = matrices_of(circuit), circuit.customers, len(switched.buses)
        is_controlled = exact and self.has_shortcut
        try:
            z = _with_controls(circuit, drawn) if is_controlled else voltages_under(circuit, drawn)
        except InputError:  # a part has lost its earth
            z, is_controlled = np.full((len(circuit.nodes), drawn.shape[1]), np.nan, complex), False
        failed, z = 0 * z[0].real, np.nan_to_num(z)
        v, sources = z[: len(circuit.nodes)], matrices.sources
        across = matrices.across(customers) @ v
        currents = (conductor_currents(circuit) if is_controlled else matrices.conductors.current) @ z
        loading = np.nan_to_num(np.abs(currents) / self._ratings(switched, circuit)[:, None])
        given = v[sources.node] * (sources.injection[:, None] - sources.admittance @ v).conj()
        readings = (
            _gathered(np.minimum, np.abs(across), customers.bus, buses, np.finfo(float).max),
            _gathered(np.maximum, np.abs(across), customers.bus, buses),
            _unbalance(across, customers.bus, buses),
            _gathered(np.maximum, loading, matrices.conductors.branch, len(switched.branches)),
            np.abs(_gathered(np.add, given, sources.source, len(switched.sources))) / 1e3,
        )
        return Readings._make(each + failed for each in readings)

    def _ratings(self, feeder: Feeder, circuit: Circuit) -> Floats:
        """By conductor. A branch with no rating of its own shares `branch_kva` among its phases."""
        own = matrices_of(circuit).conductors
        is_phase = np.isin(own.node, circuit.customers.start)
        end = np.unique(np.stack([own.branch, own.terminal]), axis=1, return_inverse=True)[1].ravel()
        shared = self._branch_kva / np.maximum(np.bincount(end, is_phase), 1)[end]
        rating = np.where(is_phase & ~np.isin(own.branch, own.branch[own.rating > 0]), shared, own.rating)
        is_closed = np.array([branch.closed for branch in feeder.branches])[own.branch] & (own.branch != NONE)
        return np.where(is_closed, rating, np.nan)


def _gathered(how: np.ufunc, values: Any, owner: Ints, owners: int, start: float = 0.0) -> Any:
    found = np.full((owners, values.shape[1]), start, values.dtype)
    how.at(found, owner, values)
    return found


def _unbalance(across: Complexes, bus: Ints, buses: int) -> Floats:
    """Whichever way a bus's phases turn."""
    whole, percent = np.bincount(bus, minlength=buses) == 3, np.zeros((buses, across.shape[1]))
    sequences = np.abs(_SEQUENCES @ across[whole[bus]].reshape(-1, 3, across.shape[1]))
    percent[whole] = 100 * sequences.min(axis=1) / np.maximum(sequences.max(axis=1), 1e-9)
    return percent


def _with_controls(circuit: Circuit, drawn: Complexes) -> Complexes:
    import jax  # which most circuits are switched without

    from dgjax.flow.phases.circuit_kernel import solve_circuit
    from dgjax.runtime.devices import choose_hardware
    from dgjax.runtime.precision import isolated

    with isolated(), jax.default_device(choose_hardware("cpu").single().devices[0]):
        found = jax.device_get(solve_circuit(_kernel_of(circuit), drawn.real, drawn.imag))
    return np.where(found.converged, found.real + 1j * found.imag, np.nan)


@lru_cache(maxsize=1)  # a profile is read a block at a time
def _kernel_of(circuit: Circuit) -> Any:
    from dgjax.flow.phases.circuit_kernel import prepare_circuit

    return prepare_circuit(circuit, gradients=False)
