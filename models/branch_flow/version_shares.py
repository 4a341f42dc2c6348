"""The relaxation of the lines that plans change: each version has its own share of the flow, on a cone of its own.

That is the convex hull of the line's choices.
"""

import math
from typing import Any

import pyomo.core as pyo

from dgjax.feeder.line_readings import Carried, current_squared, received
from dgjax.lowering.declare import Expression, Model

from ..network_plan import stage_of
from .line_versions import LineVersions, Version, fall


class VersionShares:
    """Making one shares out the state of each such line, which must have its bounds."""

    def __init__(self, m: Model, versions: LineVersions) -> None:
        self._m, self._versions, block = m, versions, m.physics
        self._powers: list[tuple[Any, Expression]] = []
        block.version_share, block.version_live = pyo.Var(pyo.Any, dense=False), pyo.Var(pyo.Any, dense=False)
        block.version_power = pyo.VarList(bounds=(0, None))
        block.versions, block.version_cones = pyo.ConstraintList(), pyo.ConstraintList()
        versions.shares = self.shares
        for k in versions.of_line:
            for t in m.periods:
                self._split(k, t)
        for t in list(m.component("upgradable_loss") or ()):
            versions.upgradable_loss(t)

    def shares(self, k: int, t: int) -> list[tuple[Version, Carried]]:
        parts = self._m.physics.version_share
        return [
            (each, Carried._make(parts[k, t, n, at] for at in range(4)))
            for n, each in enumerate(self._versions.of_line[k])
        ]

    def convex_loading_squared(self, k: int, side: str, t: int, rating: float) -> Expression:
        """The sum of the versions' loadings, each from its own share. A share has only the near node's voltage."""

        def of(version: Version, share: Carried, live: Expression) -> Expression:
            end, (p, q, i_squared, v) = version.ends[side], share
            if side == "far":
                v = _far_v_squared(version, share) * end.tap**2
                p, q = (-part for part in received(end.r, end.x, p, q, i_squared))
            if end.rated_by_current:
                return current_squared(side, end, share._replace(v_squared=v))
            squared, apparent = self._m.physics.version_power.add(), (p + end.leg_p * v) ** 2 + (q + end.leg_q * v) ** 2
            self._m.physics.versions.add(apparent - squared * live <= 0)
            self._powers.append((squared, apparent))
            return squared

        parts = [(*each, live) for each, live in zip(self.shares(k, t), self._live(k, t), strict=True)]
        return sum(of(*each) / each[0].rated(rating) ** 2 for each in parts if each[0].rated(rating) < math.inf)

    def _live(self, k: int, t: int) -> list[Expression]:
        """For each version, a variable that is 1 if the line is that and is closed."""
        chosen, block, s = [is_it for _, is_it in self._versions.chosen(k, t)], self._m.physics, stage_of(self._m, t)
        is_new, live = (k, s, 0) not in block.version_live, [block.version_live[k, s, n] for n in range(len(chosen))]
        if is_new:
            block.versions.add(sum(live) == self._versions.closed(k))
            for each, is_it in zip(live, chosen, strict=True):
                each.bounds = 0, 1
                block.versions.add(each <= is_it)
        return live

    def _split(self, k: int, t: int) -> None:
        rows, whole, shares = self._m.physics.versions, self._versions.whole(k, t), self.shares(k, t)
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
        self._within(rests[3], whole.v_squared.bounds, 1 - self._versions.closed(k))
        far = self._m.v_squared[self._m.line[k].far, t]
        fed = [_far_v_squared(*each) * self._m.line[k].far_tap ** 2 for each in shares]
        self._within(far - sum(fed), far.bounds, 1 - self._versions.closed(k))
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

    def set_values(self) -> None:
        """From the values of the model's plan."""
        m = self._m
        for k in self._versions.of_line:
            for t in m.periods:
                for n, ((_, share), (_, is_it)) in enumerate(
                    zip(self.shares(k, t), self._versions.chosen(k, t), strict=True)
                ):
                    live = pyo.value(is_it * self._versions.closed(k))
                    m.physics.version_live[k, stage_of(m, t), n].set_value(live)
                    for part, total in zip(share, self._versions.whole(k, t), strict=True):
                        part.set_value(live * total.value, skip_validation=True)
        for squared, apparent in self._powers:
            squared.set_value(pyo.value(apparent))


def _far_v_squared(version: Version, share: Carried) -> Expression:
    """What the series impedance sees."""
    return share.v_squared / version.ends["near"].tap ** 2 - fall(version, share)
