"""A whole solve: the search, the anchors, the decision, the replay and the check."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic
from typing import Any

from dgjax.analysis.anchoring import (
    ANCHOR_SECONDS,
    CERTIFY_SECONDS,
    anchor_records,
    find_optima,
    objective_infos,
    with_bounds,
)
from dgjax.analysis.assemble import assemble_result
from dgjax.analysis.fronts import Front, evolved_front, front_among, load_solver, traced_front
from dgjax.analysis.progress import Progress
from dgjax.analysis.replay import replay
from dgjax.analysis.sanity import require_solvable
from dgjax.analysis.save import save_result
from dgjax.decision.recommend import Preference, recommend
from dgjax.errors import InputError, suggest
from dgjax.plans.decisions import join
from dgjax.plans.exact import ExactAlgorithm, Optimum
from dgjax.plans.instance import Extension, Instance
from dgjax.results import store
from dgjax.results.records import Replay, Result
from dgjax.results.stored_study import fingerprint
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.process import is_lead_process
from dgjax.search.algorithm import Algorithm
from dgjax.search.driver import Control, Settings, run_search
from dgjax.study.load import load_study
from dgjax.study.study import Study

_PRECISIONS = ("float64", "float32")
_DAYS_A_ROUND = 3  # added after a replay, the worst first
_TRACE_SECONDS = 300.0


@dataclass(frozen=True)
class RunOptions:
    """None means what the study's `[solver]` table says, and then the solver's own default."""

    solver: str | None = None
    seed: int | None = None
    population: int | None = None
    generations: int | None = None
    parameters: Mapping[str, float | int | str] | None = None
    anchors: bool = True
    certify: bool = False
    device: str = "auto"
    precision: str = "float64"
    time_limit: float | None = None
    anchor_time_limit: float = ANCHOR_SECONDS
    certify_time_limit: float = CERTIFY_SECONDS
    out: str | os.PathLike[str] | None = None
    resume: bool = False
    extend: Extension | None = None


def solve(
    study: Study | str | os.PathLike[str], solver: str | None = None, seed: int | None = None, **options: Any
) -> Result:
    """Find a study's front, its anchors and a recommended plan.

    The options are the flags of `dgjax solve`: population, generations, parameters, anchors, certify, device,
    precision, time_limit, anchor_time_limit, certify_time_limit, out and resume. `extend` is a function that adds
    objectives and constraints to the Pyomo model. Files are written only if `out` is given.
    """
    for name in options.keys() - RunOptions.__dataclass_fields__.keys():
        raise InputError(f"there is no option '{name}'. {suggest(name, RunOptions.__dataclass_fields__)}")
    loaded = study if isinstance(study, Study) else load_study(study)
    return run(loaded, RunOptions(solver, seed, **options), Progress())


def run(study: Study, options: RunOptions, progress: Progress) -> Result:
    _check(options)
    return _Run(study, options, progress).result()


def _check(options: RunOptions) -> None:
    if options.precision not in _PRECISIONS:
        raise InputError(f"there is no precision '{options.precision}'. {suggest(options.precision, _PRECISIONS)}")
    if options.certify and not options.anchors:
        raise InputError("--certify bounds the anchors, so it cannot go with --no-anchors.")
    if options.resume and options.out is None:
        raise InputError("resuming needs the folder of the earlier run, as `out`.")
    for name in ("time_limit", "anchor_time_limit", "certify_time_limit"):
        if (seconds := getattr(options, name)) is not None and not 0 < seconds < 1e9:
            raise InputError(f"must be a number of seconds above 0, not {seconds}.", place=name.replace("_", " "))


def settings_for(study: Study, options: RunOptions) -> Settings:
    table = study.spec.solver
    own_parameters = table.parameters if options.solver in (None, table.name) else {}
    return Settings(
        population=table.population if options.population is None else options.population,
        generations=table.generations if options.generations is None else options.generations,
        seed=table.seed if options.seed is None else options.seed,
        parameters={**own_parameters, **(options.parameters or {})},
    )


class _Run:
    def __init__(self, study: Study, options: RunOptions, progress: Progress) -> None:
        self._options, self._progress = options, progress
        self._deadline = monotonic() + (options.time_limit or float("inf"))
        self._solver_name = options.solver or study.spec.solver.name
        self._solver, self._settings = load_solver(self._solver_name), settings_for(study, options)
        if isinstance(self._solver, Algorithm):
            self._settings = self._settings.resolved(self._solver)
        self._instance = Instance(study, options.extend, choose_hardware(options.device))
        require_solvable(self._instance)
        self._folder = None if options.out is None else Path(options.out)
        if self._folder and is_lead_process():
            self._prepare_folder(self._folder)
        self._added_days: list[int] = []
        self._round = 0

    def _prepare_folder(self, folder: Path) -> None:
        store.require_writable(folder)
        if not self._options.resume:
            files = [*store.result_files(folder), *folder.glob("checkpoint*.npz")]
            self._progress.set_aside(store.set_aside(folder, files))

    def result(self) -> Result:
        while True:
            front, optima = self._front()
            # A first replay, before the anchors are paid for, catches most days that have to be added.
            if self._adds_days(front, self._replay(front, optima)):
                continue
            front, optima = self._anchored(front, optima)
            replayed = self._replay(front, optima)
            # Anchors depend on the clock, so several hosts could disagree on whether to go round again.
            if self._instance.hardware != self._instance.hardware.local() or not self._adds_days(front, replayed):
                break
        front, optima = self._certified(front, optima)
        self._progress.stage("Checking the plan")
        result = assemble_result(self._instance, front, optima, replayed)
        if self._folder and is_lead_process():
            self._progress.set_aside(save_result(result, self._folder, self._instance))
        return result

    def _seconds(self, most: float, share: float = 1.0) -> float:
        """This stage's time: its own limit, within its share of what is left of the run's."""
        return min(most, max(share * (self._deadline - monotonic()), 0.01))

    def _front(self) -> tuple[Front, list[Optimum]]:
        instance, options, solver = self._instance, self._options, self._solver
        if isinstance(solver, ExactAlgorithm):
            points = solver.population if self._settings.population is None else self._settings.population
            if points < 2 or self._settings.parameters:
                raise InputError(f"{solver.name} takes a population of 2 or more points, and no parameters.")
            optima = find_optima(instance, None, self._seconds(options.anchor_time_limit, 0.5), self._tell)
            seconds = self._seconds(float("inf") if options.time_limit else _TRACE_SECONDS)
            return traced_front(instance, solver, optima, points, seconds, self._tell), optima

        self._progress.stage("Compiling")
        problem, hardware = instance.problem(self._settings.population or 0, options.precision)
        checkpoint = self._folder and store.checkpoint_file(self._folder, self._round)
        control = Control(
            hardware=hardware,
            time_limit=options.time_limit and self._seconds(float("inf"), 0.5 if options.anchors else 1.0),
            progress=self._progress.generation,
            checkpoint=checkpoint,
            fingerprint=fingerprint(instance.study, options.precision, *(goal.name for goal in instance.goals)),
            resume=options.resume and checkpoint is not None and (checkpoint.exists() or not self._round),
        )
        outcome = run_search(problem, solver, self._settings, control)
        return evolved_front(instance, self._solver_name, outcome, options.precision), []

    def _tell(self, text: str) -> None:
        self._progress.stage(text[0].upper() + text[1:])

    def _anchored(self, front: Front, optima: list[Optimum]) -> tuple[Front, list[Optimum]]:
        if not self._options.anchors or front.search.stopped == "interrupted" or not is_lead_process():
            return front, []
        if optima:
            return front, optima
        try:
            seconds = self._seconds(self._options.anchor_time_limit, 0.5 if self._options.certify else 1.0)
            optima = find_optima(self._instance, front.champions(), seconds, self._tell)
        except KeyboardInterrupt:
            return _interrupted(front), []
        if not front.feasible and (plans := [optimum.plan for optimum in optima if optimum.plan is not None]):
            warning = "The search found no feasible plan, but IPOPT did: the front is only the anchors' plans."
            front = replace(front_among(self._instance, join(plans), front.search), warnings=(warning,))
        return front, optima

    def _certified(self, front: Front, optima: list[Optimum]) -> tuple[Front, list[Optimum]]:
        if not self._options.certify or not optima:
            return front, optima
        try:
            return front, with_bounds(
                self._instance, optima, self._seconds(self._options.certify_time_limit), self._tell
            )
        except KeyboardInterrupt:
            return _interrupted(front), optima

    def _replay(self, front: Front, optima: list[Optimum]) -> Replay | None:
        instance, study = self._instance, self._instance.study
        if study.stand_in is None or not front.feasible:
            return None
        self._progress.stage("Replaying the whole profile")
        anchors = anchor_records(instance, optima)
        chosen, _ = recommend(objective_infos(instance), front.objectives, anchors, Preference(study.spec.decision))
        replayed = replay(study, front.plans.take([chosen]), instance.hardware)
        return replayed and replayed.model_copy(update={"added_days": list(self._added_days)})

    def _adds_days(self, front: Front, replayed: Replay | None) -> bool:
        """If the replay found violations and there is a round left, take its worst days into the study."""
        study = self._instance.study
        if not replayed or self._round >= study.spec.periods.replay_rounds or front.search.stopped != "finished":
            return False
        days = [day for day in replayed.violating_days if day not in replayed.representative_days][:_DAYS_A_ROUND]
        if not days or monotonic() > self._deadline:
            return False
        self._round += 1
        self._added_days += days
        study = study.changed(periods={"include_days": [*study.spec.periods.include_days, *days]})
        self._instance = Instance(study, self._options.extend, self._instance.hardware)
        return True


def _interrupted(front: Front) -> Front:
    return replace(front, search=front.search.model_copy(update={"stopped": "interrupted"}))
