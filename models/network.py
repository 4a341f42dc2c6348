"""The network: its state, and the branch-flow equations.

On line k, P + jQ enters the series impedance r + jx at the near end, l is the squared current through it, and v is a
squared voltage. An end with a tap sees v / tap².
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from types import SimpleNamespace

import numpy as np
from pyomo.core import Constraint, Set, Var, atan, sqrt

from dgjax.feeder.loops import loop_nodes
from dgjax.feeder.network import Network
from dgjax.lowering.declare import Expression, Model

# What units and flexible loads feed in at a bus in a period, in kW and in kvar.
Injections = Mapping[tuple[str, int], tuple[list[Expression], list[Expression]]]

_LINE_FIELDS = (
    *("r", "x", "near_tap", "far_tap", "shift", "rating", "rated_by_current"),
    *("near_leg_p", "near_leg_q", "far_leg_p", "far_leg_q"),
)


def declare_state(m: Model) -> None:
    network = m.study.network
    m.base_kva, m.line = network.base_kva, _line_data(network)
    m.periods = Set(initialize=range(len(m.study.periods)))
    m.buses = Set(initialize=network.labels)
    m.sources = Set(initialize=network.labels[: network.sources])
    m.real_buses = Set(initialize=[network.labels[node] for node in m.study.real_nodes])
    m.supplied_buses = Set(initialize=[b for b in m.real_buses if b not in m.sources])
    m.lines = Set(initialize=range(network.lines))

    m.v_squared = Var(m.buses, m.periods)
    m.flow_p = Var(m.lines, m.periods)
    m.flow_q = Var(m.lines, m.periods)
    m.i_squared = Var(m.lines, m.periods)
    m.source_p = Var(m.sources, m.periods)
    m.source_q = Var(m.sources, m.periods)


def _line_data(network: Network) -> list[SimpleNamespace]:
    """Plain floats, as NumPy's scalars are several times slower in Pyomo expressions."""
    columns = {name: getattr(network, name).tolist() for name in _LINE_FIELDS}
    columns |= {end: [network.labels[node] for node in getattr(network, end)] for end in ("near", "far")}
    return [SimpleNamespace(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]


def v_near(m: Model, k: int, t: int) -> Expression:
    """The squared voltage that the series impedance sees at its near end."""
    return m.v_squared[m.line[k].near, t] / m.line[k].near_tap ** 2


def received(m: Model, k: int, t: int) -> tuple[Expression, Expression]:
    """The power that leaves the series impedance at its far end."""
    return m.flow_p[k, t] - m.line[k].r * m.i_squared[k, t], m.flow_q[k, t] - m.line[k].x * m.i_squared[k, t]


def terminal_current_squared(m: Model, k: int, t: int, end: str) -> Expression:
    """The squared current at one end of the whole branch, outside its tap and its shunt leg."""
    line, at_near = m.line[k], end == "near"
    g, b = (line.near_leg_p, line.near_leg_q) if at_near else (line.far_leg_p, line.far_leg_q)
    series = m.i_squared[k, t] / (line.near_tap if at_near else line.far_tap) ** 2
    if g == 0 and b == 0:
        return series
    p, q = (m.flow_p[k, t], m.flow_q[k, t]) if at_near else (-part for part in received(m, k, t))
    return series + 2 * (g * p + b * q) + (g**2 + b**2) * m.v_squared[getattr(line, end), t]


def voltage_drop(m: Model) -> None:
    def drop(_: Model, k: int, t: int) -> Expression:
        line = m.line[k]
        fall = 2 * (line.r * m.flow_p[k, t] + line.x * m.flow_q[k, t]) - (line.r**2 + line.x**2) * m.i_squared[k, t]
        return m.v_squared[line.far, t] / line.far_tap**2 == v_near(m, k, t) - fall

    held = dict(zip(m.sources, (m.study.network.source_v**2).tolist(), strict=True))
    m.physics.voltage_drop = Constraint(m.lines, m.periods, rule=drop)
    m.physics.source_voltage = Constraint(m.sources, m.periods, rule=lambda _, b, t: m.v_squared[b, t] == held[b])


def branch_current(m: Model, relaxed: bool = False) -> None:
    """P² + Q² = l·v. Relaxed to ≤, it is a second-order cone."""

    def current(_: Model, k: int, t: int) -> Expression:
        excess = m.flow_p[k, t] ** 2 + m.flow_q[k, t] ** 2 - m.i_squared[k, t] * v_near(m, k, t)
        return excess <= 0 if relaxed else excess == 0

    m.physics.branch_current = Constraint(m.lines, m.periods, rule=current)


def power_balance(m: Model, injections: Injections) -> None:
    arriving, leaving = defaultdict(list), defaultdict(list)
    for k, line in enumerate(m.line):
        arriving[line.far].append(k)
        leaving[line.near].append(k)

    def balance(part: int, impedance: str, flow: Expression, source: Expression) -> Constraint:
        demand = _demand_rule(m, reactive=bool(part))

        def rule(_: Model, b: str, t: int) -> Expression:
            supply = sum(flow[k, t] - getattr(m.line[k], impedance) * m.i_squared[k, t] for k in arriving[b])
            if b in m.sources:
                supply += source[b, t]
            if (b, t) in injections:
                supply += sum(injections[b, t][part]) / m.base_kva
            return supply - sum(flow[k, t] for k in leaving[b]) - demand(b, t) == 0

        return Constraint(m.buses, m.periods, rule=rule)

    m.physics.active_balance = balance(0, "r", m.flow_p, m.source_p)
    m.physics.reactive_balance = balance(1, "x", m.flow_q, m.source_q)


def _demand_rule(m: Model, reactive: bool) -> Callable[[str, int], Expression]:
    """A function of bus and period: what its loads and shunts draw, less its own generators, in per unit."""
    parts = m.study.demand(reactive)
    shunt = m.study.network.shunt_q if reactive else m.study.network.shunt_p
    arrays = (parts.power / m.base_kva, parts.current / m.base_kva, parts.impedance / m.base_kva + shunt[:, None])
    by_bus = dict(zip(m.buses, np.stack(arrays, axis=-1).tolist(), strict=True))

    def demand(b: str, t: int) -> Expression:
        drawn, current, impedance = by_bus[b][t]
        if current:
            drawn += current * sqrt(m.v_squared[b, t])
        return drawn + impedance * m.v_squared[b, t] if impedance else drawn

    return demand


def loop_angles(m: Model) -> None:
    """Around a loop the angles must add up. Only lines between a link and the sources need them."""
    network = m.study.network
    nodes = loop_nodes(network)
    lines = [*(node - network.sources for node in nodes), *range(network.lines - network.links, network.lines)]
    m.physics.angle = Var([network.labels[node] for node in nodes], m.periods)
    held = dict(zip(m.sources, network.source_angle.tolist(), strict=True))

    def turn(_: Model, k: int, t: int) -> Expression:
        near, far = (held[b] if b in held else m.physics.angle[b, t] for b in (m.line[k].near, m.line[k].far))
        return near - far - _angle_across(m, k, t) == whole_turns[k]

    whole_turns = _whole_turns(network)
    m.physics.loop_angle = Constraint(lines, m.periods, rule=turn)


def _angle_across(m: Model, k: int, t: int) -> Expression:
    line, p, q = m.line[k], m.flow_p[k, t], m.flow_q[k, t]
    return line.shift + atan((line.x * p - line.r * q) / (v_near(m, k, t) - line.r * p - line.x * q))


def _whole_turns(network: Network) -> list[float]:
    """The phase shifts around a loop may add up to a multiple of 2π rather than to zero."""
    no_load = [*network.source_angle.tolist()]
    for k in range(network.lines - network.links):
        no_load.append(no_load[network.near[k]] - network.shift[k])
    gap = np.array(no_load)[network.near] - np.array(no_load)[network.far] - network.shift
    turns: list[float] = (np.round(gap / (2 * np.pi)) * 2 * np.pi).tolist()
    return turns
