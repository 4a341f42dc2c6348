"""Settings for the whole suite: its order, and what `support.quick_suite` saves."""

import gc
import os
import signal
from contextlib import nullcontext

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, on cores that the other workers need

import pytest
from support import flow_processes, quick_suite

from dgjax.formats.opendss import read_dss

# These go first, so that the workers end together.
LONGEST = (
    *("solvers/test_every_solver", "exact/test_anchors", "report/test_browser", "cli/test_processes"),
    *("models/test_three_phase", "published/test_figures", "solvers/test_auto", "flow/test_kernel"),
)


def pytest_configure(config):
    # A shell starts a background job with Ctrl-C ignored, and the processes that tests start would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.option.loadscopereorder = False  # xdist would order the files by their number of tests
    is_first_process = not hasattr(config, "workerinput")
    if is_first_process:
        quick_suite.write_bytecode()
    if hasattr(config, "cache"):
        quick_suite.share_compiled_programs(config.cache.mkdir("compiled"), prune=is_first_process)


def pytest_collection_modifyitems(items):
    """Then the other optimised modules, since each clears the programs that the rest share."""

    def rank(item):
        name = f"{item.path.parent.name}/{item.path.stem}"
        return (
            LONGEST.index(name)
            if name in LONGEST
            else len(LONGEST) + (not _is_optimised(item.getparent(pytest.Module)))
        )

    items.sort(key=rank)


def pytest_collection_finish():
    """Tracing makes many objects, and each collection would walk every imported library again."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True)
def _leave_no_process():
    yield
    flow_processes.end_all()


@pytest.fixture(autouse=True, scope="session")
def _quick_compiler():
    quick_suite.Compiler.install()


@pytest.fixture(autouse=True, scope="module")
def _quick_module(request):
    """Modules marked `optimised`, and tests that start a process, run the programs that users get."""
    compiling = quick_suite.Compiler.optimising() if _is_optimised(request.node) else nullcontext()
    with compiling, pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name != "formats":
            patch.setattr(read_dss, "solve_with_opendss", quick_suite.solving_each_script_once())
        yield


def _is_optimised(module):
    return module.get_closest_marker("optimised") is not None
