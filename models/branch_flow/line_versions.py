"""The versions of a line that a plan chooses from: as it is, each of its upgrades, and open.

A quantity of such a line is the sum of its versions', each times 0 or 1.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from dgjax.arrays import Complexes, Floats
from dgjax.feeder.line_readings import Carried, End, ends_of
from dgjax.feeder.switched_shunts import switched_shunts
from dgjax.lowering.declare import Expression, Model

from ..network_plan import stage_of, upgraded
from ..vocabulary import Injections

SIDES = ("near", "far")


class Version(NamedTuple):
    ends: dict[str, End]
    rating: float  # NaN where there is none

    @property
    def r(self) -> float:
        return float(self.ends["near"].r)

    @property
    def x(self) -> float:
        return float(self.ends["near"].x)

    def rated(self, usual: float) -> float:
        return usual if math.isnan(self.rating) else self.rating


def fall(line: Version, carried: Carried) -> Expression:
    """Of the squared voltage across the series impedance."""
    return 2 * (line.r * carried.p + line.x * carried.q) - (line.r**2 + line.x**2) * carried.i_squared


Term = Callable[[Version, Carried], Expression]  # linear in what is carried, whose voltage is the near node's


class LineVersions:
    def __init__(self, m: Model) -> None:
        self._m, choices = m, m.study.choices
        self._networks = {None: m.study.network, **choices.upgraded}
        self._ends = {(table, side): ends_of(net, side) for table, net in self._networks.items() for side in SIDES}
        self._switches = set(choices.switches)
        self.of_line = {
            k: [self._version(k, table) for table in (None, *(each.table for each in choices.of_line.get(k, ())))]
            for k in sorted({*choices.switches, *choices.of_line})
        }
        self._shunts = switched_shunts(m.study.feeder, m.study.network, choices.switches)
        self.shares: Callable[[int, int], list[tuple[Version, Carried]]] | None = None  # in a relaxation
        if choices.upgrades:  # named, so that the relaxation can restate it inside the objectives
            m.upgradable_loss = pyo.Expression(pyo.Any)

    def _version(self, k: int, table: int | None) -> Version:
        ends = {side: End._make(part[k].item() for part in self._ends[table, side]) for side in SIDES}
        return Version(ends, float(self._networks[table].rating[k]))

    def closed(self, k: int) -> Expression:
        return self._m.closed[k] if k in self._switches else 1

    def chosen(self, k: int, t: int) -> list[tuple[Version, Expression]]:
        """Each version, and 1 if the line is that, whether or not it is closed."""
        m = self._m
        taken = [upgraded(m, each, stage_of(m, t)) for each in m.study.choices.of_line.get(k, ())]
        return list(zip(self.of_line[k], [1 - sum(taken), *taken], strict=True))

    def impedance(self, k: int, t: int) -> tuple[Expression, Expression]:
        if k not in self.of_line:
            return self._m.line[k].r, self._m.line[k].x
        chosen = self.chosen(k, t)
        return sum(is_it * each.r for each, is_it in chosen), sum(is_it * each.x for each, is_it in chosen)

    def impedances_under(self, variables: dict[str, Floats]) -> Complexes:
        """(line, period), in one plan."""
        study = self._m.study
        z = np.repeat((study.network.r + 1j * study.network.x)[:, None], len(self._m.periods), axis=1)
        taken = variables["upgraded"].reshape(len(study.choices.upgrades), -1) if study.choices.upgrades else ()
        for (k, table, *_), by_stage in zip(study.choices.upgrades, taken, strict=True):
            z[k, by_stage[study.periods.stage] == 1] = complex(self._networks[table].r[k], self._networks[table].x[k])
        return z

    def mixed(self, k: int, t: int, term: Term) -> Expression:
        if k not in self.of_line:
            return term(self._m.line[k], self.whole(k, t))
        if self.shares:
            return sum(term(version, share) for version, share in self.shares(k, t))
        return sum(is_it * term(version, self.whole(k, t)) for version, is_it in self.chosen(k, t))

    def whole(self, k: int, t: int) -> Carried:
        m = self._m
        return Carried(m.flow_p[k, t], m.flow_q[k, t], m.i_squared[k, t], m.v_squared[m.line[k].near, t])

    def upgradable_loss(self, t: int) -> Expression:
        """In the series resistance of the lines that may be upgraded."""
        if not (lines := self._m.study.choices.of_line):
            return 0
        if t not in self._m.upgradable_loss or self.shares:
            losses = (self.mixed(k, t, lambda version, carried: version.r * carried.i_squared) for k in lines)
            self._m.upgradable_loss[t] = pyo.quicksum(losses)
        return self._m.upgradable_loss[t]

    def moved_shunts(self, part: str, t: int) -> Iterator[tuple[str, Expression]]:
        """By bus, what switched lines draw beyond what they do in the feeder as given. `part` is "p" or "q"."""
        m = self._m
        for switch, node, was_closed, p, q in zip(*(each.tolist() for each in self._shunts or ()), strict=True):
            if drawn := p if part == "p" else q:
                b = m.study.network.labels[node]
                yield b, drawn * (m.closed[m.study.choices.switches[switch]] - was_closed) * m.v_squared[b, t]

    def feed(self, injections: Injections) -> None:
        for t in self._m.periods:
            for part in "pq":
                for b, drawn in self.moved_shunts(part, t):
                    getattr(injections[b, t], part).append(-self._m.base_kva * drawn)
