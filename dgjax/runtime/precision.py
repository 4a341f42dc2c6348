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
