"""Where the search for a radial configuration starts, and what it may not do if every phase is to keep its supply.

A branch may feed a bus only if it brings all of that bus's phases from the bus at its other end, and the neutral too
if the bus has had one brought. By induction from the source, every bus of such a tree is whole.
"""

import heapq
from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from dgjax.arrays import Floats
from dgjax.feeder.circuit import EARTH, NONE, Circuit, Element
from dgjax.feeder.feeder import THREE_WIRES, Feeder
from dgjax.switching.branch_exchange import Graph

_THROUGH = 0.2  # of a conductor's admittance: with both ends at one voltage, a line draws far less than this


class _Wires(NamedTuple):
    phases: list[set[int]]  # each bus's nodes
    neutrals: list[set[int]]
    joined: dict[tuple[int, int], set[tuple[int, int]]]  # by branch and bus: a node at its other end, and one there


def has_separate_phases(feeder: Feeder) -> bool:
    """Whether it is a circuit, or the equivalent of one that is not three-phase throughout."""
    is_narrow = any(bus.phases != "123" for bus in feeder.bus_data)
    return bool(feeder.circuit or is_narrow or any(branch.conductors for branch in feeder.branches))


def narrow_by_phase(feeder: Feeder, circuit: Circuit) -> list[bool]:
    """For each branch, whether it misses a conductor of either of its buses when it is closed."""
    reached, of_bus = defaultdict[int, set[int]](set), defaultdict[int, set[int]](set)
    for node, bus in enumerate(circuit.node_bus.tolist()):
        of_bus[bus].add(node)
    for element in circuit.elements:
        for k, node, is_open in zip(element.branch.tolist(), element.nodes.tolist(), element.is_open, strict=True):
            for own in {k, *(element.branch.tolist() if element.terminal[-1] > 1 else ())} - {NONE}:
                reached[own] |= set() if is_open and feeder.branches[own].closed else {node}
    ends = ((feeder.position(branch.from_bus), feeder.position(branch.to_bus)) for branch in feeder.branches)
    is_source = (feeder.bus_data[feeder.position(branch.from_bus)].internal for branch in feeder.branches)
    return [
        not (of_bus[start] | of_bus[end] <= reached[k] or (is_inside and not reached[k]))
        for k, ((start, end), is_inside) in enumerate(zip(ends, is_source, strict=True))
    ]


def starting_tree(feeder: Feeder, graph: Graph, carried_kva: Floats) -> tuple[set[int], Graph]:
    """A spanning tree of the closed branches, and the graph with what the phases forbid.

    The tree has the branches that cannot be opened, and then those that carry most.
    """
    closed = [k for k, branch in enumerate(feeder.branches) if branch.closed]
    closed.sort(key=lambda k: (graph.switchable[k], -carried_kva[k]))
    if not has_separate_phases(feeder):
        buses = DisjointSet(range(len(feeder.buses)))
        return {k for k in closed if buses.merge(*graph.ends[k])}, graph
    wires = _circuit_wires(feeder.circuit, len(feeder.buses)) if feeder.circuit else _equivalent_wires(feeder)
    brought = _brought(feeder, wires)
    feeds = _grown(graph, closed, {end for end, nodes in brought.items() if not wires.phases[end[1]] <= nodes})
    # A bus whose phases come by several ways keeps them all.
    shared = {bus for bus, k in feeds.items() if not wires.phases[bus] <= brought[k, bus]}
    needs = {bus: wires.phases[bus] | (wires.neutrals[bus] & brought[k, bus]) for bus, k in feeds.items()}
    barred = frozenset(
        (k, bus) for (k, bus), nodes in brought.items() if bus in shared or needs.get(bus, nodes) - nodes
    )
    tree, kept = set(feeds.values()), set[int]()
    for k in set(closed) - tree if shared else ():
        loop = _path(graph, feeds, graph.ends[k][0]) ^ _path(graph, feeds, graph.ends[k][1])
        kept |= {k, *(feeds[bus] for bus in loop)} if loop & shared else set()
    switchable = [free and k not in kept for k, free in enumerate(graph.switchable)]
    return tree, replace(graph, switchable=switchable, barred=barred)


def _brought(feeder: Feeder, wires: _Wires) -> dict[tuple[int, int], set[int]]:
    """The nodes that each branch can supply at each of its buses."""
    brought = {}
    for k, branch in enumerate(feeder.branches):
        ends = feeder.position(branch.from_bus), feeder.position(branch.to_bus)
        is_inside = any(feeder.bus_data[end].internal for end in ends)
        for far, bus in (ends, ends[::-1]):
            pairs, returns = wires.joined.get((k, bus), ()), {EARTH, *wires.neutrals[far]}
            live = {to for start, to in pairs if start in wires.phases[far]}
            live |= wires.neutrals[bus] & {to for start, to in pairs if start in returns}
            brought[k, bus] = wires.phases[bus] | wires.neutrals[bus] if is_inside else live
    return brought


def _grown(graph: Graph, ranked: list[int], partial: set[tuple[int, int]]) -> dict[int, int]:
    """The branch that feeds each bus, by Prim's rule. One that brings only some phases is the last resort."""
    onward = defaultdict(list)
    for rank, k in enumerate(ranked):
        for start, end in (graph.ends[k], graph.ends[k][::-1]):
            onward[start].append(((k, end) in partial, rank, k, end))
    feeds, waiting = dict[int, int](), sorted(onward[graph.root])
    while waiting:
        *_, k, bus = heapq.heappop(waiting)
        if bus != graph.root and bus not in feeds:
            feeds[bus] = k
            for step in onward[bus]:
                heapq.heappush(waiting, step)
    return feeds


def _path(graph: Graph, feeds: dict[int, int], bus: int) -> set[int]:
    buses = set()
    while bus != graph.root:
        buses.add(bus)
        bus = sum(graph.ends[feeds[bus]]) - bus
    return buses


def _equivalent_wires(feeder: Feeder) -> _Wires:
    joined = {}
    for k, branch in enumerate(feeder.branches):
        pairs = branch.conductors or THREE_WIRES
        joined[k, feeder.position(branch.to_bus)] = set(pairs)
        joined[k, feeder.position(branch.from_bus)] = {(end, start) for start, end in pairs}
    return _Wires([set(map(int, bus.phases)) for bus in feeder.bus_data], [set()] * len(feeder.buses), joined)


def _circuit_wires(circuit: Circuit, buses: int) -> _Wires:
    wires, customers = _Wires([set() for _ in range(buses)], [set() for _ in range(buses)], {}), circuit.customers
    columns = (customers.bus, customers.start, customers.end, customers.to_phase)
    for bus, start, end, to_phase in zip(*(column.tolist() for column in columns), strict=True):
        wires.phases[bus].add(start)
        (wires.phases if to_phase else wires.neutrals)[bus] |= {end} - {EARTH}
    for element in circuit.elements:
        for one, other in _joined(element) if element.branch[0] != NONE else ():
            for start, end in ((one, other), (other, one)):
                if (node := int(element.nodes[end])) != EARTH:
                    place = int(element.branch[end]), int(circuit.node_bus[node])
                    wires.joined.setdefault(place, set()).add((int(element.nodes[start]), node))
    return wires


def _joined(element: Element) -> list[tuple[int, int]]:
    """Pairs of its conductors: the two ends of each wire, or else all that windings couple."""
    y, half = element.admittance, len(element.nodes) // 2
    if element.terminal[-1] == 1 and np.abs(y[:, :half] + y[:, half:]).max() < _THROUGH * np.abs(y).max():
        pairs = [(k, k + half) for k in range(half)]
    else:
        first, others = np.flatnonzero(element.terminal == 0), np.flatnonzero(element.terminal)
        pairs = list(product(first.tolist(), others.tolist()))
    # Switching closes every conductor, but one that is open alone stays so while its branch is not moved.
    whole = [pair for pair in pairs if not element.is_open[list(pair)].any()]
    return whole or pairs
