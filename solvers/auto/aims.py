"""Where each refinement starts, and the single objective that it minimises.

With z the objectives less those of the start, over the front's ranges, that objective is

    merit = τ log Σ_k w_k exp(z_k / τ)

A large τ gives the weighted sum, which runs to the ends and corners of the front. A small τ gives the largest z_k,
which moves the start straight towards the front, also where that is not convex.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Search, State, split, uniform

from ..operators.selection import tournament
from .ends import Shortlists, end_weights
from .moves import magnitude, relocate

_RELOCATED = 0.3  # the share of starts with a discrete gene changed, so that it is judged only after refinement
_LONGEST_STEP = 0.25


class Aims(NamedTuple):
    """Arrays are indexed by refiner."""

    weights: Array  # (refiner, objective) w
    origin: Array  # (refiner, objective) the objectives at z = 0
    span: Array  # (objective,)
    softness: Array  # τ, or 0 for the weighted sum itself
    step: Array  # the first step's length in each gene

    def merit(self, objectives: Array) -> tuple[Array, Array]:
        """The merit, and its derivative by the objectives."""
        z = (objectives - self.origin) / self.span[None]
        linear, softness = self.softness == 0, jnp.where(self.softness == 0, 1, self.softness)
        exponents = z / softness[:, None] + jnp.log(self.weights)
        value = jnp.where(linear, (self.weights * z).sum(axis=1), softness * jax.nn.logsumexp(exponents, axis=1))
        return value, jnp.where(linear[:, None], self.weights, jax.nn.softmax(exponents, axis=1)) / self.span[None]


def choose_aims(key: Array, search: Search, state: State, span: Array, round_number: Array) -> tuple[Array, Aims]:
    """The starting genes and the aims of a round. The objectives take turns at the refiners that go to the ends."""
    count, objectives = search.parameters["refiners"], search.problem.objectives
    lists: Shortlists = state.memory["ends"]
    draw_key, weight_key, member_key, move_key = split(key, 4)
    place, moving, softness, length = lax.unstack(uniform(draw_key, (4, count), span.dtype))

    refiner, for_ends = lax.iota(np.int32, count), (count + 1) // 2
    end = lax.rem(refiner + round_number.astype(np.int32) * for_ends, np.int32(objectives))
    at_end = refiner < for_ends
    starts = state.population.take(tournament(member_key, search.size, count)).replaced(at_end, lists.drawn(end, place))
    moved = (moving < _RELOCATED) & (search.space.levels > 1).any()
    genes = jnp.where(moved[:, None], relocate(move_key, search.space, starts.genes)[0], starts.genes)

    weights = jnp.log1p(-uniform(weight_key, starts.objectives.shape, span.dtype)) ** 2 + 1e-4
    # Shorter first steps join in as the run goes on: they polish what the long ones found.
    decades = length * jnp.where(moved, 0.7, 0.7 + 2 * state.spent)
    return genes, Aims(
        weights=jnp.where(at_end[:, None], end_weights(objectives, span.dtype)[end], weights),
        origin=starts.objectives,
        span=span,
        softness=jnp.where(at_end, 0, 0.02 * 50**softness),
        step=_LONGEST_STEP * 10**-decades * magnitude(search.space, genes),
    )
