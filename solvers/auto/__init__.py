"""The default solver: evolution for the discrete genes and the spread, gradients for the continuous genes.

The archive and the ends' shortlists breed, and between broods a few refiners take their turn at gradient steps. A
refiner follows one aim for a round of several generations, and its best plan so far competes with the children.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Algorithm, Init, Parameter, Search, State, Step, split
from dgjax.search.interludes import WithInterludes

from .aims import choose_aims, no_aims
from .archive import ranges, survivors
from .breeding import breed
from .descent import descent_for
from .ends import empty_shortlists, shortlisted
from .moves import Kinds, kinds_of
from .pace import Round, broods_due, generations_a_turn, is_light, lead_of, next_round, no_round, steps_a_generation
from .refinement import Refiners, begin_round, refine
from .restarts import afresh_if_stuck, first_try, with_champion, without_champion
from .screening import follow_up


def build(search: Search) -> tuple[Init, Step]:
    kinds = kinds_of(search.space)

    def init(key: Array) -> State:
        state = search.start(key)
        genes = jnp.resize(state.population.genes, (search.parameters["refiners"], search.space.genes))
        refiners = begin_round(search.problem, genes, no_aims(search))
        lists, breeders = empty_shortlists(state.population), jnp.asarray(search.size, np.int32)
        state = _remember(state, ends=lists, breeders=breeders, refiners=refiners, round=no_round())
        return _remember(state, tries=first_try(state)) if search.problem.objectives == 1 else state

    def step(state: State) -> State:
        if search.problem.objectives > 1:
            return generation(state)
        state = generation(without_champion(state))
        return with_champion(afresh_if_stuck(search, kinds, state, init(state.key)))

    def generation(state: State) -> State:
        broods = broods_due(search, kinds, state)
        evolved: State = lax.fori_loop(np.int32(0), broods, lambda _, each: _evolve(search, kinds, each), state)
        return evolved

    return init, step


def _remember(state: State, **memory: object) -> State:
    return state._replace(memory=state.memory | memory)


def _evolve(search: Search, kinds: Kinds, state: State) -> State:
    key, next_key = split(state.key)
    span = ranges(state.population)
    brood = breed(key, search, kinds, state, span)
    state, children = search.evaluate(state, lax.concatenate((brood, state.memory["refiners"].best_genes), 0))
    archive, breeders = survivors(state.population.join(children), search.size)
    lists = shortlisted(search.problem, state.memory["ends"], children, span, state.spent)
    return _remember(state._replace(population=archive, key=next_key), ends=lists, breeders=breeders)


def _refine(search: Search, state: State) -> State:
    problem, kinds = search.problem, kinds_of(search.space)
    steps = steps_a_generation(search, kinds)

    def begin() -> tuple[Round, Refiners, Array, Array]:
        aim_key, screen_key = split(state.key)
        done, fresh = state.memory["refiners"], choose_aims(aim_key, search, kinds, state, ranges(state.population))
        genes, aims, tried, diverged = follow_up(screen_key, problem, done, *fresh, lead_of(search, kinds))
        following = next_round(search, state, kinds.continuous, steps, descent_for(genes).steps_a_gene)
        return following, begin_round(problem, genes, aims), tried, diverged

    ongoing = state.memory["round"], state.memory["refiners"], np.int32(0), np.int64(0)
    current, refiners, tried, diverged = lax.cond(ongoing[0].is_over(state), begin, lambda: ongoing)

    def take_step(done: Array, carry: tuple[Refiners, Array]) -> tuple[Refiners, Array]:
        counts = (count.astype(problem.dtype) for count in (done, current.length * steps))
        refiners, diverged = refine(problem, carry[0], *counts)
        return refiners, carry[1] + diverged

    first, count = (state.generation - current.start) * steps, generations_a_turn(search) * steps
    refiners, diverged = lax.fori_loop(first, first + count, take_step, (refiners, diverged))
    state = search.count(state, count * len(refiners.genes) + tried.astype(np.int64), diverged)
    return _remember(state, refiners=refiners, round=current)


ALGORITHM = Algorithm(
    name="auto",
    summary="The default: evolution with moves along the feeder, and gradient refinement within the limits",
    build=WithInterludes(build, _refine, generations_a_turn, is_light),
    population=500,
    generations=200,
    parameters=(
        Parameter("ends", 0.5, "share of the children bred from the best plans in one objective", high=1),
        Parameter("refiners", 8, "plans refined by gradients at a time", low=1, high=4096),
        Parameter("refinement", 1.0, "factor on the number of gradient steps; 0 for none", high=1000),
    ),
)
