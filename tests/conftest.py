"""Most of the suite's time goes into tracing and compiling searches, so both are made cheaper here."""

import gc
import signal

import pytest
from support import flow_processes

from dgjax.search import search_programs


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and the processes that tests start would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Tracing makes many objects, and each collection would walk every imported library again."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True)
def _leave_no_process():
    yield
    flow_processes.end_all()


@pytest.fixture(autouse=True, scope="module")
def _quick_to_compile(request):
    """Modules marked `optimised`, and tests that start a process, run the program that users get."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("optimised"):
            patch.setattr(search_programs, "OPTIMISED", False)
        yield
