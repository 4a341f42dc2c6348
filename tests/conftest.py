"""Most of the suite's time goes into tracing and compiling searches, so both are made cheaper here."""

import gc
import signal
from functools import cache

import jax
import pytest
from support import flow_processes

from dgjax.runtime.compile import jit
from dgjax.runtime.jax_internals import compiles_with
from dgjax.search import driver, generations


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and the processes that tests start would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Tracing makes many objects, and each collection would walk every imported library again."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)


@cache
def unoptimised_program():
    """The driver's program without XLA's optimisations: it compiles several times faster, and runs half as fast."""
    options = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    if not compiles_with(options):
        return generations.advance
    program = jit(generations._advance, static_argnums=(0, 1))
    program.tuned = jax.jit(generations._advance, static_argnums=(0, 1), compiler_options=options)
    return program


@pytest.fixture(autouse=True)
def _leave_no_process():
    yield
    flow_processes.end_all()


@pytest.fixture(autouse=True, scope="module")
def _quick_to_compile(request):
    """Modules marked `optimised`, and tests that start a process, run the program that users get."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("optimised"):
            patch.setattr(driver, "advance", unoptimised_program())
        yield
