"""Which gene holds which decision.

Only what can vary gets a gene. Every other decision points at one extra gene, `FIXED`, which is always 1.
"""

from collections import deque
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dgjax.arrays import Ints
from dgjax.feeder.network import Network
from dgjax.search.search_problem import GeneSpace
from dgjax.study.candidates import Candidate
from dgjax.study.study import Study

FIXED = -1
_NEIGHBOUR_SLOTS = 6


@dataclass(frozen=True)
class Genome:
    """Gene numbers, indexed by unit or flexible load, and then by period or day."""

    space: GeneSpace
    built: Ints
    site: Ints
    size: Ints
    energy: Ints
    p: Ints
    q: Ints
    first_charge: Ints  # the state of charge that each day starts and ends with
    shift: Ints
    twins: tuple[tuple[int, ...], ...]  # runs of units that can swap places without changing the plan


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
    genes, periods = _Genes(), len(study.periods)
    days = periods // study.periods.steps
    by_unit = []
    for u, unit in enumerate(study.units):
        spec, stores = unit.spec, unit.spec.kind == "storage"
        free = study.least_output[u] < study.availability[u]
        chooses_ratio = (study.availability[u] > 0) & (unit.kvar_per_kw[0] < unit.kvar_per_kw[1])
        by_unit.append(
            (
                genes.add(u, unit.optional, 2),
                genes.add(u, len(unit.nodes) > 1, len(unit.nodes)),
                genes.add(u, unit.min_kw < unit.max_kw, size_levels(unit)),
                genes.add(u, unit.min_kwh < unit.max_kwh and not spec.duration_hours),
                genes.add(u, free | stores),
                genes.add(u, chooses_ratio | bool(spec.inverter_kva_per_kw)),
                genes.add(u, np.full(days, stores)),
            )
        )
    least_kw, most_kw = study.shift_range_kw
    shift = [genes.add(len(study.units) + f, wanted) for f, wanted in enumerate(least_kw < most_kw)]
    genes.add(0, not genes.levels)  # solvers need a gene even where the study leaves no choice

    def stacked(position: int, *shape: int) -> Ints:
        return np.array([numbers[position] for numbers in by_unit], dtype=np.int64).reshape(len(by_unit), *shape)

    site = stacked(1)
    runs = groupby(range(len(study.units)), key=lambda u: (study.units[u].table, study.units[u].nodes))
    return Genome(
        space=_space(study, genes, site),
        built=stacked(0),
        site=site,
        size=stacked(2),
        energy=stacked(3),
        p=stacked(4, periods),
        q=stacked(5, periods),
        first_charge=stacked(6, days),
        shift=np.array(shift, dtype=np.int64).reshape(len(shift), periods),
        twins=tuple(run for run in (tuple(units) for _, units in runs) if len(run) > 1),
    )


def size_levels(unit: Candidate) -> int:
    """How many catalogue sizes there are; 0 for a continuous size."""
    return round((unit.max_kw - unit.min_kw) / unit.spec.step_kw) + 1 if unit.spec.step_kw else 0


def _space(study: Study, genes: _Genes, site: Ints) -> GeneSpace:
    choices = list(dict.fromkeys(unit.nodes for unit in study.units if len(unit.nodes) > 1))
    graph = np.full(len(genes.levels), -1, dtype=np.int32)
    neighbours = np.zeros((max(len(choices), 1), max(map(len, choices), default=1), _NEIGHBOUR_SLOTS), dtype=np.int32)
    for table, nodes in enumerate(choices):
        neighbours[table, : len(nodes)] = neighbouring_sites(study.network, nodes)
        graph[[gene for gene, unit in zip(site, study.units, strict=True) if unit.nodes == nodes]] = table
    owners, block = np.unique(genes.block, return_inverse=True)
    # NumPy arrays until the driver puts them on a device.
    arrays: tuple[Any, Any, Any, Any] = np.array(genes.levels, np.int32), block.astype(np.int32), graph, neighbours
    return GeneSpace(*arrays, len(owners))


def neighbouring_sites(network: Network, nodes: tuple[int, ...]) -> Ints:
    """(site, slot): the positions in `nodes` that are reached first from each site, walking along the lines."""
    adjacent: list[list[int]] = [[] for _ in range(network.nodes)]
    for near, far in zip(network.near.tolist(), network.far.tolist(), strict=True):
        adjacent[near].append(far)
        adjacent[far].append(near)
    position = {node: k for k, node in enumerate(nodes)}
    table = np.empty((len(nodes), _NEIGHBOUR_SLOTS), dtype=np.int64)
    for k, start in enumerate(nodes):
        found: list[int] = []
        seen, queue = {start}, deque([start])
        while queue and len(found) < _NEIGHBOUR_SLOTS:
            for node in adjacent[queue.popleft()]:
                if node not in seen:
                    seen.add(node)
                    found.append(position[node]) if node in position else queue.append(node)
        table[k] = np.resize(found or [(k + 1) % len(nodes)], _NEIGHBOUR_SLOTS)
    return table
