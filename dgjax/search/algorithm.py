"""What an entry point of the group ``dgjax.solvers`` names."""

from collections.abc import Callable
from dataclasses import dataclass

from jax import Array

from dgjax.search.parameters import COMMON_PARAMETERS, Parameter
from dgjax.search.solver_state import Search, State

Init = Callable[[Array], State]
Step = Callable[[State], State]


@dataclass(frozen=True)
class Algorithm:
    """An evolutionary solver. `build` gives the pure pair ``init(key)`` and ``step(state)``, over fixed shapes."""

    name: str
    summary: str
    build: Callable[[Search], tuple[Init, Step]]
    population: int
    generations: int
    parameters: tuple[Parameter, ...] = ()
    population_limit: int | None = None  # for an algorithm whose memory grows with the square of the population

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:
        return self.parameters + COMMON_PARAMETERS
