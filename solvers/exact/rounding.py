"""From a point of the relaxation, whose units may be spread over many nodes, to a node and a size for each unit."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from dgjax.arrays import Floats, Ints
from dgjax.study.study import Study

from .relaxed_study import Posed

_MOST_NODES = 400  # those that hold the most are gathered
_MOST_SWEEPS = 5


def places(posed: Posed, x: Floats, study: Study) -> dict[int, tuple[int, float] | None]:
    """By unit. None for one that is not built."""
    found: dict[int, tuple[int, float] | None] = {}
    for pool, counts, sizes_kw in posed.pools:
        count, size_kw, nodes = counts.at(x).clip(0), sizes_kw.at(x).clip(0), np.array(pool.nodes)
        units, whole = min(round(count.sum()), len(pool.units)), np.round(count).astype(int)
        if whole.sum() == units and np.abs(count - whole).max() < 1e-3:
            nodes, size_kw = np.repeat(nodes, whole), np.repeat(size_kw / whole.clip(1), whole)
        else:
            nodes, size_kw = _gathered(study, nodes, size_kw, units)
        found |= dict.fromkeys(pool.units)
        found |= zip(pool.units, zip(nodes.tolist(), size_kw.tolist(), strict=True), strict=False)
    return found


def _gathered(study: Study, nodes: Ints, size_kw: Floats, units: int) -> tuple[Ints, Floats]:
    """The medians of the sizes, by the impedance between nodes: chosen greedily, and then swapped."""
    if not units:
        return nodes[:0], size_kw[:0]
    largest = np.argsort(-size_kw, kind="stable")[:_MOST_NODES]
    nodes, weight = nodes[largest], size_kw[largest] + 1e-9
    network, buses = study.network, study.connections.node[nodes]
    lengths = np.hypot(network.r, network.x) + 1e-12
    graph = sparse.csr_array((lengths, (network.near, network.far)), shape=(network.nodes, network.nodes))
    distance = np.minimum(dijkstra(graph, directed=False, indices=buses)[:, buses], 2 * lengths.sum())
    chosen: list[int] = []
    for _ in range(_MOST_SWEEPS * units):
        chosen = chosen[len(chosen) == units :]
        nearest = distance[chosen].min(axis=0, initial=np.inf)
        chosen.append(int(np.argmin((np.minimum(distance, nearest) * weight).sum(axis=1))))
    shares = np.bincount(distance[chosen].argmin(axis=0), weight, units) / weight.sum()
    return nodes[chosen], shares * size_kw.sum()
