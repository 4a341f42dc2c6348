"""A rough estimate of voltage drop, which tells a feeder in the right units from one in the wrong ones."""

import numpy as np

from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of

# Most loaded feeders lie between these, and a slip in one unit takes most of those outside.
LEAST_DROP_PU, MOST_DROP_PU = 0.01, 0.3


def estimated_drop_pu(feeder: Feeder) -> float:
    """The largest drop along the spanning tree by the linear formula ΔV = R·P + X·Q, from the loads alone."""
    network = network_of(feeder)
    p, q = (np.abs(feeder.column(name))[network.bus_of_node] / network.base_kva for name in ("load_kw", "load_kvar"))
    tree = range(network.lines - network.links)
    for line in reversed(tree):
        p[network.near[line]] += p[network.far[line]]
        q[network.near[line]] += q[network.far[line]]
    drop = np.zeros(network.nodes)
    for line in tree:
        far = network.far[line]
        drop[far] = drop[network.near[line]] + network.r[line] * p[far] + abs(network.x[line]) * q[far]
    return float(drop.max())


def describe_load(feeder: Feeder) -> str:
    load_kw, load_kvar = feeder.column("load_kw").sum(), feeder.column("load_kvar").sum()
    kv = feeder.bus_data[feeder.position(feeder.sources[0].bus)].kv
    return (
        f"The total load is {load_kw:,.9g} kW and {load_kvar:,.9g} kvar at {kv:g} kV, for a voltage drop of roughly "
        f"{100 * estimated_drop_pu(feeder):,.3g}%."
    )
