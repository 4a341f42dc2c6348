"""The options of a solve."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

from dgjax.errors import InputError, suggest
from dgjax.plans.instance import Extension
from dgjax.search.algorithm import Algorithm
from dgjax.search.driver import Settings
from dgjax.solving.anchoring import ANCHOR_SECONDS, CERTIFY_SECONDS
from dgjax.study.study import Study

_PRECISIONS = ("float64", "float32")


@dataclass(frozen=True)
class RunOptions:
    """None means what the study's `[solver]` table says, and then the solver's own default."""

    solver: str | Algorithm | None = None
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
    validate: bool = False

    def __post_init__(self) -> None:
        if self.precision not in _PRECISIONS:
            raise InputError(f"there is no precision '{self.precision}'. {suggest(self.precision, _PRECISIONS)}")
        if self.certify and not self.anchors:
            raise InputError("--certify bounds the anchors, so it cannot go with --no-anchors.")
        if self.resume and self.out is None:
            raise InputError("resuming needs the folder of the earlier run, as `out`.")
        for name in ("time_limit", "anchor_time_limit", "certify_time_limit"):
            if (seconds := getattr(self, name)) is not None and not 0 < seconds < 1e9:
                raise InputError(f"must be a number of seconds above 0, not {seconds}.", place=name.replace("_", " "))

    def solver_name(self, study: Study) -> str:
        return self.solver.name if isinstance(self.solver, Algorithm) else self.solver or study.spec.solver.name

    def settings(self, study: Study) -> Settings:
        table = study.spec.solver
        own_parameters = table.parameters if self.solver_name(study) == table.name else {}
        return Settings(
            population=table.population if self.population is None else self.population,
            generations=table.generations if self.generations is None else self.generations,
            seed=table.seed if self.seed is None else self.seed,
            parameters={**own_parameters, **(self.parameters or {})},
        )
