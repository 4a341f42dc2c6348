"""What is settled before a solve begins: its notes, its model, and the folder that it writes to."""

from dataclasses import replace
from pathlib import Path

from dgjax.errors import InputError
from dgjax.feeder.feeder import without_circuit
from dgjax.plans.exact import ExactAlgorithm
from dgjax.plans.instance import Instance
from dgjax.results import store
from dgjax.results.stored_study import fingerprint
from dgjax.runtime.devices import Hardware
from dgjax.search.algorithm import Algorithm
from dgjax.search.checkpoint import stored_fingerprint
from dgjax.search.settings import Settings
from dgjax.solving.anchoring import too_large_for_ipopt
from dgjax.solving.fronts import load_solver
from dgjax.solving.idle_options import idle_option_notes
from dgjax.solving.progress import Progress
from dgjax.solving.run_options import RunOptions
from dgjax.study.study import Study, on_the_equivalent


class Setup:
    def __init__(self, study: Study, options: RunOptions, hardware: Hardware, progress: Progress) -> None:
        self.options, self._progress = options, progress
        self.solver_name = options.solver_name(study)
        self.solver = load_solver(options.solver or self.solver_name)
        self.settings = self._resolved(options.settings(study))
        idle = idle_option_notes(study, options, isinstance(self.solver, ExactAlgorithm))
        progress.remark(idle)
        self.instance = Instance(replace(study, notes=(*study.notes, *idle)), options.extend, hardware)
        self.folder = None if options.out is None else Path(options.out)
        if options.resume and self.folder and self._was_on_the_equivalent(self.folder):
            study = on_the_equivalent(self.instance.study, "The checkpoint's search was not by phase")
            self.instance = Instance(study, options.extend, hardware)
        self._forgo_exact_solves_if_too_large()

    def _resolved(self, settings: Settings) -> Settings:
        if isinstance(self.solver, Algorithm):
            return settings.resolved(self.solver)
        if settings.parameters or (settings.population is not None and settings.population < 2):
            raise InputError(f"{self.solver_name} takes a population of 2 or more points, and no parameters.")
        return settings

    def _forgo_exact_solves_if_too_large(self) -> None:
        """At once, and not after the search."""
        if not (reason := too_large_for_ipopt(self.instance)):
            return
        if isinstance(self.solver, ExactAlgorithm):
            raise InputError(f"{self.solver_name} cannot solve this study: {reason}. Use --solver auto.")
        if self.options.anchors or self.options.validate:
            self.options = replace(self.options, anchors=False, certify=False, validate=False)
            self._progress.remark(notes := [f"The front comes with no anchors, as {reason}."])
            self.instance.study = replace(self.instance.study, notes=(*self.instance.study.notes, *notes))

    def fingerprint(self, study: Study) -> str:
        """Without `keep_sums`: a run of release 0.1.0 has it off, and its study file on. Resumed plans are rescored."""
        names = (goal.name for goal in self.instance.goals)
        return fingerprint(study, self.options.precision, *names, with_keep_sums=False)

    def _was_on_the_equivalent(self, folder: Path) -> bool:
        """As every run of release 0.1.0 was."""
        study, stored = self.instance.study, stored_fingerprint(store.checkpoint_file(folder, 0))
        if not study.feeder.circuit or study.feeder.circuit.no_equivalent:
            return False
        return stored == self.fingerprint(replace(study, feeder=without_circuit(study.feeder)))

    def prepare_folder(self, folder: Path) -> None:
        store.require_writable(folder)
        if not self.options.resume:
            files = [*store.result_files(folder), *folder.glob("checkpoint*.npz"), folder / store.VERDICTS_FILE]
            self._progress.set_aside(store.set_aside(folder, files))
