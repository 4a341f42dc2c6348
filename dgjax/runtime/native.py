"""Compile a function with short inner loops as one piece of native CPU code.

XLA's CPU runtime dispatches every operation of every pass through a loop, which can cost as much as a short row's
arithmetic. It spares only very small loops, by wrapping them in a marked call. Setting that mark here needs no flag,
so it works in any caller's `jit` and changes nothing else in the process.

The mark is internal to XLA, and a call that its emitter cannot handle aborts the process. So it is used only on the
versions that the tests have passed on; others get the same results more slowly.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata

Result = TypeVar("Result")

MARK_IS_TESTED = (0, 10) <= jax.__version_info__[:2] <= (0, 12)


def call_natively(fn: Callable[..., Result], *args: Any) -> Result:
    """``fn(*args)``. `fn` must return several arrays, and not scatter, sort or communicate."""
    # A closure passes in only the arrays that `fn` reads. The emitter aborts on an unused parameter.
    result: Result = jax.jit(lambda: fn(*args))()
    if MARK_IS_TESTED:
        result = set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")  # type: ignore[no-untyped-call]
    return result
