"""The default solver: evolution for the discrete genes and the spread, gradients for the continuous genes.

In each generation the archive and the ends' shortlists breed, and a few refiners take gradient steps. A refiner
follows one aim for a round of several generations, and its best plan so far competes with the children.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Algorithm, Init, Parameter, Search, State, Step, split

from .aims import choose_aims
from .archive import ranges, survivors
from .breeding import breed
from .ends import empty_shortlists, shortlisted
from .refinement import T, Refiners, begin_round, refine

_SITES_A_BROOD = 4


def build(search: Search) -> tuple[Init, Step]:
    T.update(search.parameters)

    def init(key: Array) -> State:
        state = search.start(key)
        state = state._replace(memory={"ends": empty_shortlists(state.population)})
        return _remember(state, refiners=_new_round(key, search, state))

    def step(state: State) -> State:
        breeding_key, round_key = split(state.key)
        # The more sites there are to choose, the more broods a generation has.
        broods = 1 + (search.space.graph >= 0).sum() // _SITES_A_BROOD
        state = lax.fori_loop(0, broods, lambda _, state: _evolve(search, state), state._replace(key=breeding_key))
        return _refine(round_key, search, state)

    return init, step


def _remember(state: State, **memory: object) -> State:
    return state._replace(memory=state.memory | memory)


def _evolve(search: Search, state: State) -> State:
    key, next_key = split(state.key)
    archive, lists = state.population, state.memory["ends"]
    span = ranges(archive)
    genes = lax.concatenate((breed(key, search, archive, lists, span), state.memory["refiners"].best_genes), 0)
    state, children = search.evaluate(state, genes)
    state = state._replace(population=survivors(archive.join(children), search.size), key=next_key)
    return _remember(state, ends=shortlisted(search.problem, lists, children, span))


def _new_round(key: Array, search: Search, state: State) -> Refiners:
    number = state.generation // search.parameters["round"].astype(np.int64)
    return begin_round(search.problem, *choose_aims(key, search, state, ranges(state.population), number))


def _refine(key: Array, search: Search, state: State) -> State:
    generations, dtype = search.parameters["round"].astype(np.int64), search.problem.dtype
    age = state.generation % generations
    continuous = (search.space.levels == 0).sum().astype(dtype)
    steps = jnp.ceil(search.parameters["refinement"] * jnp.sqrt(continuous)).astype(np.int64)

    def take_step(step: Array, carry: tuple[Refiners, Array]) -> tuple[Refiners, Array]:
        progress = (age * steps + step).astype(dtype) / (generations * steps).astype(dtype)
        refiners, diverged = refine(search.problem, carry[0], progress)
        return refiners, carry[1] + diverged

    refiners = lax.cond(age == 0, lambda: _new_round(key, search, state), lambda: state.memory["refiners"])
    refiners, diverged = lax.fori_loop(np.int64(0), steps, take_step, (refiners, np.int64(0)))
    return _remember(search.count(state, steps * len(refiners.genes), diverged), refiners=refiners)


ALGORITHM = Algorithm(
    name="auto",
    summary="The default: evolution with moves along the feeder, and gradient refinement within the limits",
    build=build,
    population=200,
    generations=200,
    parameters=(
        Parameter("ends", 0.5, "share of the children bred from the best plans in one objective", high=1),
        Parameter("refiners", 8, "plans refined by gradients at a time", low=1, high=4096),
        Parameter("refinement", 1.5, "gradient steps a generation, over √(continuous genes); 0 for none", high=1000),
        Parameter("round", 10.0, "generations for which a refiner follows one plan", low=1, high=1_000_000),
        Parameter("b1", 0.7, ""),
        Parameter("b2", 0.95, ""),
        Parameter("rho", 0.3, ""),
        Parameter("beta", 0.3, ""),
        Parameter("shrink", 0.01, ""),
    ),
)
