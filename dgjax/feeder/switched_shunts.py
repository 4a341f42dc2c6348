"""How the buses' shunts change when lines are switched. The Pyomo model and the kernel share this."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import Network


class SwitchedShunts(NamedTuple):
    """An entry for each end of a switch that draws more, at 1 pu, when it is closed than when it is open."""

    switch: Any  # position among the switches
    node: Any
    was_closed: Any  # 0 or 1, in the feeder as given
    p: Any
    q: Any


def switched_shunts(feeder: Feeder, network: Network, switches: Sequence[int]) -> SwitchedShunts | None:
    entries = []
    for switch, k in enumerate(switches):
        branch = feeder.branches[network.branch_of_line[k]]
        for side in ("near", "far"):
            node = getattr(network, side)[k]
            drawn = complex(getattr(network, f"{side}_leg_p")[k], getattr(network, f"{side}_leg_q")[k])
            if network.labels[node] == branch.charged_from:
                drawn -= branch.idle_kva(feeder.bus_data[network.bus_of_node[node]].kv) / network.base_kva
            if drawn:
                entries.append((switch, node, float(branch.closed), drawn.real, drawn.imag))
    return SwitchedShunts._make(map(np.array, zip(*entries, strict=True))) if entries else None
