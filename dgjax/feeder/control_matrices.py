"""A circuit's moving controls as additions to `circuit_matrices`, whose admittance stays that of the base case.

A tap is an ideal ratio in front of its winding: a voltage in series with each conductor, and a current across the
winding. As a current alone, it would be a huge one. A capacitor's steps are a current in each of its legs. Each of
these *offsets* x is a gain, which follows a position, times a *probe*, which is linear in z = (v, x):

    admittance @ v + drawn @ x − injection + (the legs' currents) = 0          x = gain · (probes @ z)[:len(x)]

The offsets of `change_offsets` come after the controls'. Further probes are what the controllers sense. Offsets and
probes are in per unit, of a voltage or of a large current.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from dgjax.arrays import Complexes, Floats, Ints
from dgjax.feeder.change_offsets import ChangeOffsets
from dgjax.feeder.circuit import EARTH, NONE, Circuit
from dgjax.feeder.circuit_controls import NEVER, Conductor, Controls, Pair, Regulator, Sensor, SwitchedCapacitor
from dgjax.feeder.circuit_matrices import Matrix, matrices_of
from dgjax.feeder.control_rules import Sensed
from dgjax.feeder.offset_rows import OffsetRows, Reading, Row


@dataclass(frozen=True, eq=False)
class ControlMatrices:
    controls: Controls  # those that move
    drawn: Matrix  # (node, offset)
    carried: Matrix  # (conductor, offset): the part of that in `Matrices.conductors`
    probes: Matrix  # (probe, z). The last is zero
    units: Floats  # (probe,): the volts or amperes of 1 pu
    owner: Ints  # (control's offset,): among the taps and then the capacitors' steps
    gains: Complexes  # (power, the same): of the first, second, ... power of its position's distance from the base case
    shunt_kva: Floats  # (offset,): from probe · conj(offset) to what a capacitor's leg draws; 0 for a tap's
    regulators: tuple[Sensed, ...]  # the numbers of their probes
    capacitors: tuple[Sensed, ...]
    inverters: tuple[tuple[int, ...], ...]
    upgrades: Ints  # the owner of each offset of an upgrade
    switches: Ints  # and of a switch
    opened: Ints  # the conductor of each of the last, among `Matrices.conductors`; NONE for one at earth

    @property
    def offsets(self) -> int:
        return len(self.shunt_kva)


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
        self._z = OffsetRows(circuit)
        self._offsets: list[_Offset] = []
        self._rows: list[Row] = []
        self._units: list[float] = []

    def built(self) -> ControlMatrices:
        controls = self._circuit.controls.moving
        controls = replace(controls, regulators=tuple(map(self._idle_if_open, controls.regulators)))
        for owner, regulator in enumerate(controls.regulators):
            self._add_taps(owner, regulator)
        for owner, capacitor in enumerate(controls.capacitors, len(controls.regulators)):
            self._add_steps(owner, capacitor)
        changes = ChangeOffsets(self._z)
        own = [self._own_probe(column, offset) for column, offset in enumerate(self._offsets, self._nodes)]
        for reading in (*own, *changes.probes()):
            self._probe(*reading)
        regulators = tuple(self._sensed(each.sensor) for each in controls.regulators)
        capacitors = tuple(self._sensed(each.sensor) for each in controls.capacitors)
        inverters = tuple(
            tuple(self._probe(*self._z.volts(pair)) for pair in each.sensed) for each in controls.inverters
        )
        self._probe({}, 1.0)
        gains = np.zeros((max((len(each.gains) for each in self._offsets), default=1), len(self._offsets)), complex)
        for k, offset in enumerate(self._offsets):
            gains[: len(offset.gains), k] = offset.gains
        shunt_kva = np.array([0.0 if each.conductor else self._z.base_kva for each in self._offsets])
        return ControlMatrices(
            controls,
            *self._currents(),
            self._z.matrix(self._rows),
            np.array(self._units),
            np.array([each.owner for each in self._offsets], int),
            gains,
            np.pad(shunt_kva, (0, self._z.columns - self._nodes - len(shunt_kva))),
            regulators,
            capacitors,
            inverters,
            np.array(changes.upgrades, int),
            np.array(changes.switches, int),
            self._numbers(changes.opened),
        )

    def _numbers(self, conductors: list[Conductor]) -> Ints:
        elements = enumerate(self._circuit.elements if conductors else ())
        live = [(at, int(k)) for at, each in elements for k in np.flatnonzero((each.nodes != EARTH) & ~each.is_open)]
        number = {conductor: c for c, conductor in enumerate(live)}
        return np.array([number.get(each, NONE) for each in conductors], int)

    def _idle_if_open(self, regulator: Regulator) -> Regulator:
        if not self._circuit.elements[regulator.element].is_open.any():
            return regulator
        return replace(regulator, rule=regulator.rule._replace(most_taps=0.0, reverse_kw=NEVER))

    def _add_taps(self, owner: int, regulator: Regulator) -> None:
        element, rule = self._circuit.elements[regulator.element], regulator.rule
        if element.is_open.any():
            return
        own = element.terminal == regulator.winding
        *conductors, back = np.flatnonzero(own & element.admittance[:, ~own].any(axis=1)).tolist()
        gain = -rule.step_pu / (rule.neutral_ratio + regulator.tap * rule.step_pu)
        for k in conductors:
            pair, column = (int(element.nodes[k]), int(element.nodes[back])), self._z.new_column()
            self._offsets += [_Offset(owner, [gain], pair, (regulator.element, k), each) for each in (True, False)]
            through = element.admittance[:, k] - (np.arange(len(own)) == k) * self._leak((regulator.element, k))
            self._z.draw(regulator.element, column, through * self._z.base_v(pair))
            self._z.extra_volts[regulator.element, k][column] = self._z.base_v(pair)
            across = np.eye(len(own), dtype=complex)[k] - np.eye(len(own))[back]
            self._z.draw(regulator.element, self._z.new_column(), across * self._z.base_amps(pair))

    def _leak(self, conductor: Conductor) -> complex:
        """The faint admittance to earth that keeps a winding from floating. A tap leaves it as it is."""
        element, k = self._circuit.elements[conductor[0]], conductor[1]
        return complex(element.admittance[k, element.terminal == element.terminal[k]].sum())

    def _add_steps(self, owner: int, capacitor: SwitchedCapacitor) -> None:
        """A gain is the polynomial through each count of steps: a straight line if the steps are equal."""
        for pair, siemens in capacitor.legs:
            table = np.array([complex(*each) for each in siemens]) * self._z.base_v(pair) / self._z.base_amps(pair)
            change, moved = table - table[capacitor.steps], np.arange(len(table)) - capacitor.steps
            is_straight = np.allclose(np.diff(table), table[1] - table[0], rtol=1e-9, atol=0)
            powers = moved[:, None].astype(float) ** np.arange(1, 2 if is_straight else len(table))
            gains = np.linalg.lstsq(powers, change)[0]
            self._offsets.append(_Offset(owner, gains.tolist(), pair, None, False))
            self._z.new_column()

    def _own_probe(self, column: int, offset: _Offset) -> Reading:
        """A tap's are the voltage behind its ratio and the current before it, which a move hardly changes."""
        row, unit = self._z.volts(offset.pair)
        if offset.conductor is None:
            return row, unit
        if offset.in_series:
            return row | {column: unit}, unit
        row, node = self._z.amps(offset.conductor)[0], offset.pair[0]
        if node != EARTH:
            row[node] -= self._leak(offset.conductor) * self._circuit.base_v[node]
        return row, self._z.base_amps(offset.pair)

    def _probe(self, row: Row, unit: float) -> int:
        scaled = {column: value / unit for column, value in row.items() if value}
        # A controller often senses what an offset follows anyway.
        first = self._z.columns - self._nodes
        for shared in (range(len(self._offsets)), range(first, len(self._rows))[: 3 * len(self._offsets)]):
            for k in shared if scaled and len(self._rows) >= first else ():
                if self._rows[k] == scaled:
                    return k
        self._rows.append(scaled)
        self._units.append(unit)
        return len(self._rows) - 1

    def _sensed(self, sensor: Sensor) -> Sensed:
        nodes = [int(self._circuit.elements[element].nodes[k]) for element, k in sensor.power]
        metered = [(node, each) for node, each in zip(nodes, sensor.power, strict=True) if node != EARTH]
        return Sensed(
            [self._probe(*self._z.volts(pair)) for pair in sensor.volts],
            [self._probe(*self._z.amps(each)) for each in sensor.amps],
            [self._probe(*self._z.volts(pair)) for pair in sensor.local_volts],
            [self._probe(*self._z.volts((node, EARTH))) for node, _ in metered],
            [self._probe(*self._z.amps(each)) for _, each in metered],
        )

    def _currents(self) -> tuple[Matrix, Matrix]:
        (drawn, carried), kva_per_amp = self._z.currents(), self._circuit.base_v / 1e3
        for column, offset in enumerate(self._offsets, self._nodes):
            for node, sign in zip(offset.pair, (1, -1), strict=True):
                if offset.conductor is None and node != EARTH:
                    drawn[node][column] += sign * self._z.base_amps(offset.pair) * kva_per_amp[node]
        return self._z.matrix(drawn)[:, self._nodes :], self._z.matrix(carried)[:, self._nodes :]


_MATRICES: WeakKeyDictionary[Circuit, ControlMatrices] = WeakKeyDictionary()


def control_matrices(circuit: Circuit) -> ControlMatrices:
    if circuit not in _MATRICES:
        _MATRICES[circuit] = _Builder(circuit).built()
    return _MATRICES[circuit]


def conductor_currents(circuit: Circuit) -> Matrix:
    """(conductor, z): the currents of `Matrices.conductors`, with the taps where they stand."""
    current = matrices_of(circuit).conductors.current
    return sparse.hstack([current, control_matrices(circuit).carried], "csr") if circuit.has_offsets else current
