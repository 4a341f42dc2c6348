"""Differential evolution, DE/rand/1/bin, for one objective at a time.

A trial replaces its parent unless it is worse: by violation first, then by the objective. With several objectives the
population is dealt into one group for each, and the groups never mix. The result is the ends of the front, not the
middle.

The study `demand44` runs it on each objective in turn, to see which of them conflict.
"""

import jax.numpy as jnp

from dgjax.search import Algorithm, Init, Search, State, Step

from .operators.differential import differential_parameters, trials


def build(search: Search) -> tuple[Init, Step]:
    groups = search.problem.objectives

    def step(state: State) -> State:
        parents, member = state.population, jnp.arange(search.size)
        state, children = search.evaluate_offspring(state, trials(state.key, search, parents.genes, member, groups))
        old, new = (members.objectives[member, member % groups] for members in (parents, children))
        wins = jnp.where(children.violation == parents.violation, new <= old, children.violation < parents.violation)
        return state._replace(population=parents.replaced(wins, children))

    return search.start, step


ALGORITHM = Algorithm(
    name="de",
    summary="Differential evolution on each objective alone: the ends of the front",
    build=build,
    population=100,
    generations=100,
    parameters=differential_parameters(step=0.5),
)
