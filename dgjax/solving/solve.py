"""A whole solve: the search, the anchors, the decision, the replay and the check."""

import os
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from dgjax.checking.replay import replay
from dgjax.checking.solvable import require_solvable
from dgjax.decision.recommend import Preference, recommend
from dgjax.errors import InputError, suggest
from dgjax.exporting.save import save_result
from dgjax.feeder.feeder import without_circuit
from dgjax.plans.decisions import join
from dgjax.plans.exact import ExactAlgorithm, Optimum
from dgjax.plans.instance import Instance
from dgjax.results import store
from dgjax.results.plans import objective_infos
from dgjax.results.records import Replay, Result, Validation
from dgjax.results.stored_study import fingerprint
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.process import is_lead_process
from dgjax.runtime.signals import deferred_interrupt
from dgjax.search.algorithm import Algorithm
from dgjax.search.checkpoint import stored_fingerprint
from dgjax.search.driver import Control, run_search
from dgjax.search.stopping import Stopped
from dgjax.solving.anchoring import anchor_records, find_optima, too_large_for_ipopt, with_bounds
from dgjax.solving.fronts import Front, evolved_front, front_among, load_solver, traced_front
from dgjax.solving.idle_options import idle_option_notes
from dgjax.solving.model_signature import model_signature
from dgjax.solving.progress import Progress
from dgjax.solving.run_options import RunOptions
from dgjax.solving.validation import VALIDATION_SECONDS, validate
from dgjax.solving.whole_result import assemble_result
from dgjax.study.read_study import load_study
from dgjax.study.study import Study, on_the_equivalent

_DAYS_A_ROUND = 3  # added after a replay, the worst first
_TRACE_SECONDS = 300.0


def solve(
    study: Study | str | os.PathLike[str], solver: str | None = None, seed: int | None = None, **options: Any
) -> Result:
    """Find a study's front, its anchors and a recommended plan.

    The options are the flags of `dgjax solve`: population, generations, parameters, anchors, certify, validate,
    device, precision, time_limit, anchor_time_limit, certify_time_limit, out and resume. `extend` is a function that
    adds objectives and constraints to the Pyomo model. Files are written only if `out` is given.
    """
    for name in options.keys() - RunOptions.__dataclass_fields__.keys():
        raise InputError(f"there is no option '{name}'. {suggest(name, RunOptions.__dataclass_fields__)}")
    loaded = study if isinstance(study, Study) else load_study(study)
    return run(loaded, RunOptions(solver, seed, **options), Progress())


def run(study: Study, options: RunOptions, progress: Progress) -> Result:
    return _Run(study, options, progress).result()


class _SoFar(NamedTuple):
    """All that a result is made from."""

    instance: Instance
    front: Front
    optima: list[Optimum]
    replay: Replay | None

    def recommended(self) -> int:
        instance, anchors = self.instance, anchor_records(self.instance, self.optima)
        preference = Preference(instance.study.spec.decision)
        return recommend(objective_infos(instance), self.front.objectives, anchors, preference)[0]

    def stopped(self, why: Stopped) -> "_SoFar":
        return self._replace(front=replace(self.front, search=self.front.search.model_copy(update={"stopped": why})))


class _Run:
    def __init__(self, study: Study, options: RunOptions, progress: Progress) -> None:
        self._options, self._progress = options, progress
        self._deadline = monotonic() + (options.time_limit or float("inf"))
        self._solver_name = options.solver or study.spec.solver.name
        self._solver, self._settings = load_solver(self._solver_name), options.settings(study)
        if isinstance(self._solver, Algorithm):
            self._settings = self._settings.resolved(self._solver)
        elif self._settings.parameters or (self._settings.population is not None and self._settings.population < 2):
            raise InputError(f"{self._solver_name} takes a population of 2 or more points, and no parameters.")
        idle = idle_option_notes(study, options, isinstance(self._solver, ExactAlgorithm))
        study = replace(study, notes=(*study.notes, *idle))
        progress.remark(idle)
        self._instance = Instance(study, options.extend, choose_hardware(options.device))
        self._folder = None if options.out is None else Path(options.out)
        if options.resume and self._folder and self._was_on_the_equivalent(self._folder):
            study = on_the_equivalent(self._instance.study, "The checkpoint's search was not by phase")
            self._instance = Instance(study, options.extend, self._instance.hardware)
        self._forgo_exact_solves_if_too_large()
        self._instance.expect_inspections()
        self._added_days: list[int] = []
        self._round = 0
        self._best: _SoFar | None = None

    def _forgo_exact_solves_if_too_large(self) -> None:
        """At once, and not after the search."""
        if not (reason := too_large_for_ipopt(self._instance)):
            return
        if isinstance(self._solver, ExactAlgorithm):
            raise InputError(f"{self._solver_name} cannot solve this study: {reason}. Use --solver auto.")
        if self._options.anchors or self._options.validate:
            self._options = replace(self._options, anchors=False, certify=False, validate=False)
            self._progress.remark(notes := [f"The front comes with no anchors, as {reason}."])
            self._instance.study = replace(self._instance.study, notes=(*self._instance.study.notes, *notes))

    def _fingerprint(self, study: Study) -> str:
        return fingerprint(study, self._options.precision, *(goal.name for goal in self._instance.goals))

    def _was_on_the_equivalent(self, folder: Path) -> bool:
        """As every run of release 0.1.0 was."""
        study, stored = self._instance.study, stored_fingerprint(store.checkpoint_file(folder, 0))
        if not study.feeder.circuit or study.feeder.circuit.no_equivalent:
            return False
        return stored == self._fingerprint(replace(study, feeder=without_circuit(study.feeder)))

    def _begin(self) -> None:
        """The last check of the input, before an earlier run's files give way. It is made while the search compiles."""
        if self._round:
            return
        require_solvable(self._instance)
        if self._folder and is_lead_process():
            self._prepare_folder(self._folder)

    def _prepare_folder(self, folder: Path) -> None:
        store.require_writable(folder)
        if not self._options.resume:
            files = [*store.result_files(folder), *folder.glob("checkpoint*.npz")]
            self._progress.set_aside(store.set_aside(folder, files))

    def result(self) -> Result:
        validation = None
        try:
            self._work()
            validation = self._validation()
        except KeyboardInterrupt:
            if self._best is None:
                raise
            self._best = self._best.stopped("interrupted")
        assert self._best is not None
        with deferred_interrupt():
            self._progress.stage("Checking the plan")
            result = assemble_result(*self._best).model_copy(update={"validation": validation})
            if self._folder and is_lead_process():
                self._progress.set_aside(save_result(result, self._folder, self._best.instance))
        return result

    def _work(self) -> None:
        """Keeps `_best` fit to be saved after every stage."""
        while True:
            front, optima = self._front()
            if self._best and front.search.stopped != "finished":
                self._best = self._best.stopped(front.search.stopped)  # the last round's whole search is the better
                return
            self._best = _SoFar(self._instance, front, optima, None)
            # A first replay, before the anchors are paid for, catches most days that have to be added.
            self._best = self._replayed(self._best)
            if self._adds_days(self._best):
                continue
            self._best = self._anchored(self._best)
            self._best = self._replayed(self._best)
            # Only one host has the anchors, so several could disagree on whether to go round again.
            if self._instance.hardware != self._instance.hardware.local() or not self._adds_days(self._best):
                break
        if self._options.certify and self._best.optima:
            seconds = self._seconds(self._options.certify_time_limit, 0.5 if self._options.validate else 1.0)
            self._best = self._best._replace(optima=with_bounds(self._instance, self._best.optima, seconds, self._tell))
            self._best = self._replayed(self._best)  # a better anchor may change the recommended plan

    def _validation(self) -> Validation | None:
        assert self._best is not None
        front = self._best.front
        if (
            not (self._options.validate and front.feasible and is_lead_process())
            or front.search.stopped == "interrupted"
        ):
            return None
        seconds = self._seconds(float("inf") if self._options.time_limit else VALIDATION_SECONDS)
        return validate(self._best.instance, front, self._best.recommended(), seconds, self._tell)

    def _seconds(self, most: float, share: float = 1.0) -> float:
        """This stage's time: its own limit, within its share of what is left of the run's."""
        return min(most, max(share * (self._deadline - monotonic()), 0.01))

    def _front(self) -> tuple[Front, list[Optimum]]:
        instance, options, solver = self._instance, self._options, self._solver
        if isinstance(solver, ExactAlgorithm):
            self._begin()
            points = self._settings.population or solver.population
            optima = find_optima(instance, None, self._seconds(options.anchor_time_limit, 0.5), self._tell)
            seconds = self._seconds(float("inf") if options.time_limit else _TRACE_SECONDS)
            return traced_front(instance, solver, optima, points, seconds, self._tell), optima

        self._progress.stage("Compiling")
        problem, hardware = instance.problem(self._settings.population or 0, options.precision)
        checkpoint = self._folder and store.checkpoint_file(self._folder, self._round)
        control = Control(
            hardware=hardware,
            time_limit=options.time_limit
            and self._seconds(float("inf"), 0.5 if options.anchors or options.validate else 1.0),
            progress=self._progress.generation,
            checkpoint=checkpoint,
            fingerprint=self._fingerprint(instance.study),
            signature=model_signature(instance) if checkpoint else (),
            resume=options.resume and checkpoint is not None,
            or_afresh=self._round > 0,  # a longer first round can lead to other days
            meanwhile=self._begin,
        )
        outcome = run_search(problem, solver, self._settings, control)
        front = evolved_front(instance, self._solver_name, outcome, options.precision)
        # A checkpoint of release 0.1.0 has no signature, so its scores may be those of other code.
        return front_among(instance, front.plans, front.search) if control.resume and control.signature else front, []

    def _tell(self, text: str) -> None:
        self._progress.stage(text[0].upper() + text[1:])

    def _anchored(self, so_far: _SoFar) -> _SoFar:
        instance, front, options = self._instance, so_far.front, self._options
        if not options.anchors or front.search.stopped == "interrupted" or not is_lead_process():
            return so_far._replace(optima=[])
        if so_far.optima:
            return so_far
        seconds = self._seconds(options.anchor_time_limit, 0.5 if options.certify or options.validate else 1.0)
        optima = find_optima(instance, front.champions(), seconds, self._tell)
        if not front.feasible and (plans := [optimum.plan for optimum in optima if optimum.plan is not None]):
            warning = "The search found no feasible plan, but IPOPT did: the front is only the anchors' plans."
            front = replace(front_among(instance, join(plans), front.search), warnings=(warning,))
        return _SoFar(instance, front, optima, None)  # the anchors may change the recommended plan

    def _replayed(self, so_far: _SoFar) -> _SoFar:
        instance, front, study = self._instance, so_far.front, self._instance.study
        if study.stand_in is None or not front.feasible:
            return so_far
        self._progress.stage("Replaying the whole profile")
        replayed = replay(study, front.plans.take([so_far.recommended()]), instance.hardware)
        return so_far._replace(replay=replayed and replayed.model_copy(update={"added_days": list(self._added_days)}))

    def _adds_days(self, so_far: _SoFar) -> bool:
        """If the replay found violations and there is a round left, take its worst days into the study."""
        study, replayed = self._instance.study, so_far.replay
        if not replayed or self._round >= study.spec.periods.replay_rounds or so_far.front.search.stopped != "finished":
            return False
        days = [day for day in replayed.violating_days if day not in replayed.representative_days][:_DAYS_A_ROUND]
        if not days or monotonic() > self._deadline:
            return False
        self._round += 1
        self._added_days += days
        study = study.changed(periods={"include_days": [*study.spec.periods.include_days, *days]})
        self._instance = Instance(study, self._options.extend, self._instance.hardware)
        return True
