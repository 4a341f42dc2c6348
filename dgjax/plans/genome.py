"""Which gene holds which decision. Only what can vary gets one."""

from collections import defaultdict, deque
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dgjax.arrays import Ints
from dgjax.plans.kinds import genes_of
from dgjax.plans.network_genes import NetworkGenes, add_network_genes
from dgjax.plans.spans import FIXED
from dgjax.search.search_problem import GeneSpace
from dgjax.study.kinds.asset import Asset
from dgjax.study.study import Study

_NEIGHBOUR_SLOTS = 6


@dataclass(frozen=True)
class Genome:
    """Gene numbers, indexed by asset."""

    space: GeneSpace
    built: Ints
    site: Ints
    size: Ints
    year: Ints
    own: tuple[dict[str, Ints], ...]  # those of its kind, by name
    network: NetworkGenes
    twins: tuple[tuple[int, ...], ...]  # runs of units that can swap places without changing the plan

    def named(self, name: str) -> Ints:
        """Every asset's own genes of this name, in one row."""
        return np.concatenate([[FIXED], *(np.ravel(genes.get(name, FIXED)) for genes in self.own)])


class _Genes:
    def __init__(self) -> None:
        self.levels: list[int] = []
        self.block: list[int] = []

    def add(self, block: int, wanted: ArrayLike, levels: int = 0) -> Ints:
        """A new gene wherever `wanted` holds."""
        mask = np.asarray(wanted, dtype=bool)
        numbers = np.where(mask, len(self.levels) + np.cumsum(mask).reshape(mask.shape) - 1, FIXED)
        self.levels += [levels] * int(mask.sum())
        self.block += [block] * int(mask.sum())
        return numbers


def build_genome(study: Study) -> Genome:
    genes, common, own = _Genes(), [], []
    for u, asset in enumerate(study.assets):
        built, sites = genes.add(u, asset.optional, 2), len(asset.nodes)
        site, size = genes.add(u, sites > 1, sites), genes.add(u, asset.min_kw < asset.max_kw, size_levels(asset))
        years = len(study.staged_units.get(u, ()))
        common.append((built, site, size, genes.add(u, years > 1, years)))
        own.append({name: genes.add(u, wanted) for name, wanted in genes_of(asset.kind).genes(study, u).items()})
    network = add_network_genes(study, genes.add, len(study.assets))
    genes.add(0, not genes.levels)  # solvers need a gene even where the study leaves no choice
    built, site, size, year = np.array(common, dtype=np.int64).reshape(-1, 4).T
    runs = groupby(range(len(study.units)), key=lambda u: (study.units[u].table, study.units[u].nodes))
    twins = tuple(run for run in (tuple(units) for _, units in runs) if len(run) > 1)
    return Genome(_space(study, genes, site, network), built, site, size, year, tuple(own), network, twins)


def size_levels(asset: Asset) -> int:
    """How many catalogue sizes there are; 0 for a continuous size."""
    return round((asset.max_kw - asset.min_kw) / asset.step_kw) + 1 if asset.step_kw else 0


def _space(study: Study, genes: _Genes, site: Ints, network: NetworkGenes) -> GeneSpace:
    choices = list(dict.fromkeys(asset.nodes for asset in study.assets if len(asset.nodes) > 1))
    graph = np.full(len(genes.levels), -1, dtype=np.int32)
    tables = [neighbouring_sites(study, nodes) for nodes in choices]
    for numbers, rows in network.graphs(genes.levels, _NEIGHBOUR_SLOTS):
        graph[numbers] = len(tables)
        tables.append(rows)
    neighbours = np.zeros((max(len(tables), 1), max(map(len, tables), default=1), _NEIGHBOUR_SLOTS), dtype=np.int32)
    for table, rows in enumerate(tables):
        neighbours[table, : len(rows)] = rows
    for table, nodes in enumerate(choices):
        graph[[gene for gene, asset in zip(site, study.assets, strict=True) if asset.nodes == nodes]] = table
    owners, block = np.unique(genes.block, return_inverse=True)
    # NumPy arrays until the driver puts them on a device.
    arrays: tuple[Any, Any, Any, Any] = np.array(genes.levels, np.int32), block.astype(np.int32), graph, neighbours
    return GeneSpace(*arrays, len(owners))


def neighbouring_sites(study: Study, nodes: tuple[int, ...]) -> Ints:
    """(site, slot): the positions in `nodes` that are reached first from each site, walking along the lines."""
    network = study.network
    adjacent: list[list[int]] = [[] for _ in range(network.nodes)]
    for near, far in zip(network.near.tolist(), network.far.tolist(), strict=True):
        adjacent[near].append(far)
        adjacent[far].append(near)
    bus_nodes, at_node = study.connections.node[list(nodes)].tolist(), defaultdict(list)
    for k, node in enumerate(bus_nodes):
        at_node[node].append(k)
    table = np.empty((len(nodes), _NEIGHBOUR_SLOTS), dtype=np.int64)
    for k, start in enumerate(bus_nodes):
        found = [other for other in at_node[start] if other != k]
        seen, queue = {start}, deque([start])
        while queue and len(found) < _NEIGHBOUR_SLOTS:
            for node in adjacent[queue.popleft()]:
                if node not in seen:
                    seen.add(node)
                    found.extend(at_node[node]) if node in at_node else queue.append(node)
        table[k] = np.resize(found or [(k + 1) % len(nodes)], _NEIGHBOUR_SLOTS)
    return table
