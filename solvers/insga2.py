"""INSGA-II: NSGA-II with an improved rank, truncation by clustering, and differential variation.

A member's rank is its front number plus the number of members that dominate it (eq. 20). Whole ranks survive while they
fit. The rank that overflows is clustered into as many clusters as there are places left, and from each cluster the
member with the largest crowding distance survives. A generation makes half a population of children (eqs. 22–23).

Sheng, Liu, Liu, Meng and Li, doi:10.1109/TPWRD.2014.2325938, section III.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import (
    Algorithm,
    Init,
    Population,
    Search,
    State,
    Step,
    ascending,
    crowding_distances,
    dominators,
    front_numbers,
    split,
    without_repeats,
)

from .operators.clustering import cluster
from .operators.differential import differential_parameters, trials
from .operators.distances import PAIRWISE_LIMIT, normalised
from .operators.selection import tournament


def build(search: Search) -> tuple[Init, Step]:
    def init(key: Array) -> State:
        state = search.start(key)
        state, members = search.evaluate(state, state.population.genes)
        return state._replace(population=members.take(ascending(improved_rank(members))))

    def step(state: State) -> State:
        selection_key, trial_key = split(state.key)
        targets = tournament(selection_key, search.size, (search.size + 1) // 2)
        state, children = search.evaluate(state, trials(trial_key, search, state.population.genes, targets))
        return state._replace(population=survivors(state.population.join(children), search.size))

    return init, step


def improved_rank(population: Population) -> Array:
    return front_numbers(population) + dominators(population, population).sum(axis=1, dtype=np.int32)


def survivors(population: Population, count: int) -> Population:
    """The next population, best first."""
    population = without_repeats(population)
    rank = improved_rank(population)
    crowding = crowding_distances(population.objectives, rank)
    order = ascending(rank, -crowding)
    population, rank = population.take(order), rank[order]
    overflowing = rank == rank[count - 1]
    places = count - (rank < rank[count - 1]).sum()
    labels = cluster(normalised(population.objectives, overflowing), overflowing, places)
    # In this order, a cluster's first member has its largest crowding distance.
    position = jnp.arange(population.size)
    leads = jnp.full_like(position, population.size).at[labels].min(position)[labels] == position
    return population.take(ascending(~leads)[:count])


ALGORITHM = Algorithm(
    name="insga2",
    summary="Improved NSGA-II: rank plus dominator count, clustering, differential variation",
    build=build,
    population=200,
    generations=100,
    parameters=differential_parameters(step=0.25),
    population_limit=PAIRWISE_LIMIT,
)
