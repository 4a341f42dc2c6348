"""Multi-objective particle swarm, with an archive on an adaptive grid.

    v ← w v + c1 r1 (own best − x) + c2 r2 (leader − x),   x ← x + v

A particle that meets a bound stops there and turns back. Leaders come from the archive of non-dominated plans, by a
roulette that favours sparse cells of a grid over the objectives; a full archive loses members from its fullest cells.
A particle's own best gives way to a position that dominates it, and by a coin toss if neither dominates. Mutation of
one gene fades as the budget is spent. Sites have no velocity: each is kept or copied from one of the two guides, in
proportion to the three terms' weights.

A swarm is one of the rivals in the studies `planning34` and `dispatch33`, which do not describe it.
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
    ascending,
    dominates,
    dominators,
    split,
    uniform,
    without_repeats,
)

from .operators.distances import PAIRWISE_LIMIT, normalised
from .operators.genetic import MUTATION_ETA
from .operators.mutation import perturb, some_genes
from .operators.selection import roulette


def build(search: Search) -> tuple[Init, Step]:
    def init(key: Array) -> State:
        state = search.start(key)
        genes = state.population.genes
        memory = {"position": genes, "velocity": jnp.zeros_like(genes), "best": state.population}
        return state._replace(memory=memory | {"leadership": jnp.ones(search.size, np.float64)})

    def step(state: State) -> State:
        flight_key, mutation_key, toss_key, archive_key = split(state.key, 4)
        position, velocity = _fly(flight_key, search, state)
        state, swarm = search.evaluate_offspring(state, _mutate(mutation_key, search, position, state.spent))
        best, heads = state.memory["best"], uniform(toss_key, (search.size,), np.float64) < 0.5
        best = best.replaced(dominates(swarm, best) | (heads & ~dominates(best, swarm)), swarm)
        archive, leadership = _archive(archive_key, search, state.population.join(swarm))
        velocity = jnp.where(state.generation == 0, 0, velocity)
        memory = {"position": swarm.genes, "velocity": velocity, "best": best, "leadership": leadership}
        return state._replace(population=archive, memory=memory)

    return init, step


def _fly(key: Array, search: Search, state: State) -> tuple[Array, Array]:
    leader_key, draw_key = split(key)
    memory, inertia = state.memory, search.parameters["inertia"]
    position, best = memory["position"], memory["best"].genes
    leader = state.population.genes[roulette(leader_key, memory["leadership"], search.size)]
    r1, r2, pick = uniform(draw_key, (3, *position.shape), position.dtype)
    to_best, to_leader = search.parameters["cognitive"] * r1, search.parameters["social"] * r2

    velocity = inertia * memory["velocity"] + to_best * (best - position) + to_leader * (leader - position)
    flown = position + velocity
    pick = pick * (inertia + to_best + to_leader)
    sites = jnp.where(pick < to_best, best, jnp.where(pick < to_best + to_leader, leader, position))
    velocity = jnp.where((flown < 0) | (flown > 1), -velocity, velocity).clip(-1, 1)
    return jnp.where(search.space.graph[None] < 0, flown.clip(0, 1), sites), velocity


def _mutate(key: Array, search: Search, genes: Array, spent: Array) -> Array:
    particle_key, gene_key, move_key = split(key, 3)
    share = (1 - spent) ** search.parameters["mutation_decay"]
    chosen = (uniform(particle_key, (search.size, 1), genes.dtype) < share) & some_genes(gene_key, genes, 1)
    return jnp.where(chosen, perturb(move_key, search.space, genes, search.parameters["mutation_eta"]), genes)


def _archive(key: Array, search: Search, members: Population) -> tuple[Population, Array]:
    """The next archive, and each member's weight as a leader."""
    members = without_repeats(members)
    front = ~dominators(members, members).any(axis=1)
    divisions = search.parameters["divisions"]
    cell = jnp.minimum(jnp.floor(normalised(members.objectives, front) * divisions), divisions - 1)
    together = front[None] & jnp.stack([axis[:, None] == axis[None] for axis in cell.T]).all(axis=0)
    # Taking one member of every cell, then a second and so on, leaves out those of the fullest cells.
    lot = uniform(key, (members.size,), np.float64)
    kept = ascending(~front, (together & (lot[None] < lot[:, None])).sum(axis=1), lot)[: search.size]
    crowd = together[kept][:, kept].sum(axis=1).astype(np.float64)
    # A cell is drawn in inverse proportion to its crowd, and then one of that crowd.
    return members.vacated(~front).take(kept), jnp.where(front[kept], 1 / crowd**2, 0)


ALGORITHM = Algorithm(
    name="mopso",
    summary="Multi-objective particle swarm with a grid archive",
    build=build,
    population=200,
    generations=100,
    parameters=(
        Parameter("inertia", 0.4, "w, the share of its velocity that a particle keeps", high=1),
        Parameter("cognitive", 1.5, "c1, the pull of a particle's own best", high=4),
        Parameter("social", 1.5, "c2, the pull of its leader", high=4),
        Parameter("divisions", 30, "cells of the grid along each objective", 1, 10_000),
        Parameter("mutation_decay", 2.0, "a particle mutates with probability (1 − spent) to this power", high=100),
        MUTATION_ETA,
    ),
    population_limit=PAIRWISE_LIMIT,
)
