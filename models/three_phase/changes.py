"""The rows of a plan's upgrades and switches. `dgjax.feeder.change_offsets` says what their offsets are."""

import math
from collections import defaultdict

from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint

from dgjax.feeder.control_matrices import control_matrices
from dgjax.lowering.declare import Expression, Model
from dgjax.study.circuit_choices import upgraded_ratings
from dgjax.study.upgrades import Upgrade

from ..network_plan import stage_of, upgraded
from .phasors import Family, Phasor, Row, equate, labels_of_z, rows_of


def add_change_rows(m: Model, z: Family) -> None:
    choices, circuit = m.study.choices, m.study.choices.circuit
    matrices, rows = control_matrices(circuit), Constraint(AnyIndex)
    m.physics.changed = rows
    first = len(matrices.owner)
    probes = rows_of(matrices.probes[first : matrices.offsets], labels_of_z(circuit))
    for k, probe in enumerate(probes, first):
        for t in m.periods:
            if (own := k - first - len(matrices.upgrades)) < 0:
                gain = upgraded(m, choices.upgrades[matrices.upgrades[k - first]], stage_of(m, t))
                parts = (x - gain * read for x, read in zip(z.at(k, t), z.combined(probe, t), strict=True))
            else:
                closed, current = m.closed[choices.switches[matrices.switches[own]]], _current(m, z, own, probe, t)
                parts = (closed * x + (1 - closed) * read for x, read in zip(z.at(k, t), current, strict=True))
            equate(rows, (k, t), Phasor._make(parts))


def _current(m: Model, z: Family, switched: int, probe: Row, t: int) -> Phasor:
    """Its variable, where it has one: the probe is a huge admittance times a difference of voltages."""
    if (c := int(control_matrices(m.study.choices.circuit).opened[switched])) < 0:
        return z.combined(probe, t)
    return Phasor(m.i_real[c, t], m.i_imag[c, t])


class Ratings:
    """The conductors' ratings under each upgrade, in per unit."""

    def __init__(self, m: Model) -> None:
        self._m, choices = m, m.study.choices
        by_table: defaultdict[int, list[Upgrade]] = defaultdict(list)
        for each in choices.upgrades:
            by_table[each.table].append(each)
        self._of_table = {
            table: upgraded_ratings(m.study.feeder, choices.circuit, own) / m.base_kva
            for table, own in by_table.items()
        }

    def offered(self, c: int, line: int) -> list[tuple[Upgrade, float]]:
        """The upgrades under which a conductor has a rating."""
        ratings = ((each, float(self._of_table[each.table][c])) for each in self._m.study.choices.of_line.get(line, ()))
        return [(each, rating) for each, rating in ratings if not math.isnan(rating)]

    def weight(self, c: int, line: int, t: int, usual: float) -> Expression:
        """One over the squared rating that the conductor has in a period."""
        m, changed = self._m, [(each, rating) for each, rating in self.offered(c, line) if rating != usual]
        return sum(
            (upgraded(m, each, stage_of(m, t)) * (rating**-2 - usual**-2) for each, rating in changed), usual**-2
        )
