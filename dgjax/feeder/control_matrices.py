"""A circuit's moving controls as additions to `circuit_matrices`, whose admittance stays that of the base case.

A tap is an ideal ratio in front of its winding: a voltage in series with each conductor, and a current across the
winding. As a current alone, it would be a huge one. A capacitor's steps are a current in each of its legs. Each of
these *offsets* x is a gain, which follows a position, times a *probe*, which is linear in z = (v, x):

    admittance @ v + drawn @ x − injection + (the legs' currents) = 0          x = gain · (probes @ z)[:len(x)]

Further probes are what the controllers sense. Offsets and probes are in per unit, of a voltage or of a large current.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from dgjax.arrays import Complexes, Floats, Ints
from dgjax.feeder.circuit import EARTH, Circuit
from dgjax.feeder.circuit_controls import NEVER, Conductor, Controls, Pair, Regulator, Sensor, SwitchedCapacitor
from dgjax.feeder.circuit_matrices import Matrix, matrices_of
from dgjax.feeder.control_rules import Sensed

_Row = dict[int, complex]  # over z
_LEAST_BASE_KVA = 1e4


@dataclass(frozen=True, eq=False)
class ControlMatrices:
    controls: Controls  # those that move
    drawn: Matrix  # (node, offset)
    carried: Matrix  # (conductor, offset): the part of that in `Matrices.conductors`
    probes: Matrix  # (probe, z). The last is zero
    units: Floats  # (probe,): the volts or amperes of 1 pu
    owner: Ints  # (offset,): among the taps and then the capacitors' steps
    gains: Complexes  # (power, offset): of the first, second, ... power of its position's distance from the base case
    shunt_kva: Floats  # (offset,): from probe · conj(offset) to what a capacitor's leg draws; 0 for a tap's
    regulators: tuple[Sensed, ...]  # the numbers of their probes
    capacitors: tuple[Sensed, ...]
    inverters: tuple[tuple[int, ...], ...]

    @property
    def offsets(self) -> int:
        return len(self.owner)


def gain_at(gains: Any, moved: Any) -> Any:
    """`gains` is one part, real or imaginary, of those of an offset or of many."""
    return sum(factor * moved ** (power + 1) for power, factor in enumerate(gains))


class _Offset(NamedTuple):
    owner: int
    gains: list[complex]
    pair: Pair
    conductor: Conductor | None  # a tap's
    in_series: bool


class _Builder:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._nodes = circuit, len(circuit.nodes)
        self._base_kva = max(_LEAST_BASE_KVA, 10 * float(np.hypot(circuit.legs.kw, circuit.legs.kvar).sum()))
        self._offsets: list[_Offset] = []
        self._extra_amps: defaultdict[Conductor, _Row] = defaultdict(lambda: defaultdict(complex))
        self._rows: list[_Row] = []
        self._units: list[float] = []

    def built(self) -> ControlMatrices:
        controls = self._circuit.controls.moving
        controls = replace(controls, regulators=tuple(map(self._idle_if_open, controls.regulators)))
        for owner, regulator in enumerate(controls.regulators):
            self._add_taps(owner, regulator)
        for owner, capacitor in enumerate(controls.capacitors, len(controls.regulators)):
            self._add_steps(owner, capacitor)
        for column, offset in enumerate(self._offsets, self._nodes):
            self._probe(*self._own_probe(column, offset))
        regulators = tuple(self._sensed(each.sensor) for each in controls.regulators)
        capacitors = tuple(self._sensed(each.sensor) for each in controls.capacitors)
        inverters = tuple(tuple(self._probe(*self._volts(pair)) for pair in each.sensed) for each in controls.inverters)
        self._probe({}, 1.0)
        gains = np.zeros((max((len(each.gains) for each in self._offsets), default=1), len(self._offsets)), complex)
        for k, offset in enumerate(self._offsets):
            gains[: len(offset.gains), k] = offset.gains
        return ControlMatrices(
            controls,
            *self._currents(),
            self._matrix(self._rows),
            np.array(self._units),
            np.array([each.owner for each in self._offsets], int),
            gains,
            np.array([0.0 if each.conductor else self._base_kva for each in self._offsets]),
            regulators,
            capacitors,
            inverters,
        )

    def _idle_if_open(self, regulator: Regulator) -> Regulator:
        if not self._circuit.elements[regulator.element].is_open.any():
            return regulator
        return replace(regulator, rule=regulator.rule._replace(most_taps=0.0, reverse_kw=NEVER))

    def _base_v(self, pair: Pair) -> float:
        return float(self._circuit.base_v[max(pair)])

    def _base_amps(self, pair: Pair) -> float:
        return self._base_kva * 1e3 / self._base_v(pair)

    def _add_taps(self, owner: int, regulator: Regulator) -> None:
        element, rule = self._circuit.elements[regulator.element], regulator.rule
        if element.is_open.any():
            return
        own = element.terminal == regulator.winding
        *conductors, back = np.flatnonzero(own & element.admittance[:, ~own].any(axis=1)).tolist()
        gain = -rule.step_pu / (rule.neutral_ratio + regulator.tap * rule.step_pu)
        for k in conductors:
            pair, column = (int(element.nodes[k]), int(element.nodes[back])), self._nodes + len(self._offsets)
            self._offsets += [_Offset(owner, [gain], pair, (regulator.element, k), each) for each in (True, False)]
            through = element.admittance[:, k] - (np.arange(len(own)) == k) * self._leak((regulator.element, k))
            for other, siemens in enumerate(through.tolist()):
                self._extra_amps[regulator.element, other][column] += siemens * self._base_v(pair)
            self._extra_amps[regulator.element, k][column + 1] += self._base_amps(pair)
            self._extra_amps[regulator.element, back][column + 1] -= self._base_amps(pair)

    def _leak(self, conductor: Conductor) -> complex:
        """The faint admittance to earth that keeps a winding from floating. A tap leaves it as it is."""
        element, k = self._circuit.elements[conductor[0]], conductor[1]
        return complex(element.admittance[k, element.terminal == element.terminal[k]].sum())

    def _add_steps(self, owner: int, capacitor: SwitchedCapacitor) -> None:
        """A gain is the polynomial through each count of steps: a straight line if the steps are equal."""
        for pair, siemens in capacitor.legs:
            table = np.array([complex(*each) for each in siemens]) * self._base_v(pair) / self._base_amps(pair)
            change, moved = table - table[capacitor.steps], np.arange(len(table)) - capacitor.steps
            is_straight = np.allclose(np.diff(table), table[1] - table[0], rtol=1e-9, atol=0)
            powers = moved[:, None].astype(float) ** np.arange(1, 2 if is_straight else len(table))
            gains = np.linalg.lstsq(powers, change)[0]
            self._offsets.append(_Offset(owner, gains.tolist(), pair, None, False))

    def _own_probe(self, column: int, offset: _Offset) -> tuple[_Row, float]:
        """A tap's are the voltage behind its ratio and the current before it, which a move hardly changes."""
        row, unit = self._volts(offset.pair)
        if offset.conductor is None:
            return row, unit
        if offset.in_series:
            return row | {column: unit}, unit
        row, node = self._amps(offset.conductor)[0], offset.pair[0]
        if node != EARTH:
            row[node] -= self._leak(offset.conductor) * self._circuit.base_v[node]
        return row, self._base_amps(offset.pair)

    def _volts(self, pair: Pair) -> tuple[_Row, float]:
        row: _Row = defaultdict(complex)
        for node, sign in zip(pair, (1, -1), strict=True):
            if node != EARTH:
                row[node] += sign * self._circuit.base_v[node]
        return row, self._base_v(pair)

    def _amps(self, conductor: Conductor) -> tuple[_Row, float]:
        element, k = self._circuit.elements[conductor[0]], conductor[1]
        row: _Row = defaultdict(complex, self._extra_amps.get(conductor, {}))
        for node, siemens in zip(element.nodes.tolist(), element.present_admittance[k].tolist(), strict=True):
            if node != EARTH:
                row[node] += siemens * self._circuit.base_v[node]
        return row, self._base_amps((int(element.nodes[element.terminal == element.terminal[k]].max()), EARTH))

    def _probe(self, row: _Row, unit: float) -> int:
        scaled = {column: value / unit for column, value in row.items() if value}
        # A controller often senses what an offset follows anyway.
        if len(self._rows) >= len(self._offsets) and scaled and scaled in self._rows[: 4 * len(self._offsets)]:
            return self._rows.index(scaled)
        self._rows.append(scaled)
        self._units.append(unit)
        return len(self._rows) - 1

    def _sensed(self, sensor: Sensor) -> Sensed:
        nodes = [int(self._circuit.elements[element].nodes[k]) for element, k in sensor.power]
        metered = [(node, each) for node, each in zip(nodes, sensor.power, strict=True) if node != EARTH]
        return Sensed(
            [self._probe(*self._volts(pair)) for pair in sensor.volts],
            [self._probe(*self._amps(each)) for each in sensor.amps],
            [self._probe(*self._volts(pair)) for pair in sensor.local_volts],
            [self._probe(*self._volts((node, EARTH))) for node, _ in metered],
            [self._probe(*self._amps(each)) for _, each in metered],
        )

    def _currents(self) -> tuple[Matrix, Matrix]:
        circuit, kva_per_amp = self._circuit, self._circuit.base_v / 1e3
        drawn: list[_Row] = [defaultdict(complex) for _ in circuit.nodes]
        carried: list[_Row] = []
        for number, element in enumerate(circuit.elements):
            for k in np.flatnonzero((element.nodes != EARTH) & ~element.is_open).tolist():
                node, amps = element.nodes[k], self._extra_amps.get((number, k), {})
                carried.append({column: value * kva_per_amp[node] for column, value in amps.items()})
                for column, value in carried[-1].items():
                    drawn[node][column] += value
        for column, offset in enumerate(self._offsets, self._nodes):
            for node, sign in zip(offset.pair, (1, -1), strict=True):
                if offset.conductor is None and node != EARTH:
                    drawn[node][column] += sign * self._base_amps(offset.pair) * kva_per_amp[node]
        return self._matrix(drawn)[:, self._nodes :], self._matrix(carried)[:, self._nodes :]

    def _matrix(self, rows: list[_Row]) -> Matrix:
        entries = [(k, column, value) for k, row in enumerate(rows) for column, value in row.items() if value]
        places = np.array([each[:2] for each in entries], int).reshape(-1, 2).T
        values = np.array([each[2] for each in entries], complex)
        return sparse.csr_array((values, tuple(places)), shape=(len(rows), self._nodes + len(self._offsets)))


_MATRICES: WeakKeyDictionary[Circuit, ControlMatrices] = WeakKeyDictionary()


def control_matrices(circuit: Circuit) -> ControlMatrices:
    if circuit not in _MATRICES:
        _MATRICES[circuit] = _Builder(circuit).built()
    return _MATRICES[circuit]


def conductor_currents(circuit: Circuit) -> Matrix:
    """(conductor, z): the currents of `Matrices.conductors`, with the taps where they stand."""
    current = matrices_of(circuit).conductors.current
    return sparse.hstack([current, control_matrices(circuit).carried], "csr") if circuit.controls.moving else current
