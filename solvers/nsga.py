"""The first NSGA: a dummy fitness for each front, shared among neighbours. Children replace their parents outright.

A member's fitness is its front's dummy value over its niche count, Σ max(0, 1 − (d/σ)²) over its front, where d is the
distance between genes. Each front's dummy value is just below the least fitness in the front before. Parents are
sampled in proportion to fitness. Nothing keeps the best members, so the front can get worse.

It is one of the rivals in the study `planning34`, which does not describe it.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import Algorithm, Init, Parameter, Population, Search, State, Step, front_numbers, split

from .operators.distances import PAIRWISE_LIMIT
from .operators.genetic import RATE_PARAMETERS, breed_at, parents_needed
from .operators.selection import universal_sample

_JUST_BELOW = 0.99


def build(search: Search) -> tuple[Init, Step]:
    parameters, genes = search.parameters, search.space.genes

    def step(state: State) -> State:
        selection_key, breeding_key = split(state.key)
        # The radius at which this many niches fill the box.
        radius = 0.5 * math.sqrt(genes) / parameters["niches"] ** (1 / genes)
        parents = universal_sample(selection_key, shared_fitness(state.population, radius), parents_needed(search))
        rates = parameters["crossover"], parameters["mutation"]
        children = breed_at(breeding_key, search, state.population.genes[parents], *rates)
        state, population = search.evaluate_offspring(state, children)
        return state._replace(population=population)

    return search.start, step


def shared_fitness(population: Population, radius: Array) -> Array:
    front, genes = front_numbers(population), population.genes.astype(np.float64)
    lengths = (genes**2).sum(axis=1)
    squares = lengths[:, None] + lengths[None] - 2 * genes @ genes.T
    sharing = (1 - squares / radius.astype(np.float64) ** 2).clip(0, 1)
    niche = jnp.where(front[:, None] == front[None], sharing, 0).sum(axis=1)
    fall = _JUST_BELOW / jnp.ones_like(niche).at[front].max(niche)
    return (jnp.cumprod(fall) / fall)[front] / niche


ALGORITHM = Algorithm(
    name="nsga",
    summary="The first NSGA: non-dominated sorting with fitness sharing, without elitism",
    build=build,
    population=500,
    generations=1000,
    parameters=(*RATE_PARAMETERS, Parameter("niches", 10.0, "how many niches fill the box of genes", 1, 1_000_000)),
    population_limit=2 * PAIRWISE_LIMIT,  # parents and children never meet
)
