"""`power_flow` on a circuit: a batch through the kernel, and what follows from the nodes' voltages."""

from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from dgjax.arrays import Complexes, Floats, Ints
from dgjax.errors import InputError
from dgjax.feeder.circuit import NONE, Circuit
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.control_matrices import conductor_currents
from dgjax.feeder.feeder import Feeder
from dgjax.flow.batches import run_batch
from dgjax.flow.phases.circuit_kernel import circuit_chunk
from dgjax.flow.phases.circuit_meter import CircuitMeter, circuit_meter, customers_by_bus, read_nodes, read_phasors
from dgjax.runtime.devices import Hardware

_BLOCK_VALUES = 2**21
_METERS: WeakKeyDictionary[Feeder, dict[tuple[bool, bool], CircuitMeter]] = WeakKeyDictionary()


class PhaseDetails(NamedTuple):
    loading: Floats
    branch_kva: Floats
    source_kw: Floats
    source_kvar: Floats
    loss_kw: Floats
    v_min_pu: Floats
    v_max_pu: Floats


def solve_by_phase(
    read: Callable[..., Any], feeder: Feeder, circuit: Circuit, given: tuple[Floats, ...], hardware: Hardware
) -> Any:
    """`given` is the factors on the loads, or else each bus's net kW and kvar."""
    kind, meters = (len(given) > 1, hardware.wide), _METERS.setdefault(feeder, {})
    if kind not in meters:
        try:
            meters[kind] = circuit_meter(feeder, circuit, *kind)
        except InputError as error:
            raise InputError(error.cause, file=feeder.origin) from None
    if not given[0].shape[1]:  # with no load, a column that no leg reads
        given = (np.ones((len(given[0]), 1)),)
    return run_batch(read, feeder, lambda: meters[kind], given, hardware, circuit_chunk(circuit, hardware.wide))


def node_summary(feeder: Feeder, circuit: Circuit, given: tuple[Floats, ...], hardware: Hardware) -> Any:
    return solve_by_phase(read_nodes, feeder, circuit, given, hardware)


def conductor_loading(circuit: Circuit, z: Complexes) -> Floats:
    """(conductor, batch) for the phasors (node and then offset, batch). NaN where there is no rating."""
    return np.asarray(np.abs(conductor_currents(circuit) @ z) / matrices_of(circuit).conductors.rating[:, None])


def phase_details(feeder: Feeder, circuit: Circuit, given: tuple[Floats, ...], hardware: Hardware) -> PhaseDetails:
    size = max(1, _BLOCK_VALUES // len(circuit.nodes))
    blocks = (tuple(part[start : start + size] for part in given) for start in range(0, len(given[0]) or 1, size))
    found = [_details(feeder, circuit, solve_by_phase(read_phasors, feeder, circuit, b, hardware).T) for b in blocks]
    return PhaseDetails._make(np.concatenate([part.T for part in parts]) for parts in zip(*found, strict=True))


def _details(feeder: Feeder, circuit: Circuit, z: Complexes) -> PhaseDetails:
    """With the batch last."""
    v, currents = z[: len(circuit.nodes)], conductor_currents(circuit) @ z
    matrices, branches = matrices_of(circuit), len(feeder.branches)
    conductors, sources, failed = matrices.conductors, matrices.sources, np.where(np.isnan(v[0]), np.nan, 0)
    closed = np.array([branch.closed for branch in feeder.branches])
    carrying = np.flatnonzero((conductors.branch != NONE) & closed[conductors.branch])
    branch, node = conductors.branch[carrying], conductors.node[carrying]
    loading, kva = np.full((branches, v.shape[1]), np.nan), np.zeros((branches, v.shape[1]))
    np.fmax.at(loading, branch, np.abs(currents[carrying]) / conductors.rating[carrying, None])
    ends, end = np.unique(np.stack([branch, circuit.node_bus[node]]), axis=1, return_inverse=True)
    into = _summed(end.ravel(), v[node] * currents[carrying].conj(), ends.shape[1])
    np.fmax.at(kva, ends[0], np.abs(into))
    given = v[sources.node] * (sources.injection[:, None] - sources.admittance @ v).conj()
    supply = _summed(sources.source, given, len(feeder.sources))
    v_customer, of_bus = np.abs(matrices.across(circuit.customers) @ v), customers_by_bus(feeder, circuit)
    in_turn, starts = v_customer[[k for own in of_bus for k in own]], np.cumsum([0, *map(len, of_bus[:-1])])
    return PhaseDetails(
        loading,
        kva + failed,
        supply.real + failed,
        supply.imag + failed,
        _loss_kw(circuit, v, currents) + failed,
        np.minimum.reduceat(in_turn, starts),
        np.maximum.reduceat(in_turn, starts),
    )


def _loss_kw(circuit: Circuit, v: Complexes, currents: Complexes) -> Floats:
    """An element's own admittance gives its loss only at the base case's tap."""
    matrices, tapped = matrices_of(circuit), {each.element for each in circuit.controls.moving.regulators}
    others = (each for k, each in enumerate(circuit.elements) if each.in_loss and k not in tapped)
    loss, own = matrices.drawn_by(others) if tapped else matrices.loss, np.isin(matrices.conductors.element, [*tapped])
    taken = (v[matrices.conductors.node[own]] * currents[own].conj()).real
    return np.asarray(loss.weights @ np.abs(loss.rows @ v) ** 2 + taken.sum(axis=0))


def _summed(group: Ints, values: Complexes, groups: int) -> Complexes:
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape=(groups, len(group)))
    return np.asarray(members @ values)
