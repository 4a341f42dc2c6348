"""Double precision for dgjax's own work, without changing it for the program that imports dgjax."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def x64() -> Iterator[None]:
    """Make float64 available in this thread. Also a decorator: ``@x64()``.

    Arrays must be created, and programs both traced and called, inside it.
    """
    with jax.enable_x64(True):
        yield


@contextmanager
def isolated() -> Iterator[None]:
    """`x64`, and JAX's defaults for the checks that a host program may have made stricter for its own code."""
    with (
        x64(),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),  # NaN marks a flow that did not converge
        jax.debug_infs(False),
        jax.disable_jit(False),
    ):
        yield
