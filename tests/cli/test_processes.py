"""The command line as real processes: killed, interrupted, spread over two hosts, and started again."""

import os
import select
import signal
import socket
import time

import numpy as np
import pytest
from support.flow_processes import finish, start_python

import dgjax

SOLVE = ("-m", "dgjax", "solve", "siting33", "--solver", "nsga2", "--no-anchors", "--population", 60)
ENDLESS = ("--generations", 10**8, "--time-limit", 200)
SMALL_STUDY = """title = "Łódź"
feeder = "ieee33"
objectives = ["loss"]
[[unit]]
buses = [6]
max_kw = 3000
"""
pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return {"DGJAX_CACHE_DIR": tmp_path_factory.mktemp("cache")}


def running(folder, cache, *arguments):
    """A solve that has written its first checkpoint."""
    process = start_python(*arguments, "--out", folder, **cache)
    while not (folder / "checkpoint.npz").exists():
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)
    return process


def test_a_killed_run_resumes_to_the_front_of_an_unbroken_one(tmp_path, cache):
    process = running(tmp_path / "broken", cache, *SOLVE, *ENDLESS)
    process.kill()
    process.communicate()
    assert not (tmp_path / "broken" / "result.json").exists()
    with np.load(tmp_path / "broken" / "checkpoint.npz") as checkpoint:
        longer = (*SOLVE, "--generations", int(checkpoint["generation"]) + 500)
    resumed = start_python(*longer, "--out", tmp_path / "broken", "--resume", **cache)
    finish(resumed, start_python(*longer, "--out", tmp_path / "whole", **cache))
    assert dgjax.load_result(tmp_path / "broken").front == dgjax.load_result(tmp_path / "whole").front


@pytest.mark.parametrize(("name", "in_background"), [("SIGINT", False), ("SIGTERM", True)])
def test_a_request_to_stop_keeps_the_front_so_far(tmp_path, cache, name, in_background):
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN if in_background else signal.default_int_handler)
    try:
        process = running(tmp_path, cache, *SOLVE, *ENDLESS)
    finally:
        signal.signal(signal.SIGINT, usual)
    process.send_signal(getattr(signal, name))
    if in_background:  # as `timeout` does
        time.sleep(0.005)
        process.send_signal(signal.SIGTERM)
    out, err = process.communicate(timeout=120)
    result = dgjax.load_result(tmp_path)
    assert (process.returncode, result.search.stopped, result.feasible) == (130, "interrupted", True)
    assert "Recommended plan" in out
    assert "Traceback" not in err


def test_a_closed_terminal_keeps_the_front_so_far(tmp_path, cache):
    ours, theirs = os.openpty()
    on_terminal = f"import os; os.login_tty(os.open({os.ttyname(theirs)!r}, os.O_RDWR)); import dgjax.__main__"
    flags = (*SOLVE[2:], *ENDLESS, "--out", tmp_path)
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under `nohup`
    process = start_python("-c", on_terminal, *flags, **cache)
    signal.signal(signal.SIGHUP, usual)
    while not (tmp_path / "checkpoint.npz").exists() and process.poll() is None:
        if select.select([ours], [], [], 0.02)[0]:
            os.read(ours, 9999)
    os.close(theirs)
    os.close(ours)
    assert (process.wait(120), dgjax.load_result(tmp_path).search.stopped) == (130, "interrupted")


def test_a_closed_error_stream_does_not_cost_the_run(tmp_path, cache):
    with start_python(*SOLVE, "--generations", 20, "--out", tmp_path, **cache) as process:
        process.stderr.close()
        assert "Recommended plan" in process.stdout.read()
    assert process.returncode == 0


def test_output_in_a_windows_code_page_loses_nothing(tmp_path, cache):
    (tmp_path / "study.toml").write_text(SMALL_STUDY, encoding="utf-8")
    windows = cache | {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": 0, "PYTHONCOERCECLOCALE": 0, "LC_ALL": "C"}
    solve = (*SOLVE[:3], tmp_path / "study.toml", *SOLVE[4:], "--generations", 3, "--out", tmp_path)
    (listed, _), (solved, _) = finish(start_python("-m", "dgjax", "list", **windows), start_python(*solve, **windows))
    assert "\\u03b5" in listed
    assert "\\u0141ód\\u017a" in solved
    assert "Łódź" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_new_seed_and_generation_count_compile_nothing(tmp_path, cache):
    finish(start_python(*SOLVE, "--generations", 20, "--out", tmp_path, **cache))
    before = {path.name for path in cache["DGJAX_CACHE_DIR"].rglob("*")}
    finish(start_python(*SOLVE, "--generations", 33, "--seed", 7, "--out", tmp_path, **cache))
    assert len(before) > 2
    assert {path.name for path in cache["DGJAX_CACHE_DIR"].rglob("*")} == before


def test_two_hosts_complete_a_solve_with_the_front_of_one(tmp_path, cache):
    with socket.create_server(("127.0.0.1", 0)) as unused:
        hosts = {
            "DGJAX_COORDINATOR": f"127.0.0.1:{unused.getsockname()[1]}",
            "DGJAX_PROCESSES": 2,
            "JAX_NUM_CPU_DEVICES": 1,
        }
    flags = (*SOLVE, "--generations", 20, "--out")
    lead, other = finish(
        *(start_python(*flags, tmp_path / f"host{k}", DGJAX_PROCESS_ID=k, **hosts, **cache) for k in (0, 1))
    )
    assert ("Recommended plan" in lead[0], "Recommended plan" in other[0], (tmp_path / "host1").exists()) == (
        True,
        False,
        False,
    )
    finish(start_python(*flags, tmp_path / "alone", **cache))
    shared, alone = (
        [list(plan.objectives.values()) for plan in dgjax.load_result(tmp_path / name).front]
        for name in ("host0", "alone")
    )
    assert shared == [pytest.approx(row, rel=1e-6) for row in alone]


def test_help_imports_nothing_heavy():
    [(out, err)] = finish(start_python("-X", "importtime", "-m", "dgjax", "--help"))
    imported = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert "solve" in out
    assert "typer" in imported
    assert not imported & {"jax", "numpy", "pyomo", "pydantic"}


@pytest.mark.parametrize(("anchors", "needless"), [(["--no-anchors"], "scipy"), ([], "scipy.stats")])
def test_a_small_solve_imports_no_more_of_scipy_than_it_uses(tmp_path, cache, anchors, needless):
    (tmp_path / "s.toml").write_text(SMALL_STUDY, encoding="utf-8")
    solve = (*SOLVE[:3], tmp_path / "s.toml", "--solver", "nsga2", "--population", 60, "--generations", 2, *anchors)
    [(_, err)] = finish(start_python("-X", "importtime", *solve, "--out", tmp_path / "run", **cache))
    imported = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert "jax" in imported
    assert needless not in imported
