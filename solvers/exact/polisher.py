"""IPOPT solves of many plans at once, one process to a core, with every answer checked by the power flow."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from time import monotonic
from types import TracebackType
from typing import Self

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions, join
from dgjax.plans.instance import Inspection, Instance
from dgjax.runtime.process import usable_cores

from .ipopt import Ipopt, open_ipopt
from .nlp import Aim, Nlp, Solved
from .processes import OutOfTimeError, SolverError
from .resettling import Resettling

_MOST_PROCESSES = 4


@dataclass(frozen=True)
class Polished:
    plans: Decisions | None  # rounded and not; still to be scored
    solves: int  # that IPOPT finished, with a solution or without
    error: SolverError | None
    converged: tuple[bool, ...] = ()  # for each solve; one that did not converge gives back its start
    runs: int = 0  # of IPOPT, of which a solve may take several
    site_slopes: tuple[Floats | None, ...] = ()


class Polisher:
    def __init__(self, instance: Instance, scales: Floats, start: Decisions, deadline: float) -> None:
        self._instance, self._scales, self._deadline = instance, scales, deadline
        self._folder = TemporaryDirectory(prefix="dgjax-", ignore_cleanup_errors=True)
        variables = {name: values[0] for name, values in instance.inspect(start).variables.items()}
        self._nlp = Nlp(instance, scales, variables, Path(self._folder.name))
        self.columns = len(self._nlp.file.scale)
        self.processes = min(usable_cores(), _MOST_PROCESSES)
        self.slowest_seconds = 0.0
        self._solvers = [open_ipopt(self._nlp.file.path, self._nlp.parameters, f"p{k}") for k in range(self.processes)]
        self._idle: SimpleQueue[Ipopt] = SimpleQueue()
        self._threads = ThreadPoolExecutor(self.processes)
        for solver in self._solvers:  # a start that fails is tried again by the first solve, which reports it
            self._threads.submit(self._start, solver)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._deadline = 0.0
        self._threads.shutdown(wait=False, cancel_futures=True)
        for solver in self._solvers:
            solver.close()
        self._threads.shutdown()
        self._folder.cleanup()

    def _start(self, solver: Ipopt) -> None:
        try:
            solver.prepare(self._deadline - monotonic())
        finally:
            self._idle.put(solver)

    def polish(self, plans: Decisions, aim: Aim, deadline: float) -> Polished:
        """No solve starts after the deadline, and one that runs far past it is cut off."""
        starts = self._instance.inspect(plans)
        futures = [self._threads.submit(self._solve, plans, starts, row, aim, deadline) for row in range(plans.plans)]
        return self._collect(futures)

    def _collect(self, futures: list[Future[Solved]]) -> Polished:
        solved, failure = [], None
        for future in futures:
            try:
                solved.append(future.result())
            except SolverError as error:
                failure = error
        found = [plan for each in solved for plan in (self._nlp.rounded(each.plan.take([0])), each.plan)]
        converged, runs = tuple(each.converged for each in solved), sum(each.runs for each in solved)
        slopes = tuple(each.site_slopes for each in solved)
        return Polished(join(found) if found else None, len(solved), failure, converged, runs, slopes)

    def _solve(self, plans: Decisions, starts: Inspection, row: int, aim: Aim, deadline: float) -> Solved:
        solver = self._idle.get()
        try:
            if monotonic() >= min(deadline, self._deadline):
                raise OutOfTimeError
            solver.prepare(self._deadline - monotonic())
            began = monotonic()
            # Cutting a solve off loses the process and its set-up, so the usual length of a solve is allowed for.
            seconds = max(deadline - began, min(3 * self.slowest_seconds, self._deadline - began + 5))

            def solve(plan: Decisions, variables: dict[str, Floats], objectives: Floats, widening_pu: float) -> Solved:
                left = max(began + seconds - monotonic(), 1e-3)
                return self._nlp.solve(solver, plan, variables, objectives, aim, left, widening_pu)

            if self._instance.model.formulation.stepped:
                resettling = Resettling(self._instance, solve, aim, self._scales, blends=not self._nlp.opposed)
                found = resettling.best_from(plans.take([row]))
            else:
                variables = {name: values[row] for name, values in starts.variables.items()}
                found = solve(plans.take([row]), variables, starts.scores.objectives[row], 0.0)
            self.slowest_seconds = max(self.slowest_seconds, monotonic() - began)
            return found
        finally:
            self._idle.put(solver)
