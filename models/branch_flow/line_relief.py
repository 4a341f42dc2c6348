"""What a line must carry unless a unit beyond it relieves it. These rows tighten the relaxation of a radial feeder."""

import numpy as np
from pyomo.core import Any, Block, ConstraintList, Var

from dgjax.arrays import Floats
from dgjax.lowering.declare import Model

from ..vocabulary import Reach
from .equations import v_near
from .state_bounds import voltage_range


def least_flows(m: Model, reach: Reach) -> Floats:
    """(P or Q, line, period) with no unit beyond the line. −∞ with links, or where a loss may be negative."""
    network = m.study.network
    least = np.full((2, network.lines, len(m.periods)), -np.inf)
    if network.links:
        return least
    power, current, impedance = np.stack([m.study.demand(False), m.study.demand(True)], axis=1) / m.base_kva
    impedance = impedance + np.stack([network.shunt_p, network.shunt_q])[..., None]
    low, high = voltage_range(m)[..., None]
    drawn = power - reach.fixed / m.base_kva
    drawn += current * np.where(current < 0, high, low) + impedance * np.where(impedance < 0, high, low) ** 2
    for k in reversed(m.lines):
        least[:, k] = np.where([[network.r[k] >= 0], [network.x[k] >= 0]], drawn[:, network.far[k]], -np.inf)
        drawn[:, network.near[k]] += least[:, k]
    return least


def floor_flows(m: Model, reach: Reach, least: Floats) -> ConstraintList:
    """A line carries at least its load, less what the units beyond it can feed in."""
    m.physics.flow_floor = rows = ConstraintList()
    if np.isinf(v_high := voltage_range(m)[1, m.study.real_nodes].max()):
        return rows
    fed = (reach.fed / m.base_kva * [[[1]], [[max(1, v_high**2)]]]).tolist()  # an impedance's kvar follow the voltage
    for part, k, t in np.argwhere(np.isfinite(least)).tolist():
        far = int(m.study.network.far[k])
        relief = sum(
            most[t] * counts[far] for counts, most in zip(reach.beyond, fed[part], strict=True) if far in counts
        )
        rows.add((m.flow_p, m.flow_q)[part][k, t] + relief >= float(least[part, k, t]))
    return rows


def split_lines(m: Model, reach: Reach, least: Floats) -> Block:
    """Each line as a mix of two: one with no unit beyond it, which carries its whole load, and one that is free.

    A tenth of a unit then relieves a tenth of the line. Without this, it could be spread thinly and relieve it all.
    """
    m.physics.split = block = Block(concrete=True)
    block.relieved, block.parts = Var(m.lines, dense=False, bounds=(0, 1)), Var(Any, dense=False)
    block.rows = rows = ConstraintList()
    network = m.study.network
    v_high = (voltage_range(m)[1, network.near] / network.near_tap) ** 2
    for k in np.flatnonzero(np.isfinite(least).all(axis=(0, 2)) & np.isfinite(v_high)).tolist():
        if not (counts := [each[network.far[k]] for each in reach.beyond if network.far[k] in each]):
            continue
        relieved = block.relieved[k]
        rows.add(relieved <= sum(counts))
        for t in m.periods:
            whole = m.flow_p[k, t], m.flow_q[k, t], m.i_squared[k, t], v_near(m, k, t)
            bare, free = ([block.parts[k, t, side, part] for part in range(4)] for side in range(2))
            for total, first, second in zip(whole, bare, free, strict=True):
                rows.add(total == first + second)
            for (p, q, current, v), share in ((bare, 1 - relieved), (free, relieved)):
                current.bounds, v.bounds = m.i_squared[k, t].bounds, (0, float(v_high[k]))
                rows.add(p**2 + q**2 - current * v <= 0)
                rows.add(v <= float(v_high[k]) * share)
            for flow, floor in zip(bare, least[:, k, t].tolist(), strict=False):
                rows.add(flow >= floor * (1 - relieved))
    return block
