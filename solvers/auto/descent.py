"""From a refiner's gradients to its next step: Shor's r-algorithm, or Adam where there are too many genes for that.

The r-algorithm keeps a matrix B, and steps along −B Bᵀg / ‖Bᵀg‖ until the slope turns. It then shrinks the space along
the jump between the gradients at the two ends of that line:

    ξ = Bᵀ(g′ − g) / ‖Bᵀ(g′ − g)‖,    B ← B − (1 − 1 / α) B ξ ξᵀ

That jump lies across a kink or a narrow valley, so later steps run along it. A worst-case objective has many kinks, and
so has a plan on several limits. Adam scales only each gene alone, and takes several times the steps there.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_MOST_GENES, _MOST_ENTRIES = 200, 2**22  # of one matrix, and of all the refiners' together
_DILATION = 3.0  # α
_FIRST_STRIDE = 3.0  # in lengths
_AFTER_OVERSHOOT, _AFTER_PROGRESS = 0.93, 1.3  # factors on the stride
_LONGEST_STRIDE = 1e6  # B shrinks as the stride grows, so this only prevents overflow
_AT_BOUND = 0.85  # the factor on a gene's row of B at each step that leaves the box


class Descent(NamedTuple):
    """`step` takes the memory, genes, gradient, length, the round's steps, and which refiners will take its step."""

    begin: Callable[[Array], Any]
    step: Callable[[Any, Array, Array, Array, Array, Array], tuple[Array, Any]]
    steps_a_gene: float  # of a full round


class _Dilated(NamedTuple):
    """Arrays are indexed by refiner."""

    space: Array  # (refiner, gene, gene) B
    gradient: Array  # where the line began
    line: Array  # 0 before the first
    stride: Array  # (refiner, 1)
    onward: Array  # (refiner, 1) whether the last step was not its line's first


def descent_for(genes: Array) -> Descent:
    """For an array of (refiner, gene)."""
    refiners, count = genes.shape
    if count <= _MOST_GENES and refiners * count**2 <= _MOST_ENTRIES:
        return Descent(_undilated, _dilated_step, 2)
    return Descent(_adam(1).init, _adam_step, 8)


def inward(genes: Array, gradient: Array) -> Array:
    """The gradient without the parts that press a gene against its bound."""
    return jnp.where(jnp.where(gradient > 0, genes > 0, genes < 1), gradient, 0)


def _undilated(genes: Array) -> _Dilated:
    refiners, count = genes.shape
    space, zero = jnp.broadcast_to(jnp.eye(count, dtype=genes.dtype), (refiners, count, count)), jnp.zeros_like(genes)
    return _Dilated(space, zero, zero, jnp.zeros((refiners, 1), genes.dtype), jnp.zeros((refiners, 1), bool))


def _dilated_step(
    old: _Dilated, genes: Array, gradient: Array, length: Array, _: Array, active: Array
) -> tuple[Array, _Dilated]:
    gradient = inward(genes, gradient)
    first = (old.line == 0).all(axis=1, keepdims=True)
    turned = active & ((old.line * gradient).sum(axis=1, keepdims=True) <= 0)
    factor = jnp.where(turned & ~old.onward, _AFTER_OVERSHOOT, 1)
    stride = old.stride * jnp.where(active & ~turned & old.onward, _AFTER_PROGRESS, factor).astype(genes.dtype)
    stride = jnp.where(first, _FIRST_STRIDE * length, jnp.minimum(stride, _LONGEST_STRIDE))

    across = _unit(jnp.vecmat(jnp.where(turned & ~first, gradient - old.gradient, 0), old.space))
    space = old.space - (1 - 1 / _DILATION) * jnp.matvec(old.space, across)[:, :, None] * across[:, None]
    gradient = jnp.where(turned, gradient, old.gradient)
    line = jnp.matvec(space, _unit(jnp.vecmat(gradient, space)))
    step = stride * line
    outside = active & ((genes < step) | (genes - step > 1))
    return step, _Dilated(jnp.where(outside[:, :, None], _AT_BOUND * space, space), gradient, line, stride, ~turned)


def _unit(vectors: Array) -> Array:
    norms: Array = jnp.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / (norms + math.sqrt(np.finfo(vectors.dtype).tiny))


def _adam_step(moments: Any, _: Array, gradient: Array, length: Array, steps: Array, __: Array) -> tuple[Array, Any]:
    with jax.numpy_dtype_promotion("standard"):  # optax raises a float to the power of its integer count
        direction, moments = _adam(steps).update(gradient, moments)
    return length * direction, moments


def _adam(steps: Array | int) -> Any:
    """A longer round has a longer memory, which averages the gradients that take turns at a maximum's kink."""
    import optax  # here, as it is slow to load and most studies do without it

    forgetting = (1 + steps / 4) ** -0.6
    return optax.scale_by_adam(b1=1 - forgetting, b2=1 - forgetting / 5, eps=1e-15)
