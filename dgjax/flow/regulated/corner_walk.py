"""Where controls with piecewise curves come to rest on a linear network, for a batch of small dense systems.

Each control has one unknown s that runs along its whole curve, flat and upright parts alike. It gives the control's
output b(s), and the voltage V(s) at which that is its output. The network holds v = v₀ + Re(W·(b − b₀)), and the root
of v − V is wanted. Newton's method alone leaps from one flat part to the other for ever. Stopping each step at the
first corner that it meets cures that (Katzenelson, 1965).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.flow.tree import row

Curves = Callable[[Array], tuple[Array, Array]]  # b and V of s, each (control, batch)

_LEAST_PIVOT = 1e-9  # a control that cannot move its own voltage then runs to its limit


class Linear(NamedTuple):
    v: Array  # (control, batch): v₀
    output: Array  # b₀
    gain: Array  # (control, control, batch): W


def newton_step(curves: Curves, network: Linear, s: Array) -> Array:
    """The change in s. Its matrix only sets how fast an iteration converges, so that has no gradient."""
    (output, wanted), slopes = jax.jvp(curves, (s,), (jnp.ones_like(s),))
    output_slope, wanted_slope = lax.stop_gradient(slopes)
    gain = lax.stop_gradient(network.gain)
    matrix = (gain * output_slope[None]).real - np.eye(len(s), dtype=s.dtype)[..., None] * wanted_slope[None]
    gap = wanted - network.v - (gain * (output - network.output)[None]).real.sum(axis=1)
    change: Array = (_inverse(matrix) * gap[None]).sum(axis=1)
    return change


def walk_to_rest(curves: Curves, corners: Array, network: Linear, s: Array, active: Array) -> Array:
    """s after the first whole Newton step. `corners` is (control, corner, 1)."""
    past = 8 * np.finfo(s.dtype).eps * jnp.maximum(abs(corners), 1)
    most_steps = 2 * corners.size + 2

    def advance(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        steps, s, walking = loop
        change = newton_step(curves, network, s)
        ahead = (corners - s[:, None]) * jnp.sign(change)[:, None]
        shares = jnp.where(ahead > 0, (ahead + past) / abs(change)[:, None], 1)
        share = jnp.minimum(shares.min(axis=(0, 1)), 1)
        return steps + 1, jnp.where(walking, s + share * change, s), walking & (share < 1)

    start = jnp.int32(0), s, active
    rest: Array = lax.while_loop(lambda loop: loop[2].any() & (loop[0] < most_steps), advance, start)[1]
    return rest


def _inverse(matrix: Array) -> Array:
    """Gauss-Jordan elimination, batch last. Each control raises its own voltage, so the pivots are positive.

    The diagonal is raised by a hair, so that two controls that hold one voltage share the work.
    """
    size = len(matrix)
    eye = jnp.eye(size, dtype=matrix.dtype)[..., None]
    hair = np.sqrt(np.finfo(matrix.dtype).eps) * abs((eye * matrix).sum(axis=1)) + _LEAST_PIVOT

    def eliminate(k: Array, work: Array) -> Array:
        unit, top, column = row(eye, k), row(work, k), lax.dynamic_index_in_dim(work, k, 1, keepdims=False)
        scaled = jnp.where(unit > 0, 1, top) / jnp.maximum(row(top, k), row(hair, k))
        others = jnp.where(unit[None] > 0, 0, work) - column[:, None] * scaled[None]
        return jnp.where(unit[:, None] > 0, scaled[None], others)

    if size == 1:
        return 1 / jnp.maximum(matrix + hair, hair)
    inverse: Array = lax.fori_loop(0, size, eliminate, matrix + eye * hair[None])
    return inverse
