"""Where an asset can connect. Plans hold these points by number, and results name them by bus and phases."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgjax.arrays import Ints
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of


@dataclass(frozen=True, eq=False)
class Connections:
    """Point n is the whole of node n. On a circuit, a point follows for each single phase of a bus that has several."""

    labels: tuple[str, ...]  # "632", or "632.1" for one phase
    buses: tuple[str, ...]
    node: Ints  # each point's bus, in the network's order
    phases: tuple[tuple[int, ...], ...]
    legs: tuple[tuple[int, ...], ...]  # the circuit's customer legs, which share its power equally; none if balanced
    usual: tuple[int, ...]  # the nodes that a unit may use if it names no bus

    @cached_property
    def number(self) -> dict[str, int]:
        return {label: point for point, label in reversed(list(enumerate(self.labels)))}

    @cached_property
    def _at_node(self) -> dict[int, list[int]]:
        points: dict[int, list[int]] = {}
        for point, node in enumerate(self.node.tolist()):
            points.setdefault(node, []).append(point)
        return points

    def points_at(self, node: int, phases: int | None) -> list[int]:
        """Those of a bus for a unit of 1 or 3 phases, or for one that takes all that there are."""
        whole, *single = self._at_node[node]
        if phases == 1:
            return single or [whole] * (len(self.legs[whole]) == 1)
        return [whole] * (len(self.phases[whole]) >= (phases or 1))

    def with_phases(self, node: int, phases: Sequence[int] | None) -> int | None:
        """The point of a bus that has just these phases, if there is one."""
        return next(
            (at for at in self._at_node[node] if phases is None or self.phases[at] == tuple(sorted(phases))), None
        )


def connections_of(feeder: Feeder) -> Connections:
    network = network_of(feeder)
    labels, nodes, buses = list(network.labels), list(range(network.nodes)), network.bus_of_node.tolist()
    phases = [tuple(map(int, feeder.bus_data[bus].phases or "123")) for bus in buses]
    legs: list[tuple[int, ...]] = [()] * network.nodes
    if feeder.circuit:
        customers = feeder.circuit.customers
        legs = [tuple(customers.of_bus(bus)) for bus in buses]
        for node, own in enumerate(legs[:]):
            for leg in own if len(own) > 1 else ():
                labels.append(f"{labels[node]}.{customers.phase_name(leg).replace('-', '.')}")
                nodes.append(node)
                legs.append((leg,))
        ends = np.column_stack([customers.phase, customers.to_phase]).tolist()
        phases = [tuple(sorted({phase for leg in own for phase in ends[leg]} - {0})) for own in legs]
    usual = tuple(node for node in real_nodes(feeder).tolist() if node >= network.sources and phases[node])
    named = tuple(network.labels[node] for node in nodes)
    return Connections(tuple(labels), named, np.array(nodes), tuple(phases), tuple(legs), usual)


def tied_to_sources(feeder: Feeder) -> set[str]:
    """The buses that only closed switches with no impedance and no rating join to a source, as a second busbar is."""
    ties = [
        {each.from_bus, each.to_bus}
        for each in feeder.branches
        if each.closed and not (each.r_ohm or each.x_ohm or each.rating_kva)
    ]
    tied = (sources := {source.bus for source in feeder.sources}).copy()
    while more := {bus for ends in ties if ends & tied for bus in ends} - tied:
        tied |= more
    return tied - sources


def real_nodes(feeder: Feeder) -> Ints:
    """The nodes that are the user's own buses, as against a reader's star points and idle ends."""
    return np.flatnonzero(feeder.column("internal")[network_of(feeder).bus_of_node] == 0)
