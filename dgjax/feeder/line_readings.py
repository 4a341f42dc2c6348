"""A balanced branch's loss and loading, from the branch-flow state.

This is plain arithmetic, so it serves the Pyomo model a line at a time and `power_flow` for whole arrays.
"""

from typing import Any, NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.network import Network


class End(NamedTuple):
    """One end of a line, or that end of every line."""

    node: Any
    r: Any  # of the whole series impedance
    x: Any
    tap: Any
    leg_p: Any
    leg_q: Any
    rated_by_current: Any


class Carried(NamedTuple):
    """What enters the series impedance at the near end, its squared current, and one end's squared voltage."""

    p: Any
    q: Any
    i_squared: Any
    v_squared: Any


def loss_weights(network: Network) -> tuple[Floats, Floats]:
    """The loss is the first times each line's squared current, plus the second times each node's squared voltage."""
    magnetising = network.idle_p.copy()
    np.add.at(magnetising, network.near, network.near_leg_p)
    np.add.at(magnetising, network.far, network.far_leg_p)
    return network.r, magnetising


def ends_of(network: Network, side: str) -> End:
    """`side` is "near" or "far"."""
    node, tap, leg_p, leg_q = (getattr(network, side + name) for name in ("", "_tap", "_leg_p", "_leg_q"))
    return End(node, network.r, network.x, tap, leg_p, leg_q, network.rated_by_current)


def tapped(end: End, ratio: Any) -> End:
    """The end behind a further ideal transformer."""
    return end._replace(tap=end.tap * ratio, leg_p=end.leg_p / ratio**2, leg_q=end.leg_q / ratio**2)


def received(r: Any, x: Any, p: Any, q: Any, i_squared: Any) -> tuple[Any, Any]:
    """The power that leaves the series impedance at its far end."""
    return p - r * i_squared, q - x * i_squared


def current_squared(side: str, end: End, state: Carried) -> Any:
    """At one end of the whole branch, outside its tap and its shunt leg."""
    g, b, series = end.leg_p, end.leg_q, state.i_squared / end.tap**2
    if isinstance(g, float) and g == b == 0:
        return series
    p, q = state[:2] if side == "near" else (-part for part in received(end.r, end.x, *state[:3]))
    return series + 2 * (g * p + b * q) + (g**2 + b**2) * state.v_squared


def loading_squared(side: str, end: End, state: Carried, rating: Any) -> Any:
    """Of the current for an ampacity, and otherwise of the apparent power."""
    squared, by_current = current_squared(side, end, state), end.rated_by_current
    if isinstance(by_current, bool):
        return (squared if by_current else squared * state.v_squared) / rating**2
    return squared * (by_current + ~by_current * state.v_squared) / rating**2
