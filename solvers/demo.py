"""DEMO: differential evolution for several objectives.

Each member makes one trial by DE/rand/1/bin. A trial that dominates its parent replaces it, one that its parent
dominates is dropped, and otherwise both stay. The population is then cut back by front and crowding distance.

One of the rivals in Sheng et al., doi:10.1109/TPWRD.2014.2325938, which gives it the parameters of INSGA-II.
"""

import jax.numpy as jnp

from dgjax.search import Algorithm, Init, Search, State, Step, dominates, fittest

from .operators.differential import differential_parameters, trials


def build(search: Search) -> tuple[Init, Step]:
    def step(state: State) -> State:
        parents = state.population
        state, children = search.evaluate_offspring(
            state, trials(state.key, search, parents.genes, jnp.arange(search.size))
        )
        merged = parents.vacated(dominates(children, parents)).join(children.vacated(dominates(parents, children)))
        return state._replace(population=fittest(merged, search.size))

    return search.start, step


ALGORITHM = Algorithm(
    name="demo",
    summary="DEMO: differential evolution with non-dominated sorting",
    build=build,
    population=200,
    generations=100,
    parameters=differential_parameters(step=0.25),
)
