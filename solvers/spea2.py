"""SPEA2: an archive of fixed size, chosen by strength and thinned by nearest neighbours.

Parents come from binary tournaments in the archive. Fitness and truncation are in `operators.strength`.

Zitzler, Laumanns and Thiele (2001), as used by Sheng et al., doi:10.1109/TPWRD.2014.2325938.
"""

from dgjax.search import Algorithm, Init, Search, State, Step, split

from .operators.distances import PAIRWISE_LIMIT
from .operators.genetic import GENETIC_PARAMETERS, breed, parents_needed
from .operators.selection import tournament
from .operators.strength import environmental_selection


def build(search: Search) -> tuple[Init, Step]:
    def step(state: State) -> State:
        selection_key, breeding_key = split(state.key)
        parents = tournament(selection_key, search.size, parents_needed(search))
        state, children = search.evaluate_offspring(state, breed(breeding_key, search, state.population.genes, parents))
        archive, _ = environmental_selection(state.population.join(children), search.size)
        return state._replace(population=archive)

    return search.start, step


ALGORITHM = Algorithm(
    name="spea2",
    summary="SPEA2: strength Pareto fitness with nearest-neighbour truncation",
    build=build,
    population=200,
    generations=100,
    parameters=GENETIC_PARAMETERS,
    population_limit=PAIRWISE_LIMIT,
)
