"""The voltage limits that a feeder's own file states, and how they combine with one band for all buses."""

from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.connections import real_nodes
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of

USUAL_V_MIN_PU, USUAL_V_MAX_PU = 0.95, 1.05


class VoltageLimits(NamedTuple):
    """In per unit, by node."""

    v_min: Floats
    v_max: Floats


def stated_limits(feeder: Feeder) -> VoltageLimits:
    """NaN where the file states none, where no limit applies, and where the two leave no room: a placeholder."""
    network = network_of(feeder)
    low, high = (feeder.column(f"{key}_pu")[network.bus_of_node] for key in VoltageLimits._fields)
    limited = np.isin(np.arange(network.nodes), real_nodes(feeder)) & (np.arange(network.nodes) >= network.sources)
    return VoltageLimits(*(np.where(limited & ~(low >= high), side, np.nan) for side in (low, high)))


def tightened(feeder: Feeder, v_min: float, v_max: float, own_min: bool, own_max: bool) -> VoltageLimits:
    """The band, with the file's limits where they are tighter, on the sides that are to be its `own`."""
    stated = stated_limits(feeder)
    low = np.fmax(v_min, np.where(own_min, stated.v_min, np.nan))
    high = np.fmin(v_max, np.where(own_max, stated.v_max, np.nan))
    # A stated limit beyond the band's other one could never be met.
    return VoltageLimits(np.where(low < high, low, v_min), np.where(low < high, high, v_max))
