"""Multi-objective simulated annealing: one chain for each member, and a shared archive.

A plan's energy is the share of the archive that dominates it, so objectives need no weights. A chain perturbs one gene,
and moves there with probability min(1, exp(−ΔE / T)). A move to a plan that its own dominates costs one more member's
share. T falls geometrically over the budget. Now and then a chain returns to a non-dominated plan of the archive, which
keeps the best plans met by front and crowding distance.

Annealing is one of the rivals in the study `planning34`, which does not describe it.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import (
    Algorithm,
    Init,
    Parameter,
    Population,
    Search,
    State,
    Step,
    dominates,
    dominators,
    fittest,
    split,
    uniform,
)

from .operators.distances import PAIRWISE_LIMIT
from .operators.genetic import LOCAL_ETA
from .operators.mutation import perturb, some_genes
from .operators.selection import from_front


def build(search: Search) -> tuple[Init, Step]:
    parameters = search.parameters

    def init(key: Array) -> State:
        state = search.start(key)
        return state._replace(memory={"chains": state.population})

    def step(state: State) -> State:
        gene_key, move_key, draw_key, base_key = split(state.key, 4)
        chains = state.memory["chains"]
        moved = perturb(move_key, search.space, chains.genes, parameters["mutation_eta"])
        state, tried = search.evaluate_offspring(state, jnp.where(some_genes(gene_key, moved, 1), moved, chains.genes))
        archive = fittest(state.population.join(tried), search.size)

        acceptance, returning = uniform(draw_key, (2, search.size), moved.dtype)
        temperature = parameters["temperature"] ** (1 - state.spent) * parameters["final_temperature"] ** state.spent
        rise = (_energy(tried, archive, chains) - _energy(chains, archive, tried)).astype(moved.dtype) / search.size
        chains = chains.replaced(rise <= -temperature * jnp.log1p(-acceptance), tried)
        chains = chains.replaced(returning < parameters["restart"], from_front(base_key, archive, search.size))
        return state._replace(population=archive, memory={"chains": chains})

    return init, step


def _energy(members: Population, archive: Population, alternatives: Population) -> Array:
    return dominators(members, archive).sum(axis=1, dtype=np.int32) + dominates(alternatives, members).astype(np.int32)


ALGORITHM = Algorithm(
    name="mosa",
    summary="Multi-objective simulated annealing on a dominance energy",
    build=build,
    population=200,
    generations=100,
    parameters=(
        Parameter("temperature", 0.1, "the first temperature, as a share of the archive", 1e-12, 1000),
        Parameter("final_temperature", 0.0001, "the temperature when the budget is spent", 1e-12, 1000),
        Parameter("restart", 0.1, "probability that a chain returns to the archive in a generation", high=1),
        LOCAL_ETA,
    ),
    population_limit=PAIRWISE_LIMIT,
)
