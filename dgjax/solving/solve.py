"""A whole solve: the search, its correction by the whole profile, the anchors, the decision and the check."""

import math
from dataclasses import replace
from time import monotonic
from typing import Any

from dgjax.checking.solvable import require_solvable
from dgjax.errors import InputError, suggest
from dgjax.exporting.save import save_result
from dgjax.plans.decisions import join
from dgjax.plans.exact import ExactAlgorithm, Optimum
from dgjax.plans.instance import Instance
from dgjax.results import store
from dgjax.results.records import ReinforcementAlone, Result, Validation
from dgjax.results.stored_study import as_study
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.process import is_lead_process
from dgjax.runtime.signals import deferred_interrupt
from dgjax.search.algorithm import Algorithm
from dgjax.search.driver import Control, run_search
from dgjax.solving.anchoring import find_optima, with_bounds
from dgjax.solving.front_judge import FrontJudge
from dgjax.solving.fronts import Front, evolved_front, front_among, traced_front
from dgjax.solving.model_signature import model_signature
from dgjax.solving.progress import Progress, Watcher, as_progress
from dgjax.solving.reinforcement_alone import cheapest_of, without_new_units
from dgjax.solving.rounds import Rounds
from dgjax.solving.run_options import RunOptions
from dgjax.solving.run_setup import Setup
from dgjax.solving.validation import VALIDATION_SECONDS, validate
from dgjax.solving.verdict_memo import VerdictMemo
from dgjax.solving.whole_result import Findings
from dgjax.study.study import Study

_TRACE_SECONDS = 300.0


def solve(
    study: Any,
    solver: str | Algorithm | None = None,
    seed: int | None = None,
    *,
    progress: Watcher = False,
    **options: Any,
) -> Result:
    """Find a study's front, its anchors and a recommended plan.

    The options are the flags of `dgjax solve`: population, generations, parameters, anchors, certify, validate,
    device, precision, time_limit, anchor_time_limit, certify_time_limit, out and resume. `extend` is a function that
    adds objectives and constraints to the Pyomo model. Files are written only if `out` is given.

    `solver` is a name or an algorithm of your own. After an interrupt, the result holds the best front so far.
    """
    for name in options.keys() - RunOptions.__dataclass_fields__.keys():
        raise InputError(f"there is no option '{name}'. {suggest(name, RunOptions.__dataclass_fields__)}")
    with as_progress(progress) as shown:
        return run(as_study(study), RunOptions(solver, seed, **options), shown)


def run(study: Study, options: RunOptions, progress: Progress) -> Result:
    return _Run(study, options, progress).result()


class _Run:
    def __init__(self, study: Study, options: RunOptions, progress: Progress) -> None:
        self._progress, self._deadline = progress, monotonic() + (options.time_limit or math.inf)
        self._setup = setup = Setup(study, options, choose_hardware(options.device), progress)
        self._options, self._folder = setup.options, setup.folder
        verdicts = self._folder / store.VERDICTS_FILE if self._folder and is_lead_process() else None
        self._judge = FrontJudge(setup.instance, VerdictMemo(verdicts, options.resume), progress)
        self._rounds = Rounds(setup.instance, self._judge, progress)
        self._best: Findings | None = None

    def result(self) -> Result:
        validation = alone = None
        try:
            self._work()
            validation = self._validation()
            alone = self._reinforcement_alone()
        except KeyboardInterrupt:
            if self._best is None:
                raise
            self._best = self._best.stopped("interrupted")
        assert self._best is not None
        with deferred_interrupt():
            self._progress.stage("Checking the plan")
            result = self._best.result().model_copy(update={"validation": validation, "reinforcement_alone": alone})
            if self._folder and is_lead_process():
                self._progress.set_aside(save_result(result, self._folder, self._best.instance))
        return result

    def _work(self) -> None:
        """Keeps `_best` fit to be saved after every stage."""
        while True:
            instance = self._rounds.instance
            instance.expect_inspections()
            front, optima = self._front(instance)
            if self._best and self._best.front.feasible and front.search.stopped != "finished":
                self._best = self._best.stopped(front.search.stopped)  # the last round's whole search is the better
                break
            self._take(instance, front, optima)
            if self._rounds.instance is instance:
                self._anchor()
            if self._rounds.instance is instance:
                break
        assert self._best is not None
        if not self._best.optima:
            self._anchor()
        if self._options.certify and self._best.optima:
            seconds = self._seconds(self._options.certify_time_limit, 0.5 if self._options.validate else 1.0)
            optima = with_bounds(self._best.instance, self._best.optima, seconds, self._tell)
            self._best = replace(self._best, optima=optima)

    def _take(self, instance: Instance, front: Front, optima: list[Optimum], may_go_on: bool = True) -> None:
        """Judge a front by the whole profile. If that calls for another search, the rounds move on to it."""
        added_days = self._rounds.added_days
        front = self._rounds.judged(front, self._seconds(math.inf, 0.75), may_go_on)
        if front.feasible or not (self._best and self._best.front.feasible):
            self._best = Findings(instance, front, optima if self._options.anchors else [], self._judge, added_days)
        elif front.search.stopped != "finished":
            self._best = self._best.stopped(front.search.stopped)

    def _anchor(self) -> None:
        assert self._best is not None
        best, options = self._best, self._options
        if best.optima or not options.anchors or best.front.search.stopped == "interrupted" or not is_lead_process():
            return
        instance, front = best.instance, best.front
        seconds = self._seconds(options.anchor_time_limit, 0.5 if options.certify or options.validate else 1.0)
        optima = find_optima(instance, front.champions(), seconds, self._tell)
        self._best = replace(best, optima=optima)
        plans = [optimum.plan for optimum in optima if optimum.plan is not None]
        if not front.feasible and plans and instance is self._rounds.instance:
            warning = "The search found no feasible plan, but IPOPT did: the front is only the anchors' plans."
            front = replace(front_among(instance, join(plans), front.search), warnings=(warning,))
            # Only one host has the anchors, so several could disagree on whether to go round again.
            self._take(instance, front, optima, may_go_on=instance.hardware == instance.hardware.local())

    def _validation(self) -> Validation | None:
        assert self._best is not None
        front = self._best.front
        if (
            not (self._options.validate and front.feasible and is_lead_process())
            or front.search.stopped == "interrupted"
        ):
            return None
        seconds = self._seconds(math.inf if self._options.time_limit else VALIDATION_SECONDS)
        return validate(self._best.instance, front, self._best.choice()[0], seconds, self._tell)

    def _reinforcement_alone(self) -> ReinforcementAlone | None:
        assert self._best is not None
        options, study = self._options, without_new_units(self._setup.instance.study)
        if study is None or options.extend or self._best.front.search.stopped == "interrupted":
            return None
        self._progress.stage("Solving with reinforcement alone")
        limit = options.time_limit and self._seconds(math.inf)
        own = replace(options, out=None, resume=False, validate=False, certify=False, time_limit=limit)
        try:
            return cheapest_of(_Run(study, own, Progress()).result())
        except InputError:  # with no unit, no flow may converge
            return ReinforcementAlone(objective=study.spec.objectives[0], plan=None)

    def _seconds(self, most: float, share: float = 1.0) -> float:
        """This stage's time: its own limit, within its share of what is left of the run's."""
        return min(most, max(share * (self._deadline - monotonic()), 0.01))

    def _begin(self) -> None:
        """The last check of the input, before an earlier run's files give way. It is made while the search compiles."""
        if self._rounds.done:
            return
        require_solvable(self._setup.instance)
        if self._folder and is_lead_process():
            self._setup.prepare_folder(self._folder)

    def _front(self, instance: Instance) -> tuple[Front, list[Optimum]]:
        options, solver, settings = self._options, self._setup.solver, self._setup.settings
        if isinstance(solver, ExactAlgorithm):
            self._begin()
            optima = find_optima(instance, None, self._seconds(options.anchor_time_limit, 0.5), self._tell)
            seconds = self._seconds(math.inf if options.time_limit else _TRACE_SECONDS)
            points = settings.population or solver.population
            return traced_front(instance, solver, optima, points, seconds, self._tell), optima

        self._progress.stage("Compiling")
        problem, hardware = instance.problem(settings.population or 0, options.precision)
        checkpoint = self._folder and store.checkpoint_file(self._folder, self._rounds.done)
        is_last = not (options.anchors or options.validate) and instance.study.stand_in is None
        control = Control(
            hardware=hardware,
            time_limit=options.time_limit and self._seconds(math.inf, 1.0 if is_last else 0.5),
            progress=self._progress.generation,
            checkpoint=checkpoint,
            fingerprint=self._setup.fingerprint(instance.study),
            signature=model_signature(instance) if checkpoint else (),
            resume=options.resume and checkpoint is not None,
            or_afresh=self._rounds.done > 0,  # a longer first round can lead to other days
            meanwhile=self._begin,
        )
        outcome = run_search(problem, solver, settings, control)
        # A checkpoint of release 0.1.0 may hold the scores of other code, of other typical days, or of storage that
        # began each day afresh.
        rescore = control.resume and (bool(control.signature) or instance.study.periods.days > 1)
        return evolved_front(instance, self._setup.solver_name, outcome, options.precision, rescore), []

    def _tell(self, text: str) -> None:
        self._progress.stage(text[0].upper() + text[1:])
