"""Settling equipment that answers its own voltage, where feeding the voltage straight back would overshoot.

The unknown is its *aim*: the voltage that it would have without its own answer. From that follow an answer and the
voltage to which that answer is right, with slopes of at most 1 however steep the rule is. The aim then moves by the
voltage's miss, which settles one piece of equipment at once. A pace, by Aitken's method, makes up for its neighbours.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.feeder.inverter_curves import Curve, share_at
from dgjax.runtime.native import fold_rows

_SLOWEST, _FASTEST, _MOST_GROWTH = 0.01, 50.0, 4.0
_MOST_WAIT = 3  # iterations of the flow
_CLEAR = 4  # a miss this many times the flow's last change is worth acting on


class Stretch(NamedTuple):
    """The aim as a function of the voltage: on each piece of the curves, its slope is 1 plus the gain of the loop."""

    lows: tuple[Any, ...]
    widths: tuple[Any, ...]
    gains: tuple[Any, ...]

    def aim_at(self, v_pu: Array) -> Array:
        return v_pu + sum(gain * jnp.clip(v_pu - low, 0, width) for low, width, gain in zip(*self, strict=True))

    def v_at(self, aim: Array) -> Array:
        v_pu, before = aim, 0.0
        for low, width, gain in zip(*self, strict=True):
            v_pu = v_pu - gain * jnp.clip((aim - low - before) / (1 + gain), 0, width)
            before = before + gain * width
        return v_pu


def stretch_of(volt_var: Curve, volt_watt: Curve, var_pu: Any, watt_pu: Any) -> Stretch:
    """`var_pu` and `watt_pu` are the rise in voltage for a share of 1 on each curve."""
    pieces = []
    for low, high in pairwise(sorted({v_pu for v_pu, _ in (*volt_var, *volt_watt)})):
        var, watt = (max(share_at(c, low) - share_at(c, high), 0) if c else 0 for c in (volt_var, volt_watt))
        if var or watt:
            pieces.append((np.float64(low), np.float64(high - low), (var * var_pu + watt * watt_pu) / (high - low)))
    return Stretch._make(zip(*pieces, strict=True)) if pieces else Stretch((), (), ())


class Pace(NamedTuple):
    factor: Array  # (batch,)
    last_miss: Array  # (equipment, batch)
    waited: Array


def fresh_pace(like: Array) -> Pace:
    return Pace(jnp.ones_like(like[0]), jnp.zeros_like(like), jnp.zeros_like(like[0]))


def paced(pace: Pace, miss: Array, change: Array, active: Array) -> tuple[Array, Pace]:
    """The move of the aims, for the flows that have settled enough to know their miss. `change` is in its units."""
    is_due = active & ((_CLEAR * change <= fold_rows(jnp.maximum, abs(miss))) | (pace.waited >= _MOST_WAIT))
    gained = pace.last_miss - miss
    along, squared = fold_rows(jnp.add, pace.last_miss * gained), fold_rows(jnp.add, gained * gained)
    growth = jnp.minimum(along / jnp.where(squared > 0, squared, 1), _MOST_GROWTH)
    factor = jnp.where(along > 0, jnp.clip(pace.factor * growth, _SLOWEST, _FASTEST), jnp.minimum(pace.factor, 1))
    return jnp.where(is_due, factor * miss, 0), Pace(
        jnp.where(is_due, factor, pace.factor),
        jnp.where(is_due, miss, pace.last_miss),
        jnp.where(is_due, 0, pace.waited + 1),
    )
