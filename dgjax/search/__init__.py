"""The contract of evolutionary solvers, and the driver that runs them.

The names in ``__all__`` are the public surface for a solver's author.
"""

from dgjax.search.algorithm import Algorithm, Init, Step
from dgjax.search.chance import below, split, uniform
from dgjax.search.crowding import ascending, crowding_distances, fittest
from dgjax.search.dominance import dominates, dominators, front_numbers, without_repeats
from dgjax.search.parameters import Parameter
from dgjax.search.population import Population, rows, settled
from dgjax.search.search_problem import GeneSpace, Problem
from dgjax.search.solver_state import Search, State

__all__ = [
    "Algorithm",
    "GeneSpace",
    "Init",
    "Parameter",
    "Population",
    "Problem",
    "Search",
    "State",
    "Step",
    "ascending",
    "below",
    "crowding_distances",
    "dominates",
    "dominators",
    "fittest",
    "front_numbers",
    "rows",
    "settled",
    "split",
    "uniform",
    "without_repeats",
]
