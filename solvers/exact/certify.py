"""`--certify`: more work on the anchors that are not proven, and then SCIP on those that still are not.

SCIP gets the same relaxation, but has cuts of its own and knows every function. No plan is better than its dual bound,
whether or not it finishes.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any

import pyomo.core as pyo

from dgjax.lowering.declare import Model
from dgjax.lowering.model import objectives_of
from dgjax.plans.decisions import Decisions, join
from dgjax.plans.exact import Optimum, Tell
from dgjax.plans.instance import Instance
from dgjax.plans.values import load_values
from dgjax.runtime.process import usable_cores

from .anchors import find_some
from .nl_file import write_nl
from .processes import OutOfTimeError, SolverError, finish, last_words, python_script, start
from .relaxed_study import NoRelaxationError, relaxed_model

_EFFORT = 8.0  # times the usual work
_OWN_SHARE = 0.6  # of the time; the rest is SCIP's
_TIME_LIMIT = "--certify reached its time limit; the bound holds, and more time may tighten it"
_GRACE_SECONDS = 20  # beyond SCIP's own limit, before it counts as hung
# SCIP's tolerances are absolute near 1, so the objective is scaled to about this.
_OBJECTIVE_SIZE = 100.0


def find_bounds(instance: Instance, anchors: Sequence[Optimum], seconds: float, tell: Tell) -> list[Optimum]:
    deadline, bounded = monotonic() + seconds, list(anchors)
    if waiting := [k for k, anchor in enumerate(anchors) if not anchor.is_proven(k)]:
        tell(f"working harder on {', '.join(instance.goals[k].name for k in waiting)}")
        plans = [anchor.plan for anchor in anchors if anchor.plan is not None]
        again = find_some(instance, waiting, join(plans) if plans else None, _OWN_SHARE * seconds, _EFFORT)
        for k, anchor in zip(waiting, again, strict=True):
            bounded[k] = _better(anchors[k], anchor, k)
    return _with_scip(instance, bounded, deadline, tell)


def _better(first: Optimum, second: Optimum, k: int) -> Optimum:
    """The better plan, with the better bound."""
    if first.objectives is None or second.objectives is None:
        return first if second.objectives is None else second
    gain = first.objectives[k] - second.objectives[k]
    best = second if gain > first.resolution or (second.converged and not first.converged) else first
    bound = max((each.bound for each in (first, second) if each.bound is not None), default=None)
    assert best.objectives is not None
    note = second.note if bound is None else _TIME_LIMIT if second.timed_out else ""
    return replace(
        best, bound=None if bound is None else min(bound, best.objectives[k]), note=note, timed_out=first.timed_out
    )


def _with_scip(instance: Instance, anchors: list[Optimum], deadline: float, tell: Tell) -> list[Optimum]:
    bounded, cores = list(anchors), usable_cores()
    waiting = [k for k, anchor in enumerate(anchors) if anchor.plan is not None and not anchor.is_proven(k)]
    with TemporaryDirectory(prefix="dgjax-", ignore_cleanup_errors=True) as folder:
        while waiting:
            rounds, batch, waiting = math.ceil(len(waiting) / cores), waiting[:cores], waiting[cores:]
            tell(f"bounding {', '.join(instance.goals[k].name for k in batch)} with SCIP")
            try:
                jobs = [_Job(instance, k, anchors[k], Path(folder)) for k in batch]
            except NoRelaxationError:
                break
            try:
                for job in jobs:
                    job.start(max((deadline - monotonic()) / rounds, 1.0))
                for k, job in zip(batch, jobs, strict=True):
                    bounded[k] = job.result()
            finally:
                for job in jobs:
                    job.stop()
    return bounded


class _Job:
    """The bound of one objective."""

    def __init__(self, instance: Instance, k: int, anchor: Optimum, folder: Path) -> None:
        assert anchor.plan is not None
        assert anchor.objectives is not None
        self._anchor, self._value, self._path = anchor, float(anchor.objectives[k]), folder / f"objective{k}.nl"
        self._factor = _OBJECTIVE_SIZE / abs(self._value) if abs(self._value) > 1e-9 else 1.0
        m = _relaxed_model(instance, anchor.plan)
        objectives = objectives_of(m)
        for objective in objectives:
            objective.deactivate()
        m.physics.aim = pyo.Objective(expr=objectives[k].expr * (int(objectives[k].sense) * self._factor))
        write_nl(m, self._path)
        self._process: Any = None
        self._ends = 0.0

    def start(self, seconds: float) -> None:
        command = [*python_script("scip_worker"), str(self._path), str(seconds), repr(self._value * self._factor)]
        self._process, self._ends = start(command, self._path.with_suffix(".log")), monotonic() + seconds

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def result(self) -> Optimum:
        try:
            finish(self._process, self._ends + _GRACE_SECONDS - monotonic())
            answer = json.loads(self._path.with_suffix(".json").read_text(encoding="utf-8"))
        except OutOfTimeError:
            return replace(self._anchor, note="SCIP did not stop at its time limit")
        except (SolverError, OSError, ValueError):
            return replace(self._anchor, note=f"SCIP failed: {last_words(self._path.with_suffix('.log'))}")
        if answer["bound"] is None:
            return replace(self._anchor, note=f"SCIP ended with the status '{answer['status']}'")
        bound = answer["bound"] / self._factor
        # The anchor is itself a plan of the relaxation, so a bound well above it can only be a numerical fault.
        if bound > self._value + 1e-4 * abs(self._value) + 1e-6:
            return replace(self._anchor, note="SCIP's bound lay beyond a feasible plan, so it is not used")
        known = -math.inf if self._anchor.bound is None else self._anchor.bound
        note = _TIME_LIMIT if answer["status"] == "timelimit" else ""
        return replace(self._anchor, bound=min(max(bound, known), self._value), note=note)


def _relaxed_model(instance: Instance, plan: Decisions) -> Model:
    """The relaxation, holding the plan's values."""
    m, relaxation = relaxed_model(instance)
    for rows in relaxation.network.implied:
        rows.deactivate()
    load_values(m, {name: values[0] for name, values in instance.inspect(plan).variables.items()})
    relaxation.complete_values()
    return m
