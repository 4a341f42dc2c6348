"""The branch-flow equations. `form` has the symbols."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from pyomo.core import Constraint, Var, atan, sqrt

from dgjax.arrays import Floats
from dgjax.feeder.loops import loop_nodes
from dgjax.feeder.network import Network
from dgjax.lowering.declare import Expression, Model

from ..vocabulary import Injections


def v_near(m: Model, k: int, t: int) -> Expression:
    """The squared voltage that the series impedance sees at its near end."""
    return _v_seen(m, k, "near", t)


def _v_seen(m: Model, k: int, side: str, t: int) -> Expression:
    tap = getattr(m.line[k], f"{side}_tap") * m.formulation.controls.turns(k, side, t)
    return m.v_squared[getattr(m.line[k], side), t] / tap**2


def voltage_drop(m: Model) -> None:
    def drop(_: Model, k: int, t: int) -> Expression:
        line = m.line[k]
        fall = 2 * (line.r * m.flow_p[k, t] + line.x * m.flow_q[k, t]) - (line.r**2 + line.x**2) * m.i_squared[k, t]
        return _v_seen(m, k, "far", t) == v_near(m, k, t) - fall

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
            if fed := injections.get((b, t)):
                terms = [*fed.q, *(kvar * m.v_squared[b, t] for kvar in fed.q_at_1pu)] if part else fed.p
                supply += sum(terms) / m.base_kva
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


def recovered_angles(m: Model, variables: dict[str, Floats]) -> Floats:
    """Those of `physics.angle`, in radians. The kernel has no need of them, so they are found along the tree."""
    network = m.study.network
    v = variables["v_squared"].reshape(network.nodes, -1)
    p, q = (variables[name].reshape(-1, v.shape[1]) for name in ("flow_p", "flow_q"))
    angle = np.zeros_like(v)
    angle[: network.sources] = network.source_angle[:, None]
    for node in loop_nodes(network):
        k = node - network.sources
        near = network.near[k]
        drop = (network.r[k] + 1j * network.x[k]) * (p[k] - 1j * q[k])
        tap = network.near_tap[k] * m.formulation.controls.turns_under(variables, k, "near")
        angle[node] = angle[near] - network.shift[k] + np.angle(v[near] / tap**2 - drop)
    return angle[loop_nodes(network)].ravel()
