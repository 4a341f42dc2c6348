"""One front of a study, from an evolutionary solver or an exact one."""

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.plans.decisions import Decisions, join, no_new_units
from dgjax.plans.exact import ExactAlgorithm, Optimum, Tell
from dgjax.plans.instance import Instance
from dgjax.plugins import SOLVERS, load_plugin
from dgjax.results.records import Convergence, SearchInfo
from dgjax.search.algorithm import Algorithm
from dgjax.search.driver import Outcome


@dataclass(frozen=True)
class Front:
    """Feasible plans, none dominated or repeated; or, if there is none, the one plan that violates least."""

    plans: Decisions
    objectives: Floats  # (plan, objective), minimised
    feasible: bool
    search: SearchInfo
    warnings: tuple[str, ...] = ()

    def champions(self) -> Decisions | None:
        """The best plan in each objective."""
        return self.plans.take(self.objectives.argmin(axis=0)) if self.feasible else None


def load_solver(name: str) -> Algorithm | ExactAlgorithm:
    solver = load_plugin(SOLVERS, name)
    if not isinstance(solver, Algorithm | ExactAlgorithm):
        raise InputError(f"the entry point of the solver '{name}' does not name a dgjax.search.Algorithm.")
    return solver


def evolved_front(instance: Instance, solver: str, outcome: Outcome, precision: str) -> Front:
    settings, history = outcome.settings, outcome.history
    best = np.ma.masked_invalid(history.best * instance.signs)  # whose lists have None for NaN
    search = SearchInfo(
        solver=solver,
        seed=settings.seed,
        population=settings.population or 0,
        generations=outcome.generations,
        parameters=dict(settings.parameters),
        evaluations=outcome.evaluations,
        diverged=outcome.diverged,
        seconds=outcome.seconds,
        stopped=outcome.stopped,
        device=instance.hardware.devices[0].platform,
        precision=precision,
        convergence=Convergence(
            generation=history.generation.tolist(),
            evaluations=history.evaluations.tolist(),
            best={goal.name: column for goal, column in zip(instance.goals, best.T.tolist(), strict=True)},
        ),
    )
    plans = instance.decode(outcome.genes)
    if precision != "float64":
        return front_among(instance, plans, search)
    distinct = _distinct(outcome.objectives)
    return Front(plans.take(distinct), outcome.objectives[distinct], outcome.feasible, search)


def traced_front(
    instance: Instance, solver: ExactAlgorithm, optima: Sequence[Optimum], points: int, seconds: float, tell: Tell
) -> Front:
    began = perf_counter()
    trace = solver.trace(instance, optima, points, seconds, tell)
    search = SearchInfo(
        solver=solver.name,
        seed=0,
        population=points,
        generations=0,
        evaluations=trace.solves,
        seconds=perf_counter() - began,
        stopped=trace.stopped,
    )
    found = [plans for plans in (trace.plans, *(optimum.plan for optimum in optima)) if plans is not None]
    return front_among(instance, join(found or [no_new_units(instance.study)]), search, allow_feasible=bool(found))


def front_among(instance: Instance, plans: Decisions, search: SearchInfo, allow_feasible: bool = True) -> Front:
    """Evaluate plans in float64 and keep the front."""
    from moocore import is_nondominated

    scores = instance.score(plans)
    rows = np.flatnonzero(scores.feasible & allow_feasible)
    if not len(rows):
        least = [scores.violation.argmin()]
        return Front(plans.take(least), scores.objectives[least], False, search)
    rows = rows[_distinct(scores.objectives[rows])]
    rows = rows[is_nondominated(scores.objectives[rows])] if len(instance.goals) > 1 else rows[:1]
    return Front(plans.take(rows), scores.objectives[rows], True, search)


def _distinct(objectives: Floats) -> np.ndarray:
    """One row for each set of values, ascending. Units on one bus add up, so genes that differ can be one plan."""
    size = np.abs(objectives).max(axis=0)
    return np.unique(np.round(objectives / np.where(size > 0, size, 1), 11), axis=0, return_index=True)[1]
