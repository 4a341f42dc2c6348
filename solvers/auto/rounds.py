"""How many gradient steps a generation has, and for how many generations the refiners follow one set of aims."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import State
from .refinement import T

_FEWEST_STEPS, _MOST_STEPS = 20, 500  # of a full round
_FIRST_GENERATIONS = 5


class Round(NamedTuple):
    """Scalars, counted in generations but for `number`."""

    number: Array
    start: Array
    length: Array


def no_round() -> Round:
    return Round(jnp.int32(0), jnp.int64(0), jnp.int64(0))


def steps_a_generation(refinement: Array, continuous: Array) -> Array:
    """Evolution copes with a few continuous genes, and falls further behind gradients the more there are."""
    return jnp.ceil(refinement.astype(np.float64) * 0.55 * continuous.astype(np.float64) ** 0.75).astype(np.int64)


def next_round(state: State, continuous: Array, steps: Array) -> Round:
    """Rounds start short, for the sake of a short run, and grow. The last one is fitted to the budget that is left."""
    generation, spent = state.generation.astype(np.float64), state.spent.astype(np.float64)
    full = (T["per"].astype(np.float64) * continuous.astype(np.float64)).clip(_FEWEST_STEPS, _MOST_STEPS) / steps.clip(min=1).astype(np.float64)
    length = jnp.minimum(full, _FIRST_GENERATIONS + generation / 2)
    left = jnp.where(spent > 0, generation * (1 - spent) / spent, np.inf) - 1
    length = jnp.where(left < 1.5 * length, left, length).round().clip(min=2)
    return Round(state.memory["round"].number + 1, state.generation, length.astype(np.int64))
