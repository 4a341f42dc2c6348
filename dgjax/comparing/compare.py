"""Several solvers on one study, over several seeds and with the same budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dgjax.checking.solvable import require_solvable
from dgjax.decision.comparison import Comparison, measured_runs
from dgjax.errors import InputError, suggest
from dgjax.plans.decisions import Decisions, join
from dgjax.plans.instance import Extension, Instance
from dgjax.plugins import SOLVERS, plugin_names
from dgjax.results.plans import objective_infos
from dgjax.results.records import Anchor
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.process import is_lead_process
from dgjax.search.algorithm import Algorithm
from dgjax.search.driver import Control, Settings, run_search
from dgjax.search.parameters import Value, checked_number
from dgjax.solving.anchoring import ANCHOR_SECONDS, anchor_records, find_optima
from dgjax.solving.fronts import Front, evolved_front, load_solver
from dgjax.solving.progress import Progress
from dgjax.study.study import Study

EVALUATIONS = 20_000  # NSGA-II's 200 × 100


@dataclass(frozen=True)
class CompareOptions:
    solvers: Sequence[str | Algorithm] | None = None  # by default every evolutionary one
    seeds: int = 10  # numbered from 1
    evaluations: int | None = None  # the budget of a run is one of these two; by default `EVALUATIONS`
    seconds: float | None = None
    population: int | None = None  # by default each solver's own
    parameters: Mapping[str, Value] = field(default_factory=dict)  # as NAME for all that have it, or as SOLVER.NAME
    anchors: bool = True
    anchor_time_limit: float = ANCHOR_SECONDS
    device: str = "auto"
    extend: Extension | None = None

    def check(self) -> None:
        checked_number("seeds", self.seeds, 1, 10_000, whole=True)
        checked_number("anchor time limit", self.anchor_time_limit, 0.001, 10**9, whole=False)
        _entrants(self)


@dataclass(frozen=True)
class _Entrant:
    name: str
    algorithm: Algorithm
    settings: Settings


def compare(study: Study, options: CompareOptions, progress: Progress) -> Comparison:
    """After Ctrl-C, the comparison is of the seeds that every solver has finished."""
    options.check()
    entrants, seeds = _entrants(options), options.seeds
    instance = Instance(study, options.extend, choose_hardware(options.device))
    require_solvable(instance)

    fronts = _search(instance, entrants, seeds, progress)
    interrupted = len(fronts) < seeds * len(entrants)
    anchors: dict[str, Anchor] = {}
    if options.anchors and not interrupted and is_lead_process():
        progress.stage("Finding the anchors")
        try:
            anchors = anchor_records(instance, find_optima(instance, _champions(fronts), options.anchor_time_limit))
        except KeyboardInterrupt:
            interrupted = True

    objectives, budget = objective_infos(instance), entrants[0].settings
    found = [(front.search, front.objectives if front.feasible else front.objectives[:0]) for front in fronts]
    runs = measured_runs(found, objectives, anchors)
    return Comparison(study.name, tuple(objectives), runs, anchors, budget.evaluations, budget.seconds, interrupted)


def _entrants(options: CompareOptions) -> list[_Entrant]:
    if options.evaluations is not None and options.seconds is not None:
        raise InputError("a comparison is at equal evaluations or at equal time: give one of the two.")
    evaluations = EVALUATIONS if options.evaluations is None and options.seconds is None else options.evaluations
    algorithms = _algorithms(options.solvers)
    entrants = []
    for name, parameters in _parameters_by_solver(algorithms, options.parameters).items():
        settings = Settings(options.population, parameters=parameters, evaluations=evaluations, seconds=options.seconds)
        entrants.append(_Entrant(name, algorithms[name], settings.resolved(algorithms[name])))
    return entrants


def _algorithms(names: Sequence[str | Algorithm] | None) -> dict[str, Algorithm]:
    algorithms: dict[str, Algorithm] = {}
    for name in plugin_names(SOLVERS) if names is None else names:
        if isinstance(solver := load_solver(name), Algorithm):
            if algorithms.setdefault(key := name if isinstance(name, str) else solver.name, solver) is not solver:
                raise InputError(f"two of them are named '{key}'. Give yours another name.", place="solvers")
        elif names is not None:
            raise InputError(f"{name} is an exact solver: it has neither seeds nor a budget of evaluations to compare.")
    if not algorithms:
        raise InputError("name at least one solver.", place="solvers")
    return algorithms


def _parameters_by_solver(
    algorithms: Mapping[str, Algorithm], given: Mapping[str, Value]
) -> dict[str, dict[str, Value]]:
    declared = {name: [each.name for each in algorithm.all_parameters] for name, algorithm in algorithms.items()}
    known = [key for name, own in declared.items() for each in own for key in (each, f"{name}.{each}")]
    for key in given:
        if key not in known:
            raise InputError(f"no solver compared has the parameter '{key}'. {suggest(key, dict.fromkeys(known))}")
    return {
        name: {each: given[key] for each in own for key in (each, f"{name}.{each}") if key in given}
        for name, own in declared.items()
    }


def _search(instance: Instance, entrants: Sequence[_Entrant], seeds: int, progress: Progress) -> list[Front]:
    """Seed by seed, so that a machine's changing load falls on every solver alike."""
    sizes = {entrant.settings.population for entrant in entrants}
    problems = {size: instance.problem(size or 0) for size in sizes}

    def run(entrant: _Entrant, seed: int) -> Front:
        progress.stage(f"Seed {seed} of {seeds}: {entrant.name}")
        problem, hardware = problems[entrant.settings.population]
        outcome = run_search(problem, entrant.algorithm, replace(entrant.settings, seed=seed), Control(hardware))
        if outcome.stopped == "interrupted":
            raise KeyboardInterrupt
        return evolved_front(instance, entrant.name, outcome, "float64")

    fronts: list[Front] = []
    try:
        for seed in range(1, seeds + 1):
            fronts += [run(entrant, seed) for entrant in entrants]
    except KeyboardInterrupt:
        if not fronts:
            raise
    return fronts


def _champions(fronts: Sequence[Front]) -> Decisions | None:
    """The best plan of any run in each objective, for the anchors to beat."""
    if not (feasible := [front for front in fronts if front.feasible]):
        return None
    winners = np.argmin([front.objectives.min(axis=0) for front in feasible], axis=0)
    return join([feasible[run].plans.take([feasible[run].objectives[:, k].argmin()]) for k, run in enumerate(winners)])
