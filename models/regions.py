"""How many of a pool's units stand in each part of the feeder, for the relaxation.

Splitting on such a count halves the choice of sites, where splitting on one bus would take away a single site.
"""

from collections import defaultdict
from collections.abc import Sequence

from pyomo.core import Any, ConstraintList, NonNegativeIntegers, Var, value

from dgjax.lowering.declare import Expression, Model
from dgjax.lowering.relaxed import Pool

WHOLE_FEEDER = -1  # as a node: the one above all the sources


def count_beyond(m: Model, pools: Sequence[Pool]) -> list[dict[int, Expression]]:
    """For each pool, the variable that counts its units at and beyond each node of the tree, where it can have any."""
    block, network, counts = m.physics, m.study.network, []
    block.count_beyond, block.nesting = Var(Any, dense=False, domain=NonNegativeIntegers), ConstraintList()
    for pool in pools:
        parts, beyond = defaultdict(list), {}
        for point, count in zip(pool.nodes, pool.counts, strict=True):
            parts[int(m.study.connections.node[point])].append(count)
        for node in filter(parts.__contains__, reversed(range(WHOLE_FEEDER, network.nodes))):
            beyond[node] = parts[node][0]
            if len(parts[node]) > 1:
                beyond[node] = block.count_beyond[pool.units[0], node]
                beyond[node].setub(len(pool.units))
                block.nesting.add((0, sum(parts[node]) - beyond[node], 0))
            above = int(network.near[node - network.sources]) if node >= network.sources else WHOLE_FEEDER
            parts[above].append(beyond[node])
        counts.append(beyond)
    return counts


def set_counts_beyond(m: Model) -> None:
    """From the values of the counts at the buses."""
    for count, row in zip(m.physics.count_beyond.values(), m.physics.nesting.values(), strict=True):
        count.set_value(0)
        count.set_value(value(row.body))
