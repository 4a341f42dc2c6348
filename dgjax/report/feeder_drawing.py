"""Where to draw a feeder's buses and branches: at its own coordinates, or else as a one-line diagram."""

from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import Network, network_of

_LEAST_SHARE_PLACED = 0.5  # of the buses, for a feeder's own coordinates to be used


def feeder_drawing(feeder: Feeder, network: Network | None = None) -> dict[str, Any]:
    """For map.js. Buses and lines are in the network's order, so the lines that close loops come last.

    `network` may have further lines, which plans can close.
    """
    network, own = network or network_of(feeder), own_positions(feeder)
    x, y = (tree_positions(network) if own is None else own).T
    node_of = {label: node for node, label in enumerate(network.labels)}
    lines = set(network.branch_of_line.tolist())
    ties = [branch for k, branch in enumerate(feeder.branches) if not branch.closed and k not in lines]
    return {
        "buses": network.labels,
        "sources": network.sources,
        "x": x.tolist(),
        "y": y.tolist(),
        "toScale": own is not None,
        "branches": [feeder.branches[k].label for k in network.branch_of_line],
        "near": network.near.tolist(),
        "far": network.far.tolist(),
        "ties": [[node_of[tie.from_bus], node_of[tie.to_bus]] for tie in ties],
    }


def own_positions(feeder: Feeder) -> Floats | None:
    """(node, 2). A bus without coordinates is drawn at a neighbour's."""
    network = network_of(feeder)
    places = np.column_stack([feeder.column("x"), feeder.column("y")])[network.bus_of_node]
    placed = np.isfinite(places.sum(axis=1))
    if len(np.unique(places[placed], axis=0)) <= max(1, _LEAST_SHARE_PLACED * network.nodes):
        return None
    lines = list(zip(network.near.tolist(), network.far.tolist(), strict=True))
    for known, unknown in [*lines, *((far, near) for near, far in reversed(lines)), *lines]:
        if placed[known] and not placed[unknown]:
            places[unknown], placed[unknown] = places[known], True
    if not placed.all():
        return None
    looks_like_degrees = (np.abs(places) <= [180, 85]).all() and np.ptp(places, axis=0).max() < 1
    return places * [np.cos(np.radians(places[:, 1].mean())), 1] if looks_like_degrees else places


def tree_positions(network: Network) -> Floats:
    """(node, 2) on a grid, each source's tree below the last. No two buses meet and no two tree branches cross."""
    parents = network.near[: network.nodes - network.sources].tolist()
    children: list[list[int]] = [[] for _ in range(network.nodes)]
    depth, height = [0] * network.nodes, [0] * network.nodes
    for node, parent in enumerate(parents, network.sources):
        children[parent].append(node)
        depth[node] = depth[parent] + 1
    for node in reversed(range(network.nodes)):
        children[node].sort(key=lambda child: -height[child])
        height[node] = height[children[node][0]] + 1 if children[node] else 0

    rows, top = np.zeros(network.nodes), 0
    for source in range(network.sources):
        lanes = _lanes(source, children, depth)
        top -= max(lanes.values())
        rows[list(lanes)] = np.array(list(lanes.values())) + top
        top += min(lanes.values()) - 1
    return np.column_stack([depth, rows])


def _lanes(source: int, children: list[list[int]], depth: list[int]) -> dict[int, int]:
    """The longest path runs straight, in lane 0, and each lateral takes the nearest free lane on one side of it.

    Laterals are placed from the far end inwards, so that the drop to a lane passes nothing that is already there.
    """

    def path_from(node: int) -> list[int]:
        path = [node]
        while children[path[-1]]:
            path.append(children[path[-1]][0])
        return path

    def laterals(path: list[int], sides: tuple[int, ...]) -> list[tuple[int, tuple[int, ...]]]:
        return [(child, sides) for node in path for child in children[node][1:]]

    trunk = path_from(source)
    lanes, waiting = dict.fromkeys(trunk, 0), laterals(trunk, (-1, 1))
    taken = {side: [0] * len(trunk) for side in (-1, 1)}  # the outermost lane in use, by depth
    while waiting:
        first, sides = waiting.pop()
        path = path_from(first)
        start, stop = depth[first] - 1, depth[path[-1]] + 1
        lane, side = min((max(taken[side][start:stop]) + 1, side) for side in sides)
        taken[side][start:stop] = [lane] * (stop - start)
        lanes |= dict.fromkeys(path, lane * side)
        waiting += laterals(path, (side,))
    return lanes
