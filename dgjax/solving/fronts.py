"""One front of a study, from an evolutionary solver or an exact one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.plans.decisions import Decisions, join, no_new_units
from dgjax.plans.exact import ExactAlgorithm, Optimum, Tell
from dgjax.plans.instance import Instance
from dgjax.plugins import SOLVERS, load_plugin
from dgjax.results.records import Convergence, SearchInfo, Stopped
from dgjax.search.algorithm import Algorithm
from dgjax.search.driver import Outcome


@dataclass(frozen=True)
class Front:
    """Feasible plans, none dominated or repeated; or, if there is none, the one plan that violates least."""

    plans: Decisions
    objectives: Floats  # (plan, objective), minimised, on the periods that the model holds
    feasible: bool
    search: SearchInfo
    warnings: tuple[str, ...] = ()
    genes: Floats | None = None
    over_profile: Floats | None = None  # the true objectives, where those periods are representative days

    @property
    def true_objectives(self) -> Floats:
        return self.objectives if self.over_profile is None else self.over_profile

    def take(self, rows: Sequence[int]) -> "Front":
        genes, true = (None if each is None else each[list(rows)] for each in (self.genes, self.over_profile))
        return replace(
            self, plans=self.plans.take(rows), objectives=self.objectives[list(rows)], genes=genes, over_profile=true
        )

    def stopped(self, why: Stopped) -> "Front":
        return replace(self, search=self.search.model_copy(update={"stopped": why}))

    def champions(self) -> Decisions | None:
        """The best plan in each objective."""
        return self.plans.take(self.objectives.argmin(axis=0)) if self.feasible else None


def load_solver(name: str | Algorithm) -> Algorithm | ExactAlgorithm:
    if isinstance(name, Algorithm):
        return name
    if not isinstance(name, str):
        raise InputError(f"is a name or a dgjax.search.Algorithm, not {type(name).__name__}.", place="solver")
    solver = load_plugin(SOLVERS, name)
    if not isinstance(solver, Algorithm | ExactAlgorithm):
        raise InputError(f"the entry point of the solver '{name}' does not name a dgjax.search.Algorithm.")
    return solver


def evolved_front(instance: Instance, solver: str, outcome: Outcome, precision: str, rescore: bool = False) -> Front:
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
    front = Front(instance.decode(outcome.genes), outcome.objectives, outcome.feasible, search, genes=outcome.genes)
    return _scored(instance, front) if rescore or precision != "float64" else front.take(_distinct(outcome.objectives))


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
    return _scored(instance, Front(plans, np.zeros((plans.plans, 0)), allow_feasible, search), allow_feasible)


def _scored(instance: Instance, front: Front, allow_feasible: bool = True) -> Front:
    """Evaluate plans in float64 and keep the front."""
    scores = instance.score(front.plans)
    rows = np.flatnonzero(scores.feasible & allow_feasible)
    front = replace(front, objectives=scores.objectives, feasible=bool(len(rows)))
    return front.take(
        rows[best_rows(scores.objectives[rows])].tolist() if len(rows) else [int(scores.violation.argmin())]
    )


def best_rows(objectives: Floats) -> list[int]:
    """Those that are neither dominated nor repeated, ascending."""
    from moocore import is_nondominated

    rows = _distinct(objectives)
    return np.array(rows)[is_nondominated(objectives[rows])].tolist() if objectives.shape[1] > 1 else rows[:1]


def _distinct(objectives: Floats) -> list[int]:
    """One row for each set of values, ascending. Units on one bus add up, so genes that differ can be one plan."""
    size = np.abs(objectives).max(axis=0)
    rows: list[int] = np.unique(np.round(objectives / np.where(size > 0, size, 1), 11), axis=0, return_index=True)[
        1
    ].tolist()
    return rows
