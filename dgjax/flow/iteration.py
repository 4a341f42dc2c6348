"""Fixed-point iteration of a chunk of flows, each of which stops on its own."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import DTypeLike

Carry = TypeVar("Carry")

TOLERANCE_PU = 1e-8
_FLOAT32_TOLERANCE_PU = 1e-5
MOST_ITERATIONS = 300  # only a flow within about 1% of voltage collapse needs more than 100
_MOST_SETBACKS = 3
RUNAWAY_PU = 10.0


class _Progress(NamedTuple):
    iterations: Array
    change: Array  # (batch,) in the flow's last iteration
    least_change: Array
    setbacks: Array  # iterations in a row that did not improve on `least_change`


def tolerance_pu(dtype: DTypeLike) -> float:
    return TOLERANCE_PU if np.finfo(dtype).bits >= 64 else _FLOAT32_TOLERANCE_PU


def damped_pace(pace: Array, change: Array, last_change: Array) -> Array:
    """The share of an update to take. Heavy voltage-dependent demand overshoots, so a slow flow is damped."""
    return jnp.where(change > last_change / 2, 0.5, pace)


def iterate(
    step: Callable[[Carry, Array], tuple[Carry, Array]], start: Carry, like: Array, most_setbacks: int = _MOST_SETBACKS
) -> tuple[Carry, Array]:
    """Repeat ``carry, change = step(carry, active)`` and return the last carry and which flows converged.

    `like` has the shape and type of `change`: one value per flow. A flow is active until its change is within the
    tolerance, is huge or NaN, or has stopped shrinking. `step` must hold the other flows still, so that no result
    depends on how long its neighbours take.
    """
    tolerance = tolerance_pu(like.dtype)

    def is_active(progress: _Progress) -> Array:
        return (progress.change > tolerance) & (progress.change < RUNAWAY_PU) & (progress.setbacks < most_setbacks)

    def unfinished(loop: tuple[Carry, _Progress]) -> Array:
        return is_active(loop[1]).any() & (loop[1].iterations < MOST_ITERATIONS)

    def advance(loop: tuple[Carry, _Progress]) -> tuple[Carry, _Progress]:
        carry, before = loop
        active = is_active(before)
        carry, change = step(carry, active)
        change = jnp.where(active, change, before.change)
        setbacks = jnp.where(change < before.least_change, 0, before.setbacks + 1)
        return carry, _Progress(before.iterations + 1, change, jnp.minimum(change, before.least_change), setbacks)

    first = _Progress(jnp.int32(0), jnp.ones_like(like), jnp.full_like(like, jnp.inf), jnp.zeros_like(like))
    carry, progress = lax.while_loop(unfinished, advance, (start, first))
    return carry, progress.change <= tolerance
