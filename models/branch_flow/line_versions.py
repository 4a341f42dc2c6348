"""The versions of a line that a plan chooses from: as it is, each of its upgrades, and open.

A quantity of such a line is the sum of its versions', each times 0 or 1. The relaxation instead gives each version its
own share of the flow, on a cone of its own. That is the convex hull of the line's choices.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from dgjax.arrays import Complexes, Floats
from dgjax.feeder.line_readings import Carried, End, current_squared, ends_of, received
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


def far_v_squared(version: Version, share: Carried) -> Expression:
    """What the series impedance sees."""
    return share.v_squared / version.ends["near"].tap ** 2 - fall(version, share)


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
        self.is_split, self._powers = False, list[tuple[Any, Expression]]()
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
            return term(self._m.line[k], self._whole(k, t))
        if self.is_split:
            return sum(term(version, share) for version, share in self.shares(k, t))
        return sum(is_it * term(version, self._whole(k, t)) for version, is_it in self.chosen(k, t))

    def shares(self, k: int, t: int) -> list[tuple[Version, Carried]]:
        parts = self._m.physics.version_share
        return [(each, Carried._make(parts[k, t, n, at] for at in range(4))) for n, each in enumerate(self.of_line[k])]

    def _whole(self, k: int, t: int) -> Carried:
        m = self._m
        return Carried(m.flow_p[k, t], m.flow_q[k, t], m.i_squared[k, t], m.v_squared[m.line[k].near, t])

    def upgradable_loss(self, t: int) -> Expression:
        """In the series resistance of the lines that may be upgraded."""
        if not (lines := self._m.study.choices.of_line):
            return 0
        if t not in self._m.upgradable_loss or self.is_split:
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

    def convex_loading_squared(self, k: int, side: str, t: int, rating: float) -> Expression:
        """The sum of the versions' loadings, each from its own share. A share has only the near node's voltage."""

        def of(version: Version, share: Carried, live: Expression) -> Expression:
            end, (p, q, i_squared, v) = version.ends[side], share
            if side == "far":
                v = far_v_squared(version, share) * end.tap**2
                p, q = (-part for part in received(end.r, end.x, p, q, i_squared))
            if end.rated_by_current:
                return current_squared(side, end, share._replace(v_squared=v))
            squared, apparent = self._m.physics.version_power.add(), (p + end.leg_p * v) ** 2 + (q + end.leg_q * v) ** 2
            self._m.physics.versions.add(apparent - squared * live <= 0)
            self._powers.append((squared, apparent))
            return squared

        parts = [(*each, live) for each, live in zip(self.shares(k, t), self._live(k, t), strict=True)]
        return sum(of(*each) / each[0].rated(rating) ** 2 for each in parts if each[0].rated(rating) < math.inf)

    def split(self) -> Any:
        """Share out each line's state, which must have its bounds. Returns the versions' cones."""
        m, block = self._m, self._m.physics
        block.version_share, block.version_live = pyo.Var(pyo.Any, dense=False), pyo.Var(pyo.Any, dense=False)
        block.version_power = pyo.VarList(bounds=(0, None))
        block.versions, block.version_cones = pyo.ConstraintList(), pyo.ConstraintList()
        self.is_split = True
        for k in self.of_line:
            for t in m.periods:
                self._split(k, t)
        for t in list(m.component("upgradable_loss") or ()):
            self.upgradable_loss(t)
        return block.version_cones

    def _live(self, k: int, t: int) -> list[Expression]:
        """For each version, a variable that is 1 if the line is that and is closed."""
        chosen, block, s = [is_it for _, is_it in self.chosen(k, t)], self._m.physics, stage_of(self._m, t)
        is_new, live = (k, s, 0) not in block.version_live, [block.version_live[k, s, n] for n in range(len(chosen))]
        if is_new:
            block.versions.add(sum(live) == self.closed(k))
            for each, is_it in zip(live, chosen, strict=True):
                each.bounds = 0, 1
                block.versions.add(each <= is_it)
        return live

    def _split(self, k: int, t: int) -> None:
        rows, whole, shares = self._m.physics.versions, self._whole(k, t), self.shares(k, t)
        for (version, share), live in zip(shares, self._live(k, t), strict=True):
            for part, total in zip(share, whole, strict=True):
                part.bounds = total.lb and min(total.lb, 0), total.ub
                self._within(part, total.bounds, live)
            p, q, i_squared, v_squared = share
            self._m.physics.version_cones.add(
                p**2 + q**2 - i_squared * (v_squared / version.ends["near"].tap ** 2) <= 0
            )
        rests = [total - sum(share[at] for _, share in shares) for at, total in enumerate(whole)]
        for rest in rests[:3]:
            rows.add(rest == 0)
        self._within(rests[3], whole.v_squared.bounds, 1 - self.closed(k))
        far = self._m.v_squared[self._m.line[k].far, t]
        fed = [far_v_squared(*each) * self._m.line[k].far_tap ** 2 for each in shares]
        self._within(far - sum(fed), far.bounds, 1 - self.closed(k))
        for each, live in zip(fed, self._live(k, t), strict=True):
            self._within(each, far.bounds, live)

    def _within(self, amount: Expression, bounds: tuple[float | None, float | None], share: Expression) -> None:
        """Hold an amount to a share of some bounds."""
        rows = self._m.physics.versions
        if isinstance(share, int) and not share:
            rows.add(amount == 0)
            return
        for sign, bound in zip((1, -1), bounds, strict=True):
            if bound is not None and math.isfinite(bound):
                rows.add(sign * (amount - bound * share) >= 0)

    def set_share_values(self) -> None:
        """From the values of the model's plan."""
        m = self._m
        for k in self.of_line if self.is_split else ():
            for t in m.periods:
                for n, ((_, share), (_, is_it)) in enumerate(zip(self.shares(k, t), self.chosen(k, t), strict=True)):
                    live = pyo.value(is_it * self.closed(k))
                    m.physics.version_live[k, stage_of(m, t), n].set_value(live)
                    for part, total in zip(share, self._whole(k, t), strict=True):
                        part.set_value(live * total.value, skip_validation=True)
        for squared, apparent in self._powers:
            squared.set_value(pyo.value(apparent))
