"""The stages of a study: the years in which things can be built, and the load from each on."""

from itertools import pairwise
from typing import NamedTuple

from dgjax.study.documents import KeyedError
from dgjax.study.schema import StudyFile

MOST_STAGES = 30
_USUAL_HORIZON, _USUAL_LAST_STAGE = 20, 10  # years


class Stages(NamedTuple):
    """The first begins now. A study with no `[[stage]]` has that one alone."""

    years: tuple[int, ...] = (0,)
    loads: tuple[float, ...] = (1.0,)
    horizon: int = _USUAL_HORIZON

    @property
    def spans(self) -> list[tuple[int, int]]:
        return list(pairwise((*self.years, self.horizon)))

    @property
    def shares(self) -> list[float]:
        """Of the horizon's years."""
        return [(end - start) / self.horizon for start, end in self.spans]

    def number(self, year: int, *key: str | int) -> int:
        if year not in self.years:
            raise KeyedError(f"no stage begins in year {year}. They begin in {', '.join(map(str, self.years))}.", *key)
        return self.years.index(year)


def stages_of(spec: StudyFile) -> Stages:
    for position, (earlier, stage) in enumerate(pairwise(spec.stage), start=1):
        if stage.year <= earlier.year:
            raise KeyedError(f"must be after that of the stage before, {earlier.year}.", "stage", position, "year")
    loads = {0: 1.0} | {stage.year: stage.load for stage in spec.stage}
    if len(loads) > MOST_STAGES:
        raise KeyedError(f"there are {len(loads)} stages, and a study takes at most {MOST_STAGES}.", "stage")
    horizon = spec.economics.horizon_years or max(_USUAL_HORIZON, max(loads) + _USUAL_LAST_STAGE)
    if horizon <= max(loads):
        raise KeyedError(f"must be beyond the last stage's year, {max(loads)}.", "economics", "horizon_years")
    stages = Stages(tuple(loads), tuple(loads.values()), horizon)
    for table, unit in enumerate(spec.unit):
        if unit.year is not None and unit.existing:
            raise KeyedError("an existing unit is there from the start.", "unit", table, "year")
        stages.number(unit.year or 0, "unit", table, "year")
    return stages
