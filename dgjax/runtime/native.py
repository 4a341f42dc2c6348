"""Compile a function with short inner loops as one piece of native CPU code.

XLA's CPU runtime dispatches every operation of every pass through a loop, which can cost as much as a short row's
arithmetic. It spares only very small loops, by wrapping them in a marked call. Setting that mark here needs no flag,
so it works in any caller's `jit` and changes nothing else in the process.

The mark is internal to XLA, and a call that its emitter cannot handle aborts the process. So it is on by default only
for the versions that the tests have passed on; others get the same results more slowly.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array, lax

from dgjax.runtime.jax_internals import NATIVE_MARK, is_on, marked_as_native, run_jaxpr

Result = TypeVar("Result")

_FEWEST_ROWS = 8


def call_natively(fn: Callable[..., Result], *args: Any) -> Result:
    """``fn(*args)``. `fn` must not scatter, sort or communicate, and reduces floats only by `fold_rows`."""
    if not is_on(NATIVE_MARK):
        return fn(*args)
    closed, shapes = jax.make_jaxpr(lambda: fn(*args), return_shape=True)()

    # The emitter aborts on a parameter that nothing reads, and XLA may simplify any of `fn`'s own reads away. So one
    # more output reads every array, and an empty array, which cannot be read, is not passed in.
    def guarded() -> tuple[list[Array], list[Array]]:
        captured = [array if array.size else np.zeros(array.shape, array.dtype) for array in closed.consts]
        return run_jaxpr(closed, captured), [_corner(array) for array in captured if array.size]

    outputs, _ = lax.optimization_barrier(marked_as_native(jax.jit(guarded)()))  # type: ignore[no-untyped-call]
    result: Result = jax.tree.unflatten(jax.tree.structure(shapes), outputs)
    return result


def largest_of_rows(values: Array, wide: bool) -> Array:
    """``values.max(axis=0)``, with no gradient. XLA hands that to a library, which is slow on a chunk that small."""
    if wide or len(values) < _FEWEST_ROWS:
        return values.max(axis=0)

    def larger(row: Array, largest: Array) -> Array:
        return lax.max(largest, lax.dynamic_index_in_dim(values, row, keepdims=False, allow_negative_indices=False))

    found: Array = call_natively(lambda: lax.fori_loop(np.uint32(1), np.uint32(len(values)), larger, values[0]))
    return found


def fold_rows(combine: Callable[[Array, Array], Array], values: Array) -> Array:
    """Reduces the first axis by halves. XLA hands a large reduction to a library, which native code cannot call."""
    odd = []
    while len(values) > 1:
        half = len(values) // 2
        odd += [values[-1]] if len(values) % 2 else []
        values = combine(values[:half], values[half : 2 * half])
    return reduce(combine, odd, values[0])


def _corner(array: Any) -> Array:
    return lax.slice(array, (0,) * array.ndim, (1,) * array.ndim)
