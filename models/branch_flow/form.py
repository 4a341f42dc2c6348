"""The branch-flow state, in the problem's vocabulary.

On line k, P + jQ enters the series impedance r + jx at the near end, l is the squared current through it, and v is a
squared voltage. An end with a tap sees v / tap².
"""

import math
from functools import partial
from types import SimpleNamespace

import numpy as np
from pyomo.core import Var, quicksum

from dgjax.arrays import Floats
from dgjax.feeder.line_readings import Carried, End, ends_of, loading_squared, loss_weights, received, tapped
from dgjax.feeder.network import Network, network_of
from dgjax.lowering.declare import Expression, Gauge, Model
from dgjax.lowering.relaxed import RelaxedNetwork

from ..places import branch_name
from ..vocabulary import Injections, NetworkForm, Reach
from . import angles, equations
from .line_relief import floor_flows, least_flows, split_lines
from .line_versions import SIDES, LineVersions
from .own_controls import OwnControls
from .state_bounds import bound_state
from .version_shares import VersionShares

_LINE_FIELDS = (
    *("r", "x", "near_tap", "far_tap", "shift", "rating", "rated_by_current"),
    *("near_leg_p", "near_leg_q", "far_leg_p", "far_leg_q"),
)


class BranchFlow(NetworkForm):
    name = "balanced"
    state = ("v_squared", "flow_p", "flow_q", "i_squared", "source_p", "source_q")
    never_negative = ("v_squared", "i_squared")
    has_relaxation = True
    takes_inverters = True

    def __init__(self, m: Model) -> None:
        super().__init__(m)
        network = m.study.network
        m.line = _line_data(network)
        m.v_squared = Var(m.buses, m.periods)
        m.flow_p = Var(m.lines, m.periods)
        m.flow_q = Var(m.lines, m.periods)
        m.i_squared = Var(m.lines, m.periods)
        m.source_p = Var(m.sources, m.periods)
        m.source_q = Var(m.sources, m.periods)
        self.controls, self.versions = OwnControls(m, self), LineVersions(m)

        self.voltages = [Gauge((b,), node, f"bus {b}", b in m.real_buses) for node, b in enumerate(network.labels)]
        moving = {k for k, _ in self.controls.tapped}
        ends = [("near", k) for k in m.lines] + [("far", k) for k in m.lines if k in moving or _ends_differ(m.line[k])]
        self.branch_ends = [Gauge(end, end[1], branch_name(m, end[1])) for end in ends]
        self._ends = {
            side: list(map(End._make, zip(*(part.tolist() for part in ends_of(network, side)), strict=True)))
            for side in SIDES
        }
        line_weights, node_weights = network.r.tolist(), loss_weights(network_of(m.study.feeder))[1].tolist()
        self._line_loss = [(k, r) for k, r in enumerate(line_weights) if k not in m.study.choices.of_line]
        self._bus_loss = [(b, weight) for b, weight in zip(network.labels, node_weights, strict=True) if weight]

    def voltage_squared(self, place: Gauge, t: int) -> Expression:
        return self.m.v_squared[place.key[0], t]

    def voltage_values(self, variables: dict[str, Floats]) -> Floats:
        return np.sqrt(variables["v_squared"]).reshape(len(self.voltages), -1)

    def loss_kw(self, t: int) -> Expression:
        m = self.m
        series = quicksum(weight * m.i_squared[k, t] for k, weight in self._line_loss)
        in_legs = quicksum(weight * m.v_squared[b, t] for b, weight in self._bus_loss)
        moved = (drawn for _, drawn in (*self.controls.moved_legs("p", t), *self.versions.moved_shunts("p", t)))
        return m.base_kva * sum(moved, series + in_legs + self.versions.upgradable_loss(t))

    def supply(self, source: str, t: int) -> tuple[Expression, Expression]:
        return self.m.source_p[source, t], self.m.source_q[source, t]

    def flow_squared(self, k: int, t: int) -> Expression:
        return self.m.flow_p[k, t] ** 2 + self.m.flow_q[k, t] ** 2

    def rating(self, end: Gauge, fallback: float | None) -> float | None:
        """Where only an upgrade has one, it is infinite until then."""
        if not math.isnan(rating := self.m.line[end.owner].rating):
            return float(rating)
        is_rated_later = any(each.rating > 0 for each in self.versions.of_line.get(end.owner, ()))
        return fallback or (math.inf if is_rated_later else None)

    def loading_squared(self, end: Gauge, t: int, rating: float) -> Expression:
        m, (side, k) = self.m, end.key
        carried = Carried(m.flow_p[k, t], m.flow_q[k, t], m.i_squared[k, t], m.v_squared[getattr(m.line[k], side), t])

        def of(at: End, rating: float) -> Expression:
            at = tapped(at, self.controls.turns(k, side, t)) if (k, side) in self.controls.tapped else at
            return loading_squared(side, at, carried, rating) if rating < math.inf else 0

        if k not in self.versions.of_line:
            return of(self._ends[side][k], rating)
        each = (is_it * of(new.ends[side], new.rated(rating)) for new, is_it in self.versions.chosen(k, t))
        return (self.versions.closed(k) if _has_legs(m.line[k]) else 1) * sum(each)

    def convex_loading_squared(self, end: Gauge, t: int, rating: float) -> Expression | None:
        m, (side, k) = self.m, end.key
        if len(self.versions.of_line.get(k, ())) > 1 or (k in self.versions.of_line and _has_legs(m.line[k])):
            return self._shares.convex_loading_squared(k, side, t, rating)
        if (at := self._ends[side][k]).rated_by_current:
            return None
        p, q, v = m.flow_p[k, t], m.flow_q[k, t], m.v_squared[getattr(m.line[k], side), t]
        if side == "far":
            p, q = (-part for part in received(at.r, at.x, p, q, m.i_squared[k, t]))
        return ((p + at.leg_p * v) ** 2 + (q + at.leg_q * v) ** 2) / rating**2

    def stability_index(self, k: int, t: int) -> Expression:
        m, (r, x) = self.m, self.versions.impedance(k, t)
        (p, q), v = received(r, x, m.flow_p[k, t], m.flow_q[k, t], m.i_squared[k, t]), equations.v_near(m, k, t)
        return 4 * ((p * x - q * r) ** 2 + (p * r + q * x) * v) / v**2

    def add_physics(self, injections: Injections) -> None:
        self.controls.feed(injections)
        self.versions.feed(injections)
        self.controls.add_rules()
        equations.voltage_drop(self.m)
        equations.power_balance(self.m, injections)
        equations.branch_current(self.m)
        angles.loop_angles(self.m)

    def add_relaxation(self, injections: Injections, reach: Reach) -> RelaxedNetwork:
        bound_state(self.m, reach)
        self._shares = VersionShares(self.m, self.versions)
        self.versions.feed(injections)
        equations.voltage_drop(self.m)
        equations.power_balance(self.m, injections)
        equations.branch_current(self.m, relaxed=True)
        least = least_flows(self.m, reach)
        floors = floor_flows(self.m, reach, least)
        stronger = partial(split_lines, self.m, reach, least)
        return RelaxedNetwork(
            [self.m.physics.branch_current, self.m.physics.version_cones], [floors], stronger, self._shares.set_values
        )

    def physics_values(self, variables: dict[str, Floats]) -> dict[str, Floats]:
        has_angles = self.m.physics.component("angle") is not None
        return {"physics.angle": angles.recovered_angles(self.m, variables)} if has_angles else {}


def _line_data(network: Network) -> list[SimpleNamespace]:
    """Plain floats, as NumPy's scalars are several times slower in Pyomo expressions."""
    columns = {name: getattr(network, name).tolist() for name in _LINE_FIELDS}
    columns |= {side: [network.labels[node] for node in getattr(network, side)] for side in SIDES}
    return [SimpleNamespace(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]


def _ends_differ(line: SimpleNamespace) -> bool:
    """Where the current is rated and is the same at both ends, one end tells all."""
    return not line.rated_by_current or _has_legs(line) or line.near_tap != line.far_tap


def _has_legs(line: SimpleNamespace) -> bool:
    return any((line.near_leg_p, line.near_leg_q, line.far_leg_p, line.far_leg_q))
