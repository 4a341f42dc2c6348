"""Where an asset can connect. Plans hold these points by number, and results name them by label."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgjax.arrays import Ints
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of


@dataclass(frozen=True, eq=False)
class Connections:
    """On a balanced feeder, point n is the whole of node n."""

    labels: tuple[str, ...]
    node: Ints  # each point's bus, in the network's order
    usual: tuple[int, ...]  # those that a unit may use if it names no bus

    @cached_property
    def number(self) -> dict[str, int]:
        return {label: point for point, label in enumerate(self.labels)}


def connections_of(feeder: Feeder) -> Connections:
    network = network_of(feeder)
    usual = tuple(node for node in real_nodes(feeder).tolist() if node >= network.sources)
    return Connections(network.labels, np.arange(network.nodes), usual)


def real_nodes(feeder: Feeder) -> Ints:
    """The nodes that are the user's own buses, as against a reader's star points and idle ends."""
    return np.flatnonzero(feeder.column("internal")[network_of(feeder).bus_of_node] == 0)
