"""What the feeder's own loads and generators draw, as weighted sums of a timeline's series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.feeder.circuit import NONE, Circuit
from dgjax.feeder.circuit_loading import Infeed, loaded
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.study.documents import KeyedError
from dgjax.study.own_series import Follower
from dgjax.study.schema import StudyFile
from dgjax.study.timeline import Timeline

_Term = tuple[int, int, float]  # a row, a series and its weight


@dataclass(frozen=True, eq=False)
class OwnPowers:
    """An item draws power: each leg of a circuit, or else each node's loads and then each node's generators.

    There is a row for each item's kW, and then one for each item's kvar. The series are a timeline's `load` and then
    its `generation`.
    """

    node: Ints  # of each item
    is_load: np.ndarray
    rows: Ints  # the terms, sorted by row
    series: Ints
    weights: Floats
    load_series: int
    generation_series: int

    @cached_property
    def _layers(self) -> list[Ints]:
        """Terms in which no row comes twice."""
        depth = np.arange(len(self.rows)) - np.searchsorted(self.rows, self.rows)
        return [np.flatnonzero(depth == k) for k in range(depth.max(initial=-1) + 1)]

    def drawn(self, periods: Timeline) -> Floats:
        """(row, period)"""
        values, powers = np.vstack([periods.load, periods.generation]), np.zeros((2 * len(self.node), len(periods)))
        for terms in self._layers:
            powers[self.rows[terms]] += self.weights[terms, None] * values[self.series[terms]]
        return powers

    @cached_property
    def _kw(self) -> Floats:
        active = self.rows < len(self.node)
        count = self.load_series + self.generation_series
        return np.bincount(self.series[active], self.weights[active], count).astype(float)

    @property
    def load_kw(self) -> Floats:
        """Times a timeline's `load`, the feeder's whole load."""
        return self._kw[: self.load_series]

    @property
    def generation_kw(self) -> Floats:
        """Times its `generation`, all that the feeder's own generators feed in."""
        return -self._kw[self.load_series :]

    def is_followed(self, series: int) -> bool:
        return bool((self.series == series).any())

    def load_by_node(self, amounts: Floats, nodes: int) -> Floats:
        """(node, period), from (item, period)."""
        sums = np.zeros((nodes, amounts.shape[1]))
        for item in np.flatnonzero(self.is_load).tolist():
            sums[self.node[item]] += amounts[item]
        return sums


def own_powers(spec: StudyFile, feeder: Feeder, class_of_node: Ints) -> OwnPowers:
    stored, network = spec.periods.own_series, network_of(feeder)
    classes = len(spec.load_class) + 1
    load_series = classes + (len(stored.of_loads) if stored else 0)
    if circuit := feeder.circuit:
        node, is_load = network.node_of_bus[circuit.legs.bus], circuit.legs.load != NONE
        nominal = np.array([circuit.legs.kw, circuit.legs.kvar])
    else:
        node, is_load = np.tile(np.arange(network.nodes), 2), np.repeat([True, False], network.nodes)
        columns = [(feeder.column(f"load_{unit}"), -feeder.column(f"generation_{unit}")) for unit in ("kw", "kvar")]
        nominal = np.array(columns)[:, :, network.bus_of_node].reshape(2, -1)
    left, terms, node_of_bus = nominal.copy(), list[_Term](), network.node_of_bus
    for each in stored.followers if stored else ():
        first, bus = load_series + 1 if each.is_generator else classes, _position(feeder, each)
        if circuit:
            terms += _on_legs(each, _legs_of(each, bus, circuit), nominal, left, first)
        else:
            terms += _on_node(each, int(node_of_bus[bus]) + network.nodes * each.is_generator, left, first)
    left[np.abs(left) < 1e-5 * np.abs(nominal)] = 0  # two solutions of one file differ by less
    usual = np.tile(np.where(is_load, class_of_node[node], load_series), 2)
    terms += zip(range(left.size), usual.tolist(), left.ravel().tolist(), strict=True)
    rows, series, weights = np.array(sorted(term for term in terms if term[2])).reshape(-1, 3).T
    generation_series = 1 + (len(stored.of_generators) if stored else 0)
    return OwnPowers(node, is_load, rows.astype(int), series.astype(int), weights, load_series, generation_series)


def metered_load_name(bus: str) -> str:
    return f"meter {bus}"


def with_metered_legs(spec: StudyFile, feeder: Feeder) -> Feeder:
    """A circuit gains a load of 0 kW, on all its phases, at each metered bus that has none."""
    circuit, stored = feeder.circuit, spec.periods.own_series
    if circuit is None or stored is None:
        return feeder
    with_load = set(circuit.legs.bus[circuit.legs.load != NONE].tolist())
    buses = [bus for each in stored.followers if not each.name and (bus := _position(feeder, each)) not in with_load]
    if not buses:
        return feeder
    infeeds = [Infeed(circuit.customers.of_bus(bus), 0j) for bus in buses]
    legs = loaded(circuit, np.ones(len(feeder.buses)), infeeds).legs
    added = np.repeat(len(circuit.load_names) + np.arange(len(buses)), [len(each.legs) for each in infeeds])
    names = (*circuit.load_names, *(metered_load_name(feeder.buses[bus]) for bus in buses))
    legs = replace(legs, load=np.concatenate([circuit.legs.load, added]))
    return replace(feeder, circuit=replace(circuit, legs=legs, load_names=names))


def _position(feeder: Feeder, follower: Follower) -> int:
    try:
        return feeder.position(follower.bus)
    except ValueError as error:
        raise KeyedError(str(error), "periods", "own_series") from error


def _legs_of(follower: Follower, bus: int, circuit: Circuit) -> Ints:
    legs = circuit.legs
    fitting = np.flatnonzero((legs.bus == bus) & ((legs.load == NONE) == follower.is_generator))
    if follower.name and not (follower.legs and set(follower.legs) <= set(fitting.tolist())):
        raise KeyedError(f"was made for another feeder: this one lacks {follower.name}.", "periods", "own_series")
    return np.array(follower.legs) if follower.name else fitting


def _on_legs(follower: Follower, legs: Ints, nominal: Floats, left: Floats, first: int) -> Iterator[_Term]:
    """Legs share a power as they do in the feeder's file."""
    left[:, legs], sign = 0, -1 if follower.is_generator else 1
    shares = np.full(len(legs), 1 / max(len(legs), 1))
    for part, (size, series) in enumerate(((follower.kw, follower.kw_series), (follower.kvar, follower.kvar_series))):
        own = nominal[part, legs]
        shares = own / own.sum() if abs(own.sum()) > 0.01 * np.abs(own).sum() else shares
        for leg, share in zip(legs.tolist(), shares.tolist(), strict=True):
            yield part * nominal.shape[1] + leg, first + series, sign * size * share


def _on_node(follower: Follower, item: int, left: Floats, first: int) -> Iterator[_Term]:
    sign = -1 if follower.is_generator else 1
    left[:, item] = left[:, item] - sign * np.array(follower.replaces) if follower.name else 0
    yield item, first + follower.kw_series, sign * follower.kw * follower.gain[0]
    yield left.shape[1] + item, first + follower.kvar_series, sign * follower.kvar * follower.gain[1]
