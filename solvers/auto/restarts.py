"""With one objective, the search starts afresh whenever it has stopped gaining.

A front keeps its members apart, but a lone objective draws them all into one basin within a few generations, and the
rest of the run would be spent there. The best plan of the earlier tries waits in the archive's last place, where it
counts but does not breed, and joins the others again for the last third of the run.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import Population, Search, State

from .moves import Kinds
from .pace import lead_of

_LAST_TRY_FROM = 0.65  # of a run
_PATIENCE = 200  # the least evaluations without a gain, for each discrete gene
_LEAST_GAIN = 1e-3  # of all that this try has gained


class Tries(NamedTuple):
    champion: Population  # one member; vacant until the first try ends
    began: Array  # in evaluations, as is the next
    gained: Array
    first: Array  # (violation, objective) of this try's best plan: at first, and at its last gain
    best: Array


def first_try(state: State) -> Tries:
    unknown, now = jnp.full(2, np.inf, state.population.genes.dtype), state.ledger.evaluations
    return Tries(state.population.take(slice(1)), now, now, unknown, unknown)


def _last_place(state: State) -> Array:
    is_last = jnp.arange(state.population.size) == state.population.size - 1
    return jnp.logical_and(is_last, state.memory["tries"].champion.violation < np.inf)


def without_champion(state: State) -> State:
    return state._replace(population=state.population.vacated(_last_place(state) & (state.spent < _LAST_TRY_FROM)))


def with_champion(state: State) -> State:
    size, place = state.population.size, _last_place(state)
    population = state.population.replaced(place, state.memory["tries"].champion.take(jnp.zeros(size, np.int32)))
    breeders = jnp.minimum(state.memory["breeders"], size - place.sum(dtype=np.int32))
    return state._replace(population=population, memory=state.memory | {"breeders": breeders})


def afresh_if_stuck(search: Search, kinds: Kinds, state: State, fresh: State) -> State:
    """`fresh` is a state as at the start."""
    tries, leader, now = state.memory["tries"], state.population.take(slice(1)), state.ledger.evaluations
    score = _score(leader)
    first = jnp.where(tries.first[0] > 0, score, tries.first)  # gains count from the first feasible plan
    enough = _LEAST_GAIN * jnp.stack([score[0], first[1] - score[1]])
    gains = (score[0] < tries.best[0] - enough[0]) | ((score[0] == 0) & (score[1] < tries.best[1] - enough[1]))
    tries = tries._replace(
        first=first, best=jnp.where(gains, score, tries.best), gained=jnp.where(gains, now, tries.gained)
    )
    stuck = now - tries.gained > jnp.maximum(tries.gained - tries.began, _PATIENCE * kinds.discrete.astype(now.dtype))
    # Where gradients lead, one try needs the whole run.
    stuck &= (kinds.discrete > 0) & (lead_of(search, kinds) == 0) & (state.spent < _LAST_TRY_FROM)

    old = _score(tries.champion)
    wins = (score[0] < old[0]) | ((score[0] == old[0]) & (score[1] < old[1]))
    again = fresh.memory["tries"]._replace(champion=tries.champion.replaced(wins[None], leader), began=now, gained=now)
    ways: Any = (fresh.population, fresh.memory | {"tries": again}), (state.population, state.memory | {"tries": tries})
    population, memory = jax.tree.map(lambda new, kept: jnp.where(stuck, new, kept), *ways)
    return state._replace(population=population, memory=memory)


def _score(member: Population) -> Array:
    return jnp.stack([member.violation[0], member.objectives[0, 0]])
