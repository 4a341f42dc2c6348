"""Improved SPEA2: SPEA2 with adaptive rates and a step of simulated annealing.

Each rate is piecewise linear in the fitness M, through its three values at the archive's least, mean and greatest
fitness (eq. 18). Crossover goes by the larger fitness of the pair, and mutation by that of the child's own parent.

Two genes of each child are then disturbed. The result replaces the child with probability min(1, exp(−ΔM / T)), and
T falls by a constant factor each generation (eq. 21, with its inequalities turned to suit a minimised fitness).
A generation therefore costs two evaluations a member.

The algorithm is that of the study `dispatch33`, section 4.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import Algorithm, Init, Parameter, Population, Search, State, Step, split, uniform

from .operators.distances import PAIRWISE_LIMIT, usable
from .operators.genetic import CROSSOVER_ETA, MUTATION_ETA, breed_at, parents_needed
from .operators.mutation import perturb, some_genes
from .operators.selection import tournament
from .operators.strength import environmental_selection, strength_fitness

_LEVELS = ("best", "mean", "worst")


def build(search: Search) -> tuple[Init, Step]:
    def init(key: Array) -> State:
        return search.start(key)._replace(memory={"fitness": jnp.zeros(search.size, np.float64)})

    def step(state: State) -> State:
        breeding_key, annealing_key = split(state.key)
        state, children = search.evaluate_offspring(state, _breed(breeding_key, search, state))
        state, children = _anneal(annealing_key, search, state, children)
        archive, fitness = environmental_selection(state.population.join(children), search.size)
        return state._replace(population=archive, memory={"fitness": fitness})

    return init, step


def adaptive_rate(own: Array, fitness: Array, among: Array, rates: Array) -> Array:
    """Eq. 18: `rates` are the values at the least, the mean and the greatest fitness in the mask."""
    mean = jnp.where(among, fitness, 0).sum() / jnp.maximum(among.sum(), 1).astype(fitness.dtype)
    fitness = jnp.where(among, fitness, mean)
    return jnp.interp(own, jnp.stack([fitness.min(), mean, fitness.max()]), rates.astype(fitness.dtype))


def _breed(key: Array, search: Search, state: State) -> Array:
    selection_key, breeding_key = split(key)
    parents = tournament(selection_key, search.size, parents_needed(search))
    fitness = state.memory["fitness"]

    def rate(operator: str, own: Array) -> Array:
        rates = jnp.stack([search.parameters[f"{operator}_{level}"] for level in _LEVELS])
        return adaptive_rate(own, fitness, usable(state.population), rates).astype(rates.dtype)

    crossover_rate = rate("crossover", fitness[parents].reshape(2, -1).max(axis=0))
    mutation_rate = rate("mutation", fitness[parents])[:, None]
    return breed_at(breeding_key, search, state.population.genes[parents], crossover_rate, mutation_rate)


def _anneal(key: Array, search: Search, state: State, children: Population) -> tuple[State, Population]:
    choice_key, move_key, acceptance_key = split(key, 3)
    moved = perturb(move_key, search.space, children.genes, search.parameters["mutation_eta"])
    state, disturbed = search.evaluate(state, jnp.where(some_genes(choice_key, moved, 2), moved, children.genes))
    _, old, new = strength_fitness(state.population.join(children).join(disturbed)).reshape(3, -1)
    initial, cooling = (search.parameters[name].astype(np.float64) for name in ("temperature", "cooling"))
    temperature = initial * cooling ** state.generation.astype(np.float64)
    accepted = new - old <= -temperature * jnp.log1p(-uniform(acceptance_key, old.shape, np.float64))
    return state, children.replaced(accepted, disturbed)


ALGORITHM = Algorithm(
    name="ispea2",
    summary="Improved SPEA2: adaptive crossover and mutation, and simulated annealing",
    build=build,
    population=100,
    generations=200,
    parameters=(
        *(
            Parameter(f"{operator}_{level}", rate, f"{meaning}, at the {level} fitness", high=1)
            for operator, meaning, rates in (
                ("crossover", "probability that a pair is crossed", (0.4, 0.3, 0.2)),
                ("mutation", "probability that a gene mutates", (0.2, 0.1, 0.05)),
            )
            for level, rate in zip(_LEVELS, rates, strict=True)
        ),
        Parameter("temperature", 100.0, "the first temperature, in units of fitness", high=1e15),
        Parameter("cooling", 0.95, "α, the factor on the temperature each generation", high=1),
        CROSSOVER_ETA,
        MUTATION_ETA,
    ),
    population_limit=PAIRWISE_LIMIT * 3 // 4,  # annealing compares three populations at once
)
