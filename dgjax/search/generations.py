"""The compiled programs of a search: one that starts if asked and runs a block of generations, and any interlude.

Only a `Recipe` and the shapes of the problem are compiled in. Generation g draws its key from the seed and g alone, so
nothing depends on where the blocks end.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import NamedSharding

from dgjax.runtime.compile import jit
from dgjax.search.algorithm import Algorithm, Init, Step
from dgjax.search.chance import key_of, mix, words_at
from dgjax.search.history import empty_table, record
from dgjax.search.interludes import WithInterludes
from dgjax.search.population import Population
from dgjax.search.search_problem import Problem
from dgjax.search.settings import Settings
from dgjax.search.solver_state import Ledger, Search, State

_NO_LIMIT = 2**62


@dataclass(frozen=True)
class Recipe:
    """The settings that are compiled in."""

    algorithm: Algorithm
    size: int
    fixed: tuple[tuple[str, Any], ...]  # parameters that are not floats


class Dials(NamedTuple):
    """The settings that are arguments."""

    seed: Any
    generations: Any
    evaluations: Any
    floats: dict[str, Any]


class Block(NamedTuple):
    """What one call is to do."""

    start: Any  # whether to call `init` and ignore the carry
    generations: Any  # at most
    time_spent: Any  # the share of a budget of seconds


class Carry(NamedTuple):
    """All that passes from one call to the next, and so all that a checkpoint holds."""

    population: Population
    memory: dict[str, Any]
    ledger: Ledger
    generation: Any
    history: Any

    @property
    def reported(self) -> Population:
        """The members, with true scores, that the front is taken from."""
        return self.population if self.ledger.archive is None else self.ledger.archive


def block_of(generations: int, *, start: bool = False, time_spent: float = 0) -> Block:
    return Block(np.bool_(start), np.int64(generations), np.float64(time_spent))


def prepare(problem: Problem, algorithm: Algorithm, settings: Settings) -> tuple[Recipe, Dials]:
    """Divide resolved settings into what is compiled in and what is not."""
    assert settings.population is not None
    floats = {p.name for p in algorithm.all_parameters if isinstance(p.default, float)}
    fixed = tuple((name, value) for name, value in settings.parameters.items() if name not in floats)
    dials = Dials(
        np.uint64(settings.seed),
        np.int64(settings.generations or _NO_LIMIT),
        np.int64(settings.evaluations or _NO_LIMIT),
        {name: np.asarray(settings.parameters[name], problem.dtype) for name in floats},
    )
    return Recipe(algorithm, settings.population, fixed), dials


def blank_carry(recipe: Recipe, problem: Problem, dials: Dials) -> Carry:
    """Zeros in the shape of a carry, which take no memory until they are put on a device."""
    shapes = start.shapes(recipe, problem, dials)
    carry: Carry = jax.tree.map(lambda leaf: np.broadcast_to(np.zeros((), leaf.dtype), leaf.shape), shapes)
    return carry


def has_budget(carry: Carry, dials: Dials) -> Any:
    """Whether another generation is due. The first always is."""
    within = (carry.generation < dials.generations) & (carry.ledger.evaluations < dials.evaluations)
    return within | (carry.generation == 0)


def _advance(
    recipe: Recipe, sharding: NamedSharding, problem: Problem, dials: Dials, carry: Carry, block: Block
) -> Carry:
    _, step = _build(recipe, problem, dials)
    carry = lax.cond(block.start, lambda: start.plain(recipe, problem, dials), lambda: carry)
    last = carry.generation + block.generations

    def one_generation(carry: Carry) -> Carry:
        return _generation(step, dials, carry, block)

    carry = lax.while_loop(lambda carry: (carry.generation < last) & has_budget(carry, dials), one_generation, carry)
    # Every host reads the result, and it must return as it came if the next call is to find the same program.
    replicated: Carry = lax.with_sharding_constraint(carry, sharding)  # type: ignore[no-untyped-call]
    return replicated


advance = jit(_advance, static_argnums=(0, 1))


def _interlude(
    recipe: Recipe, sharding: NamedSharding, problem: Problem, dials: Dials, carry: Carry, block: Block
) -> Carry:
    """The rest of the generation that `advance` has just counted."""
    assert isinstance(recipe.algorithm.build, WithInterludes)
    play = partial(recipe.algorithm.build.play, search_of(recipe, problem, dials))
    carry = _generation(play, dials, carry._replace(generation=carry.generation - 1), block)
    replicated: Carry = lax.with_sharding_constraint(carry, sharding)  # type: ignore[no-untyped-call]
    return replicated


interlude = jit(_interlude, static_argnums=(0, 1))


def _generation(step: Step, dials: Dials, carry: Carry, block: Block) -> Carry:
    shares = carry.generation / dials.generations, carry.ledger.evaluations / dials.evaluations
    spent = lax.min(lax.max(lax.max(*shares), block.time_spent), 1.0).astype(carry.population.genes.dtype)
    generation = carry.generation + 1
    key = _key(dials.seed, generation)
    state = step(State(carry.population, carry.memory, carry.ledger, key, carry.generation, spent))
    carry = Carry(state.population, state.memory, state.ledger, generation, carry.history)
    return carry._replace(history=record(carry.history, generation, carry.ledger.evaluations, carry.reported))


def _start(recipe: Recipe, problem: Problem, dials: Dials) -> Carry:
    init, _ = _build(recipe, problem, dials)
    zero = lax.full((), 0, np.int64)
    state = init(_key(dials.seed, zero))
    return Carry(state.population, state.memory, state.ledger, zero, empty_table(problem.objectives))


start = jit(_start, static_argnums=(0,))  # so that finding the carry's shape and compiling share one trace


def _build(recipe: Recipe, problem: Problem, dials: Dials) -> tuple[Init, Step]:
    return recipe.algorithm.build(search_of(recipe, problem, dials))


def search_of(recipe: Recipe, problem: Problem, dials: Dials) -> Search:
    return Search(problem, recipe.size, dict(recipe.fixed) | dials.floats)


def _key(seed: Array, generation: Array) -> Array:
    return key_of(words_at(mix(seed), generation.astype(np.uint64)))
