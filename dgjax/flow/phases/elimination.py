"""Solves a circuit's linear equations once and for all, a bus at a time, as a recipe from currents to voltages.

Eliminating bus k, whose neighbours still in the matrix are n, gives

    forward     b[n] −= A[n, k]·A[k, k]⁻¹·b[k]
    backward    v[k] = A[k, k]⁻¹·(b[k] − A[k, n]·v[n])

A CPU's order first takes out the buses that have no port, whose rows an iteration then never needs, and goes on from
the leaves inwards. An accelerator's order takes out every other bus of each chain at once, so that the recipe's depth
grows only with the logarithm of the circuit's size.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dgjax.arrays import Complexes, Floats, Ints
from dgjax.feeder.circuit_matrices import Matrix
from dgjax.flow.phases.recipe import ONE, ZERO_ROW, Recipe, Terms, add_term, pruned

_ROUNDING = 4e-16
_Neighbours = dict[int, set[int]]


class Responses(NamedTuple):
    """To the inputs."""

    ports: Recipe  # the outputs
    nodes: Recipe  # each node's voltage, and then the offsets as they are


def responses(matrix: sparse.coo_array, bus_of_node: Ints, inputs: Matrix, outputs: Matrix, wide: bool) -> Responses:
    """`matrix` is from `matrix_with`. A node whose bus is negative is dead.

    `inputs`, (input, node), has the currents that each draws. `outputs` has a column for each node, and then for each
    of the last inputs, which are the offsets of `control_matrices`.
    """
    nodes_of: defaultdict[int, list[int]] = defaultdict(list)
    for node, bus in enumerate(bus_of_node.tolist()):
        nodes_of[bus].append(node)
    nodes_of.pop(-1, None)
    blocks = _blocks(matrix, bus_of_node, nodes_of)
    neighbours: _Neighbours = {bus: set() for bus in nodes_of}
    for one, other in blocks:
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)

    count: int = inputs.shape[0]
    rows: dict[int, Terms] = {}

    def row_of(terms: Terms) -> int:
        if not terms:
            return ZERO_ROW
        if len(terms) == 1 and ONE in terms.values():
            return next(iter(terms))
        rows[count + len(rows)] = terms
        return count + len(rows) - 1

    drawn: defaultdict[int, Terms] = defaultdict(dict)
    for port, node, factor in _entries(inputs):
        drawn[node][port] = (factor, 0)
    used = [*drawn, *(node for _, node, _ in _entries(outputs) if node < len(bus_of_node))]
    backward = []
    for bus, others in _order(neighbours, set(bus_of_node[used].tolist()), wide):
        pivot, own = blocks.pop((bus, bus)), [row_of(drawn[node]) for node in nodes_of[bus]]
        sides = [_block(blocks, nodes_of, bus, other) for other in others]
        for other in others:
            # A product with the inverse would round away the faint path to earth of an unearthed winding.
            carried = np.asarray(-np.linalg.solve(pivot.T, _block(blocks, nodes_of, other, bus).T).T, np.float64)
            for third, side in zip(others, sides, strict=True):
                blocks[other, third] = blocks.get((other, third), 0) + carried @ side
            if max(own) != ZERO_ROW:
                _add_terms([drawn[node] for node in nodes_of[other]], carried, own)
        backward.append((bus, own, others, -np.linalg.solve(pivot, np.hstack([np.eye(len(pivot)), *sides]))))

    voltage = [ZERO_ROW] * len(bus_of_node)
    for bus, own, others, factors in reversed(backward):
        sums: list[Terms] = [{} for _ in own]
        _add_terms(sums, factors, own + [voltage[node] for other in others for node in nodes_of[other]])
        for node, terms in zip(nodes_of[bus], sums, strict=True):
            voltage[node] = row_of(terms)
    voltage += range(count + len(voltage) - outputs.shape[1], count)
    across: list[Terms] = [{} for _ in range(outputs.shape[0])]
    for port, column, factor in _entries(outputs):
        if voltage[column] != ZERO_ROW:
            add_term(across[port], voltage[column], (factor, 0))
    found = [row_of(terms) for terms in across]
    return Responses(pruned(Recipe(count, rows, found)), pruned(Recipe(count, rows, voltage)))


def _entries(matrix: Matrix) -> Iterator[tuple[int, int, complex]]:
    entries = matrix.tocoo()
    return zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)


def _blocks(
    matrix: sparse.coo_array, bus_of_node: Ints, nodes_of: dict[int, list[int]]
) -> dict[tuple[int, int], Floats]:
    place = np.zeros(2 * len(bus_of_node), int)
    for nodes in nodes_of.values():
        place[2 * np.array(nodes)] = range(0, 2 * len(nodes), 2)
    place[1::2] = place[::2] + 1
    blocks: dict[tuple[int, int], Floats] = {}
    columns = (bus_of_node[matrix.row // 2], bus_of_node[matrix.col // 2], place[matrix.row], place[matrix.col])
    for one, other, row, column, value in zip(*(each.tolist() for each in (*columns, matrix.data)), strict=True):
        if one >= 0 and other >= 0:
            if (one, other) not in blocks:
                blocks[one, other] = np.zeros((2 * len(nodes_of[one]), 2 * len(nodes_of[other])))
            blocks[one, other][row, column] = value
    return blocks


def _block(blocks: dict[tuple[int, int], Floats], nodes_of: dict[int, list[int]], one: int, other: int) -> Floats:
    found = blocks.pop((one, other), None)
    return np.zeros((2 * len(nodes_of[one]), 2 * len(nodes_of[other]))) if found is None else found


def _add_terms(sums: list[Terms], real: Floats, sources: list[int]) -> None:
    """Add ``real @ sources`` to the sums."""
    pairs: Complexes = real[::2] + 1j * real[1::2]  # the images of 1 and of j, by turns
    of_one, of_j = pairs[:, ::2] / 2, pairs[:, 1::2] * 0.5j
    for terms, linear, conjugate in zip(sums, (of_one - of_j).tolist(), (of_one + of_j).tolist(), strict=True):
        for source, a, b in zip(sources, linear, conjugate, strict=True):
            if source != ZERO_ROW and (a or b):
                add_term(terms, source, ONE if abs(a - 1) + abs(b) < _ROUNDING else (a, b))


def _order(neighbours: _Neighbours, with_ports: set[int], wide: bool) -> Iterator[tuple[int, list[int]]]:
    """Each bus, with the neighbours that it has when its turn comes."""

    def taken_out(bus: int) -> tuple[int, list[int]]:
        others = neighbours.pop(bus)
        for other in others:
            neighbours[other] |= others
            neighbours[other] -= {bus, other}
        return bus, sorted(others)

    while wide and neighbours:
        most, touched = max(2, min(map(len, neighbours.values())) + (len(neighbours) > 1)), set()
        for bus in sorted(neighbours, key=lambda bus: len(neighbours[bus])):
            if bus not in touched and len(neighbours[bus]) <= most:
                touched |= neighbours[bus]
                yield taken_out(bus)

    def rank(bus: int) -> int:
        return -1 if bus not in with_ports and len(neighbours[bus]) <= 2 else len(neighbours[bus])

    # Of equals, the latest comes first, which keeps the work on one branch and its rows in the cache.
    queue, turn = sorted((rank(bus), len(neighbours[bus]), 0, bus) for bus in neighbours), 0
    while queue:
        *was, _, bus = heapq.heappop(queue)
        if bus in neighbours and was == [rank(bus), len(neighbours[bus])]:
            _, others = step = taken_out(bus)
            yield step
            turn -= 1
            for other in others:
                heapq.heappush(queue, (rank(other), len(neighbours[other]), turn, other))
