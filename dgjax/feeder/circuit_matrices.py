"""A circuit as sparse complex matrices over its node voltages, which the Pyomo model and the kernel share.

Voltages are in pu of each node's base. A current is in kVA at 1 pu, so that v·conj(i) is in kVA. The physics is

    admittance @ v − injection + across(legs).T @ (the legs' currents) = 0

at the supplied nodes, and v = 0 elsewhere. A leg with u = across(legs) @ v draws the current (kw·a − j·kvar·b)·u, for
the factors a and b of `load_laws`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dgjax.arrays import Bools, Complexes, Floats, Ints
from dgjax.feeder.circuit import EARTH, Circuit, Element, Legs, Pairs, Supply

_ROUNDING = 1e-14

Matrix: TypeAlias = Any  # a sparse.csr_array, whose stubs cannot tell that its product with an array is an array


class Conductors(NamedTuple):
    """Each closed conductor at each terminal of each element, except those at earth."""

    current: Matrix  # (conductor, node): into the element, in kVA at 1 pu of the conductor's node
    node: Ints
    element: Ints
    terminal: Ints
    branch: Ints
    rating: Floats  # in the same unit; NaN where there is none


class Squares(NamedTuple):
    """The sum of weights · |rows @ v|². Differences come before squares, so a tiny impedance costs no accuracy."""

    rows: Matrix
    weights: Floats


class Supplied(NamedTuple):
    """Each conductor of each source gives the power v[node]·conj(injection − admittance @ v)."""

    admittance: Matrix
    injection: Complexes
    node: Ints
    source: Ints


@dataclass(frozen=True, eq=False)
class Matrices:
    base_v: Floats
    elements: tuple[Element, ...]
    supplies: tuple[Supply, ...]
    legs: Legs

    def across(self, pairs: Pairs) -> Matrix:
        """(pair, node), real: the voltage across each pair, in pu of its own base."""
        rows, nodes = np.tile(np.arange(len(pairs)), 2), np.concatenate([pairs.start, pairs.end])
        values = np.concatenate([1 / pairs.base_v, -1 / pairs.base_v]) * self.base_v[nodes]
        kept = nodes != EARTH
        return sparse.csr_array((values[kept], (rows[kept], nodes[kept])), shape=(len(pairs), len(self.base_v)))

    @cached_property
    def admittance(self) -> Matrix:
        """(node, node), of the elements and the sources' impedances."""
        total = sparse.csr_array(self.stamps.copy())
        total.eliminate_zeros()
        return total

    @cached_property
    def stamps(self) -> sparse.coo_array:
        """`admittance` before each element's entries are added up, which rounds the small ones beside a switch."""
        blocks = [(each.nodes, each.present_admittance) for each in self.elements]
        currents, nodes = self._currents([*blocks, *((each.nodes, each.admittance) for each in self.supplies)])
        entries = currents.tocoo()
        return sparse.coo_array((entries.data, (nodes[entries.row], entries.col)), shape=(len(self.base_v),) * 2)

    @cached_property
    def injection(self) -> Complexes:
        total = np.zeros(len(self.base_v), complex)
        np.add.at(total, self.sources.node, self.sources.injection)
        return total

    @cached_property
    def supplied(self) -> Bools:
        """The nodes that some admittance or load joins to a source."""
        loads = abs(self.across(self.legs)[np.flatnonzero((self.legs.kw != 0) | (self.legs.kvar != 0))])
        _, island = connected_components(abs(self.admittance) + loads.T @ loads, directed=False)
        return np.isin(island, island[self.injection != 0])

    @cached_property
    def sources(self) -> Supplied:
        admittance, node = self._currents([(each.nodes, each.admittance) for each in self.supplies])
        kept = np.concatenate([each.nodes for each in self.supplies]) != EARTH
        amps = np.concatenate([each.admittance @ each.volts for each in self.supplies])[kept]
        source = np.concatenate([np.full(len(each.nodes), each.source) for each in self.supplies])[kept]
        return Supplied(admittance, amps * self.base_v[node] / 1e3, node, source)

    @cached_property
    def conductors(self) -> Conductors:
        current, node = self._currents([(each.nodes, each.present_admittance) for each in self.elements])
        nodes, is_open, terminal, branch, amps = (
            np.concatenate([getattr(each, field) for each in self.elements])
            for field in ("nodes", "is_open", "terminal", "branch", "amps")
        )
        element = np.repeat(np.arange(len(self.elements)), [len(each.nodes) for each in self.elements])
        rating = np.where(amps > 0, amps * self.base_v[nodes] / 1e3, np.nan)
        closed, kept = np.flatnonzero(~is_open[nodes != EARTH]), (nodes != EARTH) & ~is_open
        return Conductors(current[closed], node[closed], element[kept], terminal[kept], branch[kept], rating[kept])

    @cached_property
    def loss(self) -> Squares:
        """In kW."""
        return self.drawn_by(each for each in self.elements if each.in_loss)

    def drawn_by(self, elements: Iterable[Element]) -> Squares:
        """The active power that these elements take, in kW."""
        blocks, weights = [], [np.zeros(0)]
        for element in elements:
            kept = (element.nodes != EARTH) & ~element.is_open
            base_v = self.base_v[element.nodes[kept]]
            y = element.present_admittance[kept][:, kept] * np.outer(base_v, base_v / 1e3)
            values, vectors = np.linalg.eigh((y + y.conj().T) / 2)
            real = np.abs(values) > _ROUNDING * np.abs(y).max(initial=0)
            blocks.append((element.nodes[kept], vectors[:, real].conj().T))
            weights.append(values[real])
        return Squares(self._stacked(blocks), np.concatenate(weights))

    def _currents(self, blocks: Sequence[tuple[Ints, Complexes]]) -> tuple[sparse.csr_array, Ints]:
        """A row for each conductor that is not at earth, and its node."""
        nodes = np.concatenate([nodes for nodes, _ in blocks])
        kept = np.flatnonzero(nodes != EARTH)
        scaled = sparse.diags_array(self.base_v[nodes[kept]] / 1e3) @ self._stacked(blocks)[kept]
        return sparse.csr_array(scaled @ sparse.diags_array(self.base_v)), nodes[kept]

    def _stacked(self, blocks: Sequence[tuple[Ints, Complexes]]) -> sparse.csr_array:
        """The blocks' rows, one below another, with their columns at their nodes."""
        widths = np.repeat([len(nodes) for nodes, _ in blocks], [len(rows) for _, rows in blocks]).astype(int)
        columns = np.array([node for nodes, rows in blocks for node in nodes.tolist() * len(rows)], dtype=int)
        values = np.concatenate([np.zeros(0, complex), *(rows.ravel() for _, rows in blocks)])
        rows, kept = np.repeat(np.arange(len(widths)), widths), (columns != EARTH) & (values != 0)
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(len(widths), len(self.base_v)))


_MATRICES: WeakKeyDictionary[Circuit, Matrices] = WeakKeyDictionary()


def matrices_of(circuit: Circuit) -> Matrices:
    """Each matrix is built once, when it is first read."""
    if circuit not in _MATRICES:
        _MATRICES[circuit] = Matrices(circuit.base_v, circuit.elements, circuit.supplies, circuit.legs)
    return _MATRICES[circuit]
