"""Modified NSGA: one pseudo-fitness for convergence and diversity, and roulette selection from an elite.

    fitness = 1 / front + diversity,   with fronts numbered from 1                                  (eq. 15)

In one objective's order over the whole population, a member's diversity is its mean distance to its two neighbours,
over the objective's range. The first and last take the largest value of the others. The objectives are then averaged
(eqs. 16–19). The fittest of parents and children survive.

The algorithm is that of the study `planning34`, section 4.
"""

import jax
import jax.numpy as jnp
from jax import Array

from dgjax.search import (
    Algorithm,
    Init,
    Parameter,
    Population,
    Search,
    State,
    Step,
    ascending,
    front_numbers,
    split,
    without_repeats,
)

from .operators.distances import normalised, usable
from .operators.genetic import RATE_PARAMETERS, breed_at, parents_needed
from .operators.selection import roulette


def build(search: Search) -> tuple[Init, Step]:
    parameters = search.parameters

    def init(key: Array) -> State:
        return search.start(key)._replace(memory={"fitness": jnp.ones(search.size, search.problem.dtype)})

    def step(state: State) -> State:
        selection_key, breeding_key = split(state.key)
        elite = jnp.arange(search.size, dtype=search.problem.dtype) < jnp.maximum(parameters["elite"] * search.size, 2)
        parents = roulette(selection_key, jnp.where(elite, state.memory["fitness"], 0), parents_needed(search))
        rates = parameters["crossover"], parameters["mutation"]
        genes = breed_at(breeding_key, search, state.population.genes[parents], *rates)
        state, children = search.evaluate_offspring(state, genes)
        merged = without_repeats(state.population.join(children))
        fitness = pseudo_fitness(merged)
        order = ascending(-fitness)[: search.size]
        return state._replace(population=merged.take(order), memory={"fitness": fitness[order]})

    return init, step


def pseudo_fitness(population: Population) -> Array:
    among = usable(population)
    diversity = jax.vmap(_diversity, in_axes=(1, None))(normalised(population.objectives, among), among).mean(axis=0)
    return 1 / (front_numbers(population) + 1).astype(diversity.dtype) + diversity


def _diversity(values: Array, among: Array) -> Array:
    order, place, last = ascending(~among, values), jnp.arange(len(values)), among.sum() - 1
    values = values[order]
    inner = jnp.where((place > 0) & (place < last), (jnp.roll(values, -1) - jnp.roll(values, 1)) / 2, 0)
    return jnp.zeros_like(values).at[order].set(jnp.where((place == 0) | (place == last), inner.max(), inner))


ALGORITHM = Algorithm(
    name="mnsga",
    summary="Modified NSGA: pseudo-fitness, and roulette selection from an elite",
    build=build,
    population=500,
    generations=1000,
    parameters=(*RATE_PARAMETERS, Parameter("elite", 0.5, "share of the population that may be parents", high=1)),
)
