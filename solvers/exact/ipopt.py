"""The two routes to IPOPT: an executable where there is one that works, and otherwise the CasADi wheel's library.

Both solve one `.nl` file again and again, from new starts and within new bounds. Vectors are scaled as in the file.
"""

import json
import re
import shutil
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from dgjax.arrays import Floats, Ints

from .casadi_worker import receive, send
from .processes import OutOfTimeError, SolverError, finish, last_words, python_script, start

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,
    "max_iter": 150,
    "expect_infeasible_problem": "yes",  # a layout often is, and this finds it out in half the time
    "mu_init": 1e-3,  # the start is a power flow, so it is near the constraints already
    "nlp_scaling_method": "none",
}
_PROBE_SECONDS = 10


class Solution(NamedTuple):
    x: Floats
    optimal: bool
    slopes: Floats | None = None  # of the optimum, in each column that is a parameter; an executable gives none


class Ipopt(Protocol):
    def prepare(self, seconds: float) -> None: ...
    def solve(self, x: Floats, lower: Floats, upper: Floats, seconds: float) -> Solution: ...
    def close(self) -> None: ...


def open_ipopt(path: Path, parameters: Ints, name: str) -> Ipopt:
    """`parameters` are columns whose bounds will always meet. `name` sets its files apart from another's."""
    executable = find_executable()
    return ExecutableIpopt(executable, path, name) if executable else CasadiIpopt(path, parameters, name)


class CasadiIpopt:
    def __init__(self, path: Path, parameters: Ints, name: str) -> None:
        self._path, self._parameters, self._log = path, parameters, path.with_name(f"{name}.log")
        self._process: Any = None

    def prepare(self, seconds: float) -> None:
        if self._process is None:
            command = [*python_script("casadi_worker"), str(self._path), json.dumps(_OPTIONS)]
            self._process = start(command, self._log, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self._ask(self._parameters, seconds)

    def solve(self, x: Floats, lower: Floats, upper: Floats, seconds: float) -> Solution:
        reply = self._ask(np.concatenate([x, lower, upper]), seconds)
        return Solution(reply[1 : 1 + len(x)], bool(reply[0]), reply[1 + len(x) :])

    def _ask(self, request: Floats | Ints, seconds: float) -> Floats:
        process, late = self._process, threading.Event()

        def cut_off() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(seconds, cut_off)
        timer.start()
        try:
            send(process.stdin, request)
            return receive(process.stdout)
        except (EOFError, OSError, ValueError) as error:
            self.close()
            raise OutOfTimeError() if late.is_set() else SolverError(last_words(self._log)) from error
        finally:
            timer.cancel()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.wait()
            for stream in (process.stdin, process.stdout):
                with suppress(OSError):
                    stream.close()


class ExecutableIpopt:
    """Each solve gets a copy of the file with its `x` (start) and `b` (bounds) segments replaced."""

    def __init__(self, executable: str, path: Path, name: str) -> None:
        self._executable, self._stub = executable, path.with_name(name)
        text = path.read_text(encoding="utf-8")
        segments = re.search(r"^x\d+.*\n(?:\d.*\n)*((?:r.*\n(?:\d.*\n)*)?)b.*\n(?:\d.*\n)*", text, re.MULTILINE)
        if segments is None:
            raise SolverError("Pyomo wrote the .nl file in a layout that dgjax does not know")
        self._before, self._rows, self._after = text[: segments.start()], segments[1], text[segments.end() :]
        self._process: subprocess.Popen[bytes] | None = None

    def prepare(self, seconds: float) -> None:
        """An executable has nothing to keep between solves."""

    def solve(self, x: Floats, lower: Floats, upper: Floats, seconds: float) -> Solution:
        problem, answer, log = (self._stub.with_suffix(suffix) for suffix in (".nl", ".sol", ".log"))
        starts = "".join(f"{column} {number!r}\n" for column, number in enumerate(x.tolist()))
        bounds = "".join(map(_bound_line, lower.tolist(), upper.tolist()))
        problem.write_text(
            f"{self._before}x{len(x)}\n{starts}{self._rows}b\n{bounds}{self._after}", newline="\n", encoding="utf-8"
        )
        answer.unlink(missing_ok=True)
        options = [f"{name}={setting}" for name, setting in _OPTIONS.items()]
        self._process = start([self._executable, str(problem), "-AMPL", *options], log)
        finish(self._process, seconds)
        try:
            with answer.open(encoding="utf-8") as stream:
                found = parse_asl_sol_file(stream)
            return Solution(np.array(found.primals, dtype=float).reshape(x.shape), found.solve_code < 100)
        except Exception as error:  # Pyomo's parser raises several kinds for a damaged file
            raise SolverError(f"{self._executable} left no solution: {last_words(log)}") from error

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()


def _bound_line(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {lower!r}\n"
    if lower == -np.inf:
        return "3\n" if upper == np.inf else f"1 {upper!r}\n"
    return f"2 {lower!r}\n" if upper == np.inf else f"0 {lower!r} {upper!r}\n"


@cache
def find_executable() -> str | None:
    """The first `ipopt`, of idaes-pse's and then PATH's, that solves a tiny problem."""
    return next(filter(_passes_probe, _executables()), None)


def _executables() -> Iterator[str]:
    if find_spec("idaes"):
        with suppress(Exception):  # a broken optional package must not cost the anchors
            import idaes

            yield from filter(None, [shutil.which("ipopt", path=idaes.bin_directory)])
    yield from filter(None, [shutil.which("ipopt")])


def _passes_probe(executable: str) -> bool:
    """Minimise (x − 2)² with x² ≤ 1."""
    with suppress(SolverError), _probe_file() as path:
        solver = ExecutableIpopt(executable, path, "probe")
        found = solver.solve(np.zeros(1), np.array([-5.0]), np.array([5.0]), _PROBE_SECONDS)
        return found.optimal and bool(abs(found.x[0] - 1) < 1e-5)
    return False


@contextmanager
def _probe_file() -> Iterator[Path]:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.disc, m.distance = pyo.Constraint(expr=m.x**2 <= 1), pyo.Objective(expr=(m.x - 2) ** 2)
    with TemporaryDirectory(prefix="dgjax-") as folder:
        path = Path(folder) / "model.nl"
        with path.open("w", newline="\n", encoding="utf-8") as stream:
            NLWriter().write(m, stream)
        yield path
