"""Most of the suite's time goes into tracing and compiling searches, so both are made cheaper here."""

import gc
from functools import cache

import jax
import numpy as np
import pytest

from dgjax.search import driver, generations


def pytest_collection_finish():
    """Tracing makes many objects, and each collection would walk every imported library again."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)


@cache
def unoptimised_program():
    """The driver's program without XLA's optimisations: it compiles several times faster, and runs half as fast."""
    options = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile(options)
    except jax.errors.JaxRuntimeError:  # this XLA does not know them
        return generations.advance
    return jax.jit(generations._advance, static_argnums=(0, 1), compiler_options=options)


@pytest.fixture(autouse=True, scope="module")
def _quick_to_compile(request):
    """Modules marked `optimised`, and tests that start a process, run the program that users get."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("optimised"):
            patch.setattr(driver, "advance", unoptimised_program())
        yield
