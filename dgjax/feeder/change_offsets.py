"""What plans may do to a circuit, as further offsets of `control_matrices`. Its admittance has every switch closed.

An upgrade is a voltage in each series path of its element. The probe is the drop that the new impedance saves, and the
gain is 1 in a plan that takes it and 0 in the others.

An open switch is a voltage in series with each conductor that opens. The probe is that conductor's current, and the
offset has no gain: it is 0 while the switch is closed, and otherwise whatever makes the probe 0.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dgjax.arrays import Complexes
from dgjax.feeder.circuit import EARTH, NewImpedance, Opening
from dgjax.feeder.circuit_controls import Conductor
from dgjax.feeder.offset_rows import OffsetRows, Reading, Row
from dgjax.feeder.series_paths import SeriesPaths, series_paths


class ChangeOffsets:
    """Making one adds the offsets to `rows`: those of the upgrades, and then those of the switches."""

    def __init__(self, rows: OffsetRows) -> None:
        self._rows, self._elements = rows, rows.circuit.elements
        self._paths: dict[int, tuple[SeriesPaths, Complexes]] = {}
        self._in_path: defaultdict[Conductor, Row] = defaultdict(dict)  # by element and path, in volts
        self.upgrades: list[int] = []  # the owner of each offset
        self.switches: list[int] = []
        self.opened: list[Conductor] = []
        for new in rows.circuit.new_impedances:
            self._add_upgrade(new)
        for opening in rows.circuit.openings:
            self._add_switch(opening)

    def probes(self) -> Iterator[Reading]:
        for new in self._rows.circuit.new_impedances:
            paths, response = self._paths[new.element]
            saved = (paths.ohm - paths.scaled_ohm(new.r_factor, new.x_factor)) @ response[-len(paths.ohm) :]
            for factors, k in zip(saved, paths.conductors.tolist(), strict=True):
                yield self._combined(new.element, factors), self._base_v((new.element, k))
        yield from map(self._rows.amps, self.opened)

    def _base_v(self, conductor: Conductor) -> float:
        return self._rows.base_v(self._rows.terminal_of(conductor))

    def _add_upgrade(self, new: NewImpedance) -> None:
        if new.element not in self._paths:
            self._paths[new.element] = self._with_paths(new.element)
        (paths, response), count = self._paths[new.element], len(self._elements[new.element].nodes)
        for path, k in enumerate(paths.conductors.tolist()):
            column, base_v = self._rows.new_column(), self._base_v((new.element, k))
            self._rows.draw(new.element, column, response[:count, count + path] * base_v)
            self._in_path[new.element, path][column] = base_v
            self.upgrades.append(new.upgrade)

    def _with_paths(self, number: int) -> tuple[SeriesPaths, Complexes]:
        """The currents of an element's conductors and then of its paths, from their voltages."""
        element = self._elements[number]
        paths, series = series_paths(element), element.admittance - element.shunt
        own = paths.conductors
        whole = np.block([[element.admittance, series[:, own]], [series[own], series[np.ix_(own, own)]]])
        return paths, replace(
            element, admittance=whole, is_open=np.pad(element.is_open, (0, len(own)))
        ).present_admittance

    def _combined(self, number: int, factors: Complexes) -> Row:
        """Of the voltages of an element's conductors and then of its paths."""
        rows, nodes = self._rows, self._elements[number].nodes.tolist()
        parts = [rows.volts((node, EARTH))[0] | rows.extra_volts[number, k] for k, node in enumerate(nodes)]
        parts += [self._in_path[number, path] for path in range(len(factors) - len(nodes))]
        row: Row = defaultdict(complex)
        for factor, part in zip(factors.tolist(), parts, strict=True):
            for column, volts in part.items():
                row[column] += factor * volts
        return row

    def _add_switch(self, opening: Opening) -> None:
        rows, element = self._rows, self._elements[opening.element]
        half = len(element.nodes) // 2
        for k in np.flatnonzero(opening.is_open).tolist():
            conductor, is_second_gap = (opening.element, k), k >= half and opening.is_open[k - half]
            if is_second_gap and np.abs(element.shunt).max() <= 1e-14 * np.abs(element.admittance).max():
                continue
            column = rows.new_column()
            if is_second_gap:  # only the charging is left, and a second voltage would hardly move that
                rows.extra_amps[conductor][column] += rows.base_amps(rows.terminal_of(conductor))
            else:
                rows.draw(opening.element, column, element.admittance[:, k] * self._base_v(conductor))
                rows.extra_volts[conductor][column] = self._base_v(conductor)
            self.switches.append(opening.switch)
            self.opened.append(conductor)
