"""How much work a generation is, and for how many generations the refiners follow one set of aims."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import GeneSpace, State

from .moves import switches

_PAIRS_A_BROOD, _OPTIONS_A_BROOD, _MOST_BROODS = 12, 600, 10
_STEPS_A_GENE, _FEWEST_STEPS, _MOST_STEPS = 8, 20, 500  # of a full round
_STEPS_A_GENE_WITH_SWITCHES = 1.3  # there, trying many layouts gains more than finishing one
_PACE_WITH_SWITCHES = 2.0  # and only refinement can judge a layout
_FIRST_GENERATIONS = 5


class Round(NamedTuple):
    """Scalars. `start` and `length` are in generations."""

    number: Array
    start: Array
    length: Array


def no_round() -> Round:
    return Round(jnp.zeros((), np.int32), jnp.zeros((), np.int64), jnp.zeros((), np.int64))


def broods_a_generation(space: GeneSpace) -> Array:
    """More, the more pairs of site genes can interact or the more options they have."""
    options = jnp.where(space.graph >= 0, space.levels, 0)
    more = jnp.maximum(
        jnp.count_nonzero(options) ** 2 // _PAIRS_A_BROOD, options.sum(dtype=np.int64) // _OPTIONS_A_BROOD
    )
    return jnp.minimum(1 + more, _MOST_BROODS)


def steps_a_generation(space: GeneSpace, factor: Array, continuous: Array) -> Array:
    """Evolution copes with a few continuous genes, and falls further behind gradients the more there are."""
    steps = 0.55 * factor.astype(np.float64) * continuous.astype(np.float64) ** 0.75
    steps *= jnp.where(switches(space).any(), _PACE_WITH_SWITCHES, 1)
    return jnp.where(steps > 0, steps.round().clip(min=1), 0).astype(np.int64)


def next_round(state: State, space: GeneSpace, continuous: Array, steps: Array) -> Round:
    """Rounds start short, for the sake of a short run, and grow. The last one is fitted to the budget that is left."""
    generation, spent, genes, steps = (x.astype(np.float64) for x in (state.generation, state.spent, continuous, steps))
    full = (jnp.where(switches(space).any(), _STEPS_A_GENE_WITH_SWITCHES, _STEPS_A_GENE) * genes).clip(
        _FEWEST_STEPS, _MOST_STEPS
    ) / steps.clip(min=1)
    length = jnp.minimum(full, _FIRST_GENERATIONS + generation / 2)
    left = jnp.where(spent > 0, generation * (1 - spent) / spent, np.inf) - 1  # the last one evaluates the results
    length = jnp.where(left < 1.5 * length, left, length).round().clip(min=2)
    return Round(state.memory["round"].number + 1, state.generation, length.astype(np.int64))
