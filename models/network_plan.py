"""The decisions on the network and on the year: which switches are closed, what is upgraded, and what stands when.

``s`` is a stage. Something that is built stands in its stage and in every later one.
"""

from typing import Any

import numpy as np
from pyomo.core import Binary, Block, ConstraintList, Set, Var

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model
from dgjax.study.upgrades import Upgrade


def declare_decisions(m: Model) -> None:
    study, stages = m.study, len(m.study.stages.years)
    m.network_families = {}  # those that the network's readings depend on, and how many stages each has
    if switches := study.choices.switches:
        m.switches = Set(initialize=switches)
        m.closed = Var(m.switches, domain=Binary)
        m.network_families["closed"] = 1
    if upgrades := study.choices.upgrades:
        m.upgrades = Set(dimen=2, initialize=[(each.line, each.table) for each in upgrades])
        m.upgraded = Var(m.upgrades, range(stages), domain=Binary)
        m.network_families["upgraded"] = stages
    m.decision_families += m.network_families
    if allowed := study.staged_units:  # in the last stage, every unit that is built stands
        m.standing = Var(
            m.units, range(stages - 1), domain=Binary, bounds=lambda _, u, s: (s >= allowed[u][-1], s >= allowed[u][0])
        )
        m.decision_families.append("standing")


def stage_of(m: Model, t: int) -> int:
    return t * len(m.study.stages.years) // len(m.study.periods)


def standing(m: Model, u: int, s: int) -> Expression:
    """1 if the unit's year has come."""
    allowed = m.study.staged_units.get(u, range(1))
    return 0 if s < allowed[0] else 1 if s >= allowed[-1] else m.standing[u, s]


def while_standing(m: Model, u: int, t: int, amount: Expression) -> Expression:
    return standing(m, u, stage_of(m, t)) * amount if m.study.staged_units else amount


def size_kw(m: Model, u: int, t: int) -> Expression:
    """What stands of a unit in a period."""
    return while_standing(m, u, t, m.size_kw[u])


def upgraded(m: Model, upgrade: Upgrade, s: int) -> Expression:
    return m.upgraded[upgrade.line, upgrade.table, s]


def add_rules(m: Model) -> None:
    """They bind whole numbers alone, so a solve that holds those drops the block."""
    block = m.physics.network_plan = Block()
    block.rows = rows = ConstraintList()
    last = len(m.study.stages.years) - 1
    for upgrades in m.study.choices.of_line.values():
        rows.add(sum(upgraded(m, each, last) for each in upgrades) <= 1)
        for each in upgrades:
            for s in range(last):
                rows.add(upgraded(m, each, s) <= upgraded(m, each, s + 1))
    for u in m.study.staged_units:
        for s in range(last - 1):
            rows.add(m.standing[u, s] <= m.standing[u, s + 1])
    if m.study.choices.switches:
        _radial(m, block)


def _radial(m: Model, block: Block) -> None:
    """The closed lines are as many as a tree has, and can carry one token from the sources to each other bus."""
    switching, incidence = m.study.choices.switching, _incidence(m)
    buses = incidence.shape[0]
    block.rows.add(sum(m.closed.values()) == len(switching.switches) - len(switching.ties))
    block.tokens = Var(m.lines, bounds=(-1, 1))
    for k in m.switches:
        block.rows.add(block.tokens[k] <= m.closed[k])
        block.rows.add(-block.tokens[k] <= m.closed[k])
    for first, last in zip(incidence.indptr, incidence.indptr[1:], strict=False):
        signs = zip(incidence.data[first:last].tolist(), incidence.indices[first:last].tolist(), strict=True)
        block.rows.add(sum(sign * block.tokens[k] for sign, k in signs) == 1 / buses)


def _incidence(m: Model) -> Any:
    """(node but the sources, line): 1 where it ends, and −1 where it begins."""
    from scipy import sparse  # slow to load, and most studies have no switches

    network = m.study.network
    places = np.concatenate([network.far, network.near]), np.tile(np.arange(network.lines), 2)
    return sparse.csr_array((np.repeat([1.0, -1.0], network.lines), places))[network.sources :]


def physics_values(m: Model, variables: dict[str, Floats]) -> dict[str, Floats]:
    if not (switches := m.study.choices.switches):
        return {}
    from scipy.sparse.linalg import lsqr

    closed = np.ones(len(m.lines))
    closed[list(switches)] = variables["closed"]
    incidence = _incidence(m).multiply(closed).tocsr()
    each = np.full(incidence.shape[0], 1 / incidence.shape[0])
    return {"physics.network_plan.tokens": lsqr(incidence, each, atol=0, btol=1e-12, iter_lim=10 * len(closed))[0]}
