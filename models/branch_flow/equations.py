"""The branch-flow equations. `form` has the symbols."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from pyomo.core import Constraint, sqrt

from dgjax.feeder.line_readings import Carried
from dgjax.lowering.declare import Expression, Model

from ..vocabulary import Injections
from .line_versions import Version, fall


def v_near(m: Model, k: int, t: int) -> Expression:
    """The squared voltage that the series impedance sees at its near end."""
    return _v_seen(m, k, "near", t)


def _v_seen(m: Model, k: int, side: str, t: int) -> Expression:
    tap = getattr(m.line[k], f"{side}_tap") * m.formulation.controls.turns(k, side, t)
    return m.v_squared[getattr(m.line[k], side), t] / tap**2


def _whole_lines(m: Model) -> list[int]:
    """Those whose versions have no equations of their own."""
    versions = m.formulation.versions
    return [k for k in m.lines if not (versions.shares and k in versions.of_line)]


def voltage_drop(m: Model) -> None:
    """An open line has no such equation, and carries no active power instead."""
    versions = m.formulation.versions

    def drop(_: Model, k: int, t: int) -> Expression:
        gap, closed = _v_seen(m, k, "far", t) - v_near(m, k, t) + versions.mixed(k, t, fall), versions.closed(k)
        return closed * gap + (1 - closed) * m.flow_p[k, t] == 0

    held = dict(zip(m.sources, (m.study.network.source_v**2).tolist(), strict=True))
    m.physics.voltage_drop = Constraint(_whole_lines(m), m.periods, rule=drop)
    m.physics.source_voltage = Constraint(m.sources, m.periods, rule=lambda _, b, t: m.v_squared[b, t] == held[b])


def branch_current(m: Model, relaxed: bool = False) -> None:
    """P² + Q² = l·v. Relaxed to ≤, it is a second-order cone."""

    def current(_: Model, k: int, t: int) -> Expression:
        excess = m.flow_p[k, t] ** 2 + m.flow_q[k, t] ** 2 - m.i_squared[k, t] * v_near(m, k, t)
        return excess <= 0 if relaxed else excess == 0

    m.physics.branch_current = Constraint(_whole_lines(m), m.periods, rule=current)


def power_balance(m: Model, injections: Injections) -> None:
    arriving, leaving = defaultdict(list), defaultdict(list)
    for k, line in enumerate(m.line):
        arriving[line.far].append(k)
        leaving[line.near].append(k)

    def balance(part: int, impedance: str, flow: Expression, source: Expression) -> Constraint:
        demand = _demand_rule(m, reactive=bool(part))

        def lost(line: Version, carried: Carried) -> Expression:
            return getattr(line, impedance) * carried.i_squared

        def rule(_: Model, b: str, t: int) -> Expression:
            supply = sum(flow[k, t] - m.formulation.versions.mixed(k, t, lost) for k in arriving[b])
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
