"""A network referred to its sources, as arrays that a compiled program takes as arguments.

Write each node's voltage as V = a·U, where a is the complex voltage that the tree alone gives the node at no load.
In U every source is at 1 and the tree has no taps and no phase shifts, so the kernels need not know of them. Powers
are unchanged. A tree line's impedance becomes z / |a_far / far_tap|².

A link keeps a ratio at each end: it carries J = (α·U_near − β·U_far) / z, and so draws conj(α)·J from its near node
and −conj(β)·J from its far one. With C the (node, link) matrix of those factors, and Z the tree's impedance matrix,

    J = (z + Cᴴ·Z·C)⁻¹ · Cᴴ·U_open

where U_open is the voltage with the links open. The inverse is `Links.admittance`.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import DTypeLike, NDArray

from dgjax.arrays import Ints
from dgjax.errors import InputError
from dgjax.feeder.network import Network
from dgjax.flow.tree import Tree, parents_of, tree_of

Complexes = NDArray[np.complex128]

MOST_LINKS = 2000  # the admittance matrix is dense
_LINKS_AT_A_TIME = 256  # bounds the memory that building it takes
_MOST_SWEPT_LINKS = 3  # beyond this, a second pair of sums is hardly dearer than each link's share of every line


class Paths(NamedTuple):
    """How the links' currents pass through the tree. Each table is a pair: real and imaginary.

    With T the tree's currents while the links are open, J = `unloaded` − `taken`ᵀ·T, and T gains `added`·J.
    """

    nodes: Array  # (node,) first those between a source and a link's end: the tables are 0 at all others
    on_paths: Array  # how many those are
    unloaded: tuple[Array, Array]  # (link, 1)
    taken: tuple[Array, Array]  # (node, link)
    added: tuple[Array, Array]  # (node, link)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Links:
    near: Array  # (link,)
    far: Array
    near_ratio: Array  # (link, 1) α
    far_ratio: Array  # (link, 1) β
    admittance: Array  # (link, link)
    paths: Paths | None  # for a CPU, where there are few


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FlowKernel:
    """Arrays are (node, 1); a node's row describes the line that feeds it. What the network lacks is None."""

    tree: Tree
    r: Array  # 0 at a source
    x: Array
    v_scale: Array | None  # |V|² / |U|²
    i_scale: Array | None  # the squared current over the referred one
    shunt_p: Array | None  # drawn at |V| = 1
    shunt_q: Array | None
    links: Links | None


def refer_to_sources(network: Network, wide: bool, dtype: DTypeLike) -> FlowKernel:
    """The kernel's arrays, in NumPy."""
    sources, tree_lines = network.sources, network.nodes - network.sources
    no_load_v = no_load_voltage(network)
    i_scale = np.concatenate([np.ones(sources), np.abs(network.far_tap[:tree_lines] / no_load_v[sources:]) ** 2])
    z = np.concatenate([np.zeros(sources), (network.r + 1j * network.x)[:tree_lines]]) * i_scale

    def column(values: NDArray[Any], unless_all: float | None = None) -> Any:
        return None if unless_all is not None and np.all(values == unless_all) else values.astype(dtype)[:, None]

    return FlowKernel(
        tree=tree_of(network, wide),
        r=column(z.real),
        x=column(z.imag),
        v_scale=column(np.abs(no_load_v) ** 2, unless_all=1),
        i_scale=column(i_scale, unless_all=1),
        shunt_p=column(network.shunt_p, unless_all=0),
        shunt_q=column(network.shunt_q, unless_all=0),
        links=_links(network, no_load_v, z, wide, dtype) if network.links else None,
    )


def near_ratios(network: Network) -> Complexes:
    return np.asarray(np.exp(-1j * network.shift) / network.near_tap, dtype=complex)


def no_load_voltage(network: Network) -> Complexes:
    voltage = list(network.source_v * np.exp(1j * network.source_angle))
    ratio = near_ratios(network) * network.far_tap
    for line in range(network.nodes - network.sources):
        voltage.append(voltage[network.near[line]] * ratio[line])
    return np.array(voltage, dtype=complex)


def _links(network: Network, no_load_v: Complexes, z: Complexes, wide: bool, dtype: DTypeLike) -> Links:
    if network.links > MOST_LINKS:
        raise InputError(f"the feeder has {network.links:,} loops; the power flow takes at most {MOST_LINKS:,}")
    lines = slice(network.nodes - network.sources, None)
    near, far = network.near[lines], network.far[lines]
    near_ratio = no_load_v[near] * near_ratios(network)[lines]
    far_ratio = no_load_v[far] / network.far_tap[lines]

    loop_z = np.diag((network.r + 1j * network.x)[lines])
    for first in range(0, network.links, _LINKS_AT_A_TIME):
        some = slice(first, first + _LINKS_AT_A_TIME)
        columns = np.arange(len(near[some]))
        drawn = np.zeros((network.nodes, len(columns)), complex)
        drawn[near[some], columns] += near_ratio[some].conj()
        drawn[far[some], columns] -= far_ratio[some].conj()
        drop = _voltage_drop(network, z, drawn)
        loop_z[:, some] += near_ratio[:, None] * drop[near] - far_ratio[:, None] * drop[far]
    try:
        admittance = np.linalg.inv(loop_z)
    except np.linalg.LinAlgError:
        raise InputError("the impedances round a loop of the feeder add up to zero") from None
    as_complex = np.result_type(dtype, np.complex64)
    arrays: list[Any] = [array.astype(as_complex) for array in (near_ratio[:, None], far_ratio[:, None], admittance)]
    ends: list[Any] = [near.astype(np.int32), far.astype(np.int32)]
    links = Links(ends[0], ends[1], arrays[0], arrays[1], arrays[2], None)
    if wide or network.links > _MOST_SWEPT_LINKS:
        return links
    return replace(links, paths=_paths(network, [(near, near_ratio), (far, -far_ratio)], z, admittance, dtype))


def _paths(
    network: Network, ends: list[tuple[Ints, Complexes]], z: Complexes, admittance: Complexes, dtype: DTypeLike
) -> Paths:
    through = np.zeros((network.nodes, network.links), complex)  # the conjugate of C, and then its sum below each node
    for at, ratio in ends:
        through[at, np.arange(network.links)] += ratio
    unloaded = admittance @ through.sum(axis=0)[:, None]
    for node, parent in reversed(list(enumerate(parents_of(network)))[network.sources :]):
        through[parent] += through[node]
    on_path, tables = through.any(axis=1), (unloaded, (through * z[:, None]) @ admittance.T, through.conj())
    pairs = [(table.real.astype(dtype), table.imag.astype(dtype)) for table in tables]
    return Paths._make(
        [np.argsort(~on_path, kind="stable").astype(np.uint32), np.array(on_path.sum(), np.uint32), *pairs]
    )


def _voltage_drop(network: Network, z: Complexes, drawn: Complexes) -> Complexes:
    """Z·drawn, in place."""
    fed = list(enumerate(parents_of(network)))[network.sources :]
    for node, parent in reversed(fed):
        drawn[parent] += drawn[node]
    drawn *= z[:, None]
    for node, parent in fed:
        drawn[node] += drawn[parent]
    return drawn
