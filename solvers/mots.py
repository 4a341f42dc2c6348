"""Multi-objective tabu search: several walkers, and a shared archive.

Each walker tries a few neighbours, each differing from it in one gene, and moves to the best that is allowed, even if
that is worse than where it stands. The best is the one that the fewest members of the archive and of the generation's
neighbours dominate. A gene just changed is tabu for some generations, unless changing it gives a plan that nothing
dominates. A walker that finds no such plan for a while restarts from a non-dominated plan of the archive, which keeps
the best plans met by front and crowding distance.

Tabu search is one of the rivals in the study `planning34`, which does not describe it.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import Algorithm, Init, Parameter, Search, State, Step, dominators, fittest, split

from .operators.distances import PAIRWISE_LIMIT
from .operators.genetic import LOCAL_ETA
from .operators.mutation import perturb, some_genes
from .operators.selection import from_front


def build(search: Search) -> tuple[Init, Step]:
    parameters, size = search.parameters, search.size
    walkers = max(1, size // parameters["neighbours"])
    owner = np.arange(size) % walkers
    tenure = min(parameters["tenure"], search.space.genes // 2)  # or too few moves would be left

    def init(key: Array) -> State:
        state = search.start(key)
        genes = state.population.genes[:walkers]
        memory = {"position": genes, "tabu": jnp.zeros(genes.shape, np.int32), "idle": jnp.zeros(walkers, np.int32)}
        return state._replace(memory=memory)

    def step(state: State) -> State:
        gene_key, move_key, restart_key = split(state.key, 3)
        genes, tabu = state.memory["position"][owner], state.memory["tabu"]
        changed = some_genes(gene_key, genes, 1)
        moved = perturb(move_key, search.space, genes, parameters["mutation_eta"])
        state, tried = search.evaluate_offspring(state, jnp.where(changed, moved, genes))
        known = state.population.join(tried)
        archive = fittest(known, size)

        beaten = dominators(tried, known).sum(axis=1)
        chosen = choose_moves(beaten, (changed & (tabu[owner] > 0)).any(axis=1), walkers)
        idle = jnp.where(beaten[chosen] == 0, 0, state.memory["idle"] + 1)
        restarts = idle >= parameters["patience"]
        memory = {
            "position": jnp.where(
                restarts[:, None], from_front(restart_key, archive, walkers).genes, tried.genes[chosen]
            ),
            "tabu": jnp.where(restarts[:, None], 0, jnp.where(changed[chosen], tenure, jnp.maximum(tabu - 1, 0))),
            "idle": jnp.where(restarts, 0, idle),
        }
        return state._replace(population=archive, memory=memory)

    return init, step


def choose_moves(beaten: Array, tabu: Array, walkers: int) -> Array:
    """Each walker's best allowed move, or its best if all are tabu. Move i belongs to walker i mod `walkers`."""
    worst = beaten.max() + 1
    cost = jnp.where(tabu & (beaten > 0), beaten + worst, beaten)
    by_walker = jnp.pad(cost, (0, -len(cost) % walkers), constant_values=2 * worst).reshape(-1, walkers)
    return by_walker.argmin(axis=0) * walkers + jnp.arange(walkers)


ALGORITHM = Algorithm(
    name="mots",
    summary="Multi-objective tabu search",
    build=build,
    population=200,
    generations=100,
    parameters=(
        Parameter("neighbours", 10, "moves that a walker tries in a generation", 1, PAIRWISE_LIMIT),
        Parameter("tenure", 5, "generations for which a changed gene is tabu, at most half the genes", 0, 10_000),
        Parameter("patience", 5, "generations without a non-dominated plan before a restart", 1, 1_000_000),
        LOCAL_ETA,
    ),
    population_limit=PAIRWISE_LIMIT,
)
