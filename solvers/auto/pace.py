"""How much work a generation is, how it is divided, and how long the refiners follow one set of aims."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import GeneSpace, Search, State

from .moves import Kinds, switches

_PAIRS_A_BROOD, _OPTIONS_A_BROOD, _MOST_BROODS = 12, 600, 10
_FEW_CONTINUOUS, _MANY_CONTINUOUS = 12, 36
_FORGONE, _STEPS_A_BROOD = 0.5, 8  # the share of the broods that gradients replace where they lead, and at what rate
_FILLING_IN_FROM = 0.85  # of a run: every brood is bred again, to fill the front between the refined plans
_FEWEST_STEPS, _MOST_STEPS = 20, 500  # of a full round
_STEPS_A_GENE_WITH_SWITCHES = 1.0  # there, trying many layouts gains more than finishing one
_PACE_WITH_SWITCHES = 2.0  # and only refinement can judge a layout
_FIRST_GENERATIONS = 5
_MANY_GENES = 40
_LIGHT_WORK = 400_000


class Round(NamedTuple):
    """Scalars. `start` and `length` are in generations."""

    number: Array
    start: Array
    length: Array

    def is_over(self, state: State) -> Array:
        return state.generation >= self.start + self.length


def no_round() -> Round:
    return Round(jnp.zeros((), np.int32), jnp.zeros((), np.int64), jnp.zeros((), np.int64))


def lead_of(search: Search, kinds: Kinds) -> Array:
    """From 0 to 1: how far a child is spoilt by too many continuous genes for its discrete ones to be judged."""
    many = (kinds.continuous - _FEW_CONTINUOUS).astype(search.problem.dtype) / (_MANY_CONTINUOUS - _FEW_CONTINUOUS)
    return jnp.where(kinds.discrete > 0, lax.min(many, search.parameters["refinement"]).clip(0, 1), 0)


def filling_of(search: Search, kinds: Kinds) -> Array:
    """The lead, if no block has a switch. The front is then mostly of one piece, and lies between refined plans."""
    return jnp.where(switches(search.space).any(), 0, lead_of(search, kinds))


def broods_due(search: Search, kinds: Kinds, state: State) -> Array:
    """In this generation. A round's last plans must meet one."""
    forgone = jnp.where((state.generation < _FIRST_GENERATIONS) | (state.spent > _FILLING_IN_FROM), 0, _FORGONE)
    rate = _full_broods(search.space) * (1 - forgone * lead_of(search, kinds).astype(np.float64))
    generation = state.generation.astype(np.float64)
    due = jnp.ceil((generation + 1) * rate) - jnp.ceil(generation * rate)
    return lax.max(due.astype(np.int32), state.memory["round"].is_over(state).astype(np.int32))


def _full_broods(space: GeneSpace) -> Array:
    """More, the more pairs of site genes can interact or the more options they have."""
    options = jnp.where(space.graph >= 0, space.levels, 0)
    more = jnp.maximum(
        jnp.count_nonzero(options) ** 2 // _PAIRS_A_BROOD, options.sum(dtype=np.int64) // _OPTIONS_A_BROOD
    )
    return jnp.minimum(1 + more, _MOST_BROODS).astype(np.float64)


def steps_a_generation(search: Search, kinds: Kinds) -> Array:
    """Evolution copes with a few continuous genes, and falls further behind gradients the more there are."""
    steps = 0.55 * kinds.continuous.astype(np.float64) ** 0.75
    steps *= jnp.where(switches(search.space).any(), _PACE_WITH_SWITCHES, 1)
    forgone = _FORGONE * lead_of(search, kinds).astype(np.float64) * _full_broods(search.space)
    steps = (steps + lax.min(steps, _STEPS_A_BROOD * forgone)) * search.parameters["refinement"].astype(np.float64)
    return jnp.where(steps > 0, steps.round().clip(min=1), 0).astype(np.int64)


def generations_a_turn(search: Search) -> int:
    """The refiners of a small problem take several generations' steps at once, as each turn has a fixed cost."""
    return 1 if search.space.genes >= _MANY_GENES else 3


def is_light(search: Search) -> bool:
    """Whether optimising the refiners' code would take longer than it saves in a whole run."""
    size = sum(leaf.size for leaf in jax.tree.leaves(search.problem))
    steps = search.space.genes * max(float(search.parameters["refinement"]), 1)
    return bool(size * steps * search.parameters["refiners"] < _LIGHT_WORK)


def next_round(search: Search, state: State, continuous: Array, steps: Array, steps_a_gene: float) -> Round:
    """Rounds start short, for the sake of a short run, and grow. The last one is fitted to the budget that is left."""
    turn = generations_a_turn(search)
    generation, spent, genes, steps = (x.astype(np.float64) for x in (state.generation, state.spent, continuous, steps))
    full = jnp.where(switches(search.space).any(), _STEPS_A_GENE_WITH_SWITCHES, steps_a_gene) * genes
    length = jnp.minimum(full.clip(_FEWEST_STEPS, _MOST_STEPS) / steps.clip(min=1), _FIRST_GENERATIONS + generation / 2)
    left = jnp.where(spent > 0, generation * (1 - spent) / spent, np.inf) - 2  # the last ones spread the results
    turns = jnp.where(left < 1.5 * length, jnp.floor(left / turn), (length / turn).round()).clip(min=1)
    return Round(state.memory["round"].number + 1, state.generation, turn * turns.astype(np.int64))
