"""Compiling in another thread. XLA releases Python's lock, so the next program can be traced meanwhile."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax

from dgjax.runtime.precision import x64


def compile_aside(lowered: jax.stages.Lowered, options: dict[str, Any]) -> Future[Any]:
    """Python waits for the thread before it exits, as it must: XLA cannot be interrupted."""
    pool = ThreadPoolExecutor(1, "dgjax-compiler")
    compiling = pool.submit(x64()(lowered.compile), options)
    pool.shutdown(wait=False)
    return compiling
