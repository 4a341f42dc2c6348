"""NSGA-II: binary tournaments, crossover and mutation, then the best half of parents and children together.

Members are compared by front, then by crowding distance. No array is N × N once the population is large.

Deb, Pratap, Agarwal and Meyarivan (2002), as used by Sheng et al., doi:10.1109/TPWRD.2014.2325938.
"""

from dgjax.search import Algorithm, Init, Search, State, Step, fittest, split

from .operators.genetic import GENETIC_PARAMETERS, breed, parents_needed
from .operators.selection import tournament


def build(search: Search) -> tuple[Init, Step]:
    def step(state: State) -> State:
        selection_key, breeding_key = split(state.key)
        parents = tournament(selection_key, search.size, parents_needed(search))
        state, children = search.evaluate_offspring(state, breed(breeding_key, search, state.population.genes, parents))
        return state._replace(population=fittest(state.population.join(children), search.size))

    return search.start, step


ALGORITHM = Algorithm(
    name="nsga2",
    summary="NSGA-II: non-dominated sorting with crowding distance",
    build=build,
    population=200,
    generations=100,
    parameters=GENETIC_PARAMETERS,
)
