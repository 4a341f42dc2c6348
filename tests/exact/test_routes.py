"""Both routes to IPOPT, and what a solver that crashes or hangs costs.

No `ipopt` executable can be installed from a package index, so a script stands in: it speaks the same protocol
(`stub.nl -AMPL key=value`, answered by `stub.sol`) and solves with the same library.
"""

import os
import signal
import sys
import types

import pytest
from dgjax.solvers.exact import certify, dual_bound, ipopt
from support.studies import QUICK, siting

import dgjax
from dgjax.plans.instance import Instance
from dgjax.solving.anchoring import find_optima, with_bounds

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in is a script")

STAND_IN = """#!{python}
import pathlib, sys, time
import casadi

stub = pathlib.Path(sys.argv[1])
assert sys.argv[2] == "-AMPL"
nl = casadi.NlpBuilder()
nl.import_nl(str(stub))
with open(__file__ + ".calls", "a") as calls:
    print(len(nl.x), file=calls)
if len(nl.x) > 1:
    {misbehave}

def parsed(text):
    for kind in (int, float, str):
        try:
            return kind(text)
        except ValueError:
            pass

options = {{name: parsed(text) for name, text in (option.split("=") for option in sys.argv[3:])}}
problem = {{"x": casadi.vertcat(*nl.x), "f": nl.f, "g": casadi.vertcat(*nl.g)}}
solver = casadi.nlpsol("s", "ipopt", problem, {{"ipopt": options, "expand": True}})
found = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
counts = [len(nl.g), len(nl.g), len(nl.x), len(nl.x)]
lines = ["", "Ipopt: done", "", "Options", 3, 1, 1, 0, *counts, *found["lam_g"].elements(), *found["x"].elements()]
lines += [f"objno 0 {{0 if solver.stats()['success'] else 200}}", ""]
stub.with_suffix(".sol").write_text("\\n".join(map(str, lines)))
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def write(misbehave="pass", text=None, on_path=True):
        path = tmp_path / "ipopt"
        path.write_text(text or STAND_IN.format(python=sys.executable, misbehave=misbehave))
        path.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path if on_path else tmp_path / "elsewhere"))
        return path

    ipopt.find_executable.cache_clear()
    yield write
    ipopt.find_executable.cache_clear()


def fixed_site():
    return siting(units=1, bus=6)


def test_an_executable_on_the_path_is_used(install):
    path = install()
    loss, _ = find_optima(Instance(fixed_site()), seconds=300)
    assert loss.objectives[0] == pytest.approx(103.966, abs=0.002)
    assert max(map(int, path.with_suffix(".calls").read_text().split())) > 100


def test_the_executable_of_idaes_is_found(install, monkeypatch, tmp_path):
    path = install(on_path=False)
    idaes = types.SimpleNamespace(bin_directory=str(tmp_path), __spec__=True)
    monkeypatch.setitem(sys.modules, "idaes", idaes)
    assert ipopt.find_executable() == str(path)


@pytest.mark.parametrize("text", ["#!/bin/sh\nexit 127\n", "not a program"])
def test_a_broken_executable_is_passed_over(install, text):
    install(text=text)
    assert ipopt.find_executable() is None


@pytest.mark.parametrize(
    ("misbehave", "note"), [("sys.exit('no memory')", "no memory"), ("time.sleep(600)", "time limit")]
)
def test_a_crash_or_a_hang_costs_the_anchors_and_not_the_front(install, misbehave, note):
    install(misbehave)
    assert ipopt.find_executable()
    result = dgjax.solve(fixed_site(), anchor_time_limit=6 if "sleep" in misbehave else 300, **QUICK)
    assert len(result.front) == 40
    assert [(anchor.status, note in anchor.note) for anchor in result.anchors.values()] == [("failed", True)] * 2
    assert result.decision.bounds_from == "front"


def test_a_library_solve_that_hangs_costs_only_its_own_anchor(monkeypatch):
    solve, calls = ipopt.CasadiIpopt.solve, []

    def hang_once(self, *arguments):
        calls.append(self)
        if len(calls) == 1:
            self._process.send_signal(signal.SIGSTOP)
            return solve(self, *arguments[:-1], 0.2)
        return solve(self, *arguments)

    monkeypatch.setattr(ipopt, "find_executable", lambda: None)
    monkeypatch.setattr(ipopt.CasadiIpopt, "solve", hang_once)
    optima = find_optima(Instance(fixed_site()), seconds=300)
    assert sorted((optimum.timed_out, optimum.plan is None) for optimum in optima) == [(False, False), (True, True)]


def test_a_crash_of_a_bounding_solver_leaves_the_anchor_local(monkeypatch):
    monkeypatch.setattr(dual_bound.clarabel, "DefaultSolver", lambda *_: 1 / 0)
    monkeypatch.setattr(certify, "python_script", lambda _: [sys.executable, "-c", "raise SystemExit('boom')"])
    instance = Instance(fixed_site())
    optima = find_optima(instance, seconds=300)
    assert (optima[0].objectives[0], optima[0].bound) == (pytest.approx(103.966, abs=0.002), None)
    assert "ZeroDivisionError" in optima[0].note
    loss, _ = with_bounds(instance, optima, 60, print)
    assert (loss.bound, loss.objectives[0], "boom" in loss.note) == (None, optima[0].objectives[0], True)
