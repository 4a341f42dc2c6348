"""A circuit's voltages and currents as rows over z = (v, x): its nodes' voltages, and then the offsets."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from dgjax.arrays import Complexes
from dgjax.feeder.circuit import EARTH, Circuit
from dgjax.feeder.circuit_controls import Conductor, Pair
from dgjax.feeder.circuit_matrices import Matrix

Row = dict[int, complex]  # over z
Reading = tuple[Row, float]  # in volts or amperes, and how many of those are 1 pu

_LEAST_BASE_KVA = 1e4


class OffsetRows:
    """Every offset is added before anything is read."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.nodes = circuit, len(circuit.nodes)
        self.columns = self.nodes
        self.base_kva = max(_LEAST_BASE_KVA, 10 * float(np.hypot(circuit.legs.kw, circuit.legs.kvar).sum()))
        self.extra_amps: defaultdict[Conductor, Row] = defaultdict(lambda: defaultdict(complex))
        self.extra_volts: defaultdict[Conductor, Row] = defaultdict(dict)  # between a conductor's node and its element

    def new_column(self) -> int:
        self.columns += 1
        return self.columns - 1

    def base_v(self, pair: Pair) -> float:
        return float(self.circuit.base_v[max(pair)])

    def base_amps(self, pair: Pair) -> float:
        return self.base_kva * 1e3 / self.base_v(pair)

    def terminal_of(self, conductor: Conductor) -> Pair:
        """A pair that has the base of its terminal."""
        element = self.circuit.elements[conductor[0]]
        return int(element.nodes[element.terminal == element.terminal[conductor[1]]].max()), EARTH

    def draw(self, element: int, column: int, amps: Complexes) -> None:
        """What 1 pu of an offset adds to each conductor's current."""
        for k, each in enumerate(amps.tolist()):
            self.extra_amps[element, k][column] += each

    def volts(self, pair: Pair) -> Reading:
        row: Row = defaultdict(complex)
        for node, sign in zip(pair, (1, -1), strict=True):
            if node != EARTH:
                row[node] += sign * self.circuit.base_v[node]
        return row, self.base_v(pair)

    def amps(self, conductor: Conductor) -> Reading:
        element, k = self.circuit.elements[conductor[0]], conductor[1]
        row: Row = defaultdict(complex, self.extra_amps.get(conductor, {}))
        for node, siemens in zip(element.nodes.tolist(), element.present_admittance[k].tolist(), strict=True):
            if node != EARTH:
                row[node] += siemens * self.circuit.base_v[node]
        return row, self.base_amps(self.terminal_of(conductor))

    def currents(self) -> tuple[list[Row], list[Row]]:
        """What the offsets add, in kVA at 1 pu: at each node, and in each of `Matrices.conductors`."""
        kva_per_amp = self.circuit.base_v / 1e3
        drawn: list[Row] = [defaultdict(complex) for _ in range(self.nodes)]
        carried: list[Row] = []
        for number, element in enumerate(self.circuit.elements):
            for k in np.flatnonzero((element.nodes != EARTH) & ~element.is_open).tolist():
                node, amps = element.nodes[k], self.extra_amps.get((number, k), {})
                carried.append({column: value * kva_per_amp[node] for column, value in amps.items()})
                for column, value in carried[-1].items():
                    drawn[node][column] += value
        return drawn, carried

    def matrix(self, rows: list[Row]) -> Matrix:
        entries = [(k, column, value) for k, row in enumerate(rows) for column, value in row.items() if value]
        places = np.array([each[:2] for each in entries], int).reshape(-1, 2).T
        values = np.array([each[2] for each in entries], complex)
        return sparse.csr_array((values, tuple(places)), shape=(len(rows), self.columns))
