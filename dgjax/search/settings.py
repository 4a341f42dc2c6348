"""What a run is to do, as against how it is carried out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dgjax.errors import InputError
from dgjax.search.algorithm import Algorithm
from dgjax.search.parameters import Value, checked_number, resolve_parameters

_MOST_MEMBERS = 10_000_000
_MOST_GENERATIONS = 2**31 - 1
_MOST_EXACT = 2**53 - 1  # JSON readers keep whole numbers exact up to here


@dataclass(frozen=True)
class Settings:
    """None means the algorithm's default. A run ends with the first generation that exhausts any of its budgets.

    A budget of evaluations or seconds lifts the default number of generations.
    """

    population: int | None = None
    generations: int | None = None
    seed: int = 0
    parameters: Mapping[str, Value | None] = field(default_factory=dict)
    evaluations: int | None = None
    seconds: float | None = None  # of search, without compiling; schedules follow it, so such a run is not repeatable

    def resolved(self, algorithm: Algorithm) -> "Settings":
        """The same settings, checked, with the algorithm's defaults filled in."""
        population = algorithm.population if self.population is None else self.population
        population = _whole("population", population, 2, _MOST_MEMBERS)
        if algorithm.population_limit is not None and population > algorithm.population_limit:
            raise InputError(
                f"{algorithm.name} compares every pair of members, so it takes at most {algorithm.population_limit:,}, "
                f"not {population:,}. Use nsga2 for a larger population.",
                place="population",
            )
        generations = self.generations
        if generations is None and self.evaluations is None and self.seconds is None:
            generations = algorithm.generations
        return Settings(
            population,
            None if generations is None else _whole("generations", generations, 1, _MOST_GENERATIONS),
            _whole("seed", self.seed, 0, _MOST_EXACT),
            resolve_parameters(algorithm.all_parameters, self.parameters or {}),
            None if self.evaluations is None else _whole("evaluations", self.evaluations, 1, _MOST_EXACT),
            None if self.seconds is None else checked_number("seconds", self.seconds, 0.001, 10**9, whole=False),
        )


def _whole(name: str, given: object, low: int, high: int) -> int:
    return int(checked_number(name, given, low, high, whole=True))
