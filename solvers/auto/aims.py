"""Where each refinement starts, and the single objective that it minimises.

With z the objectives less those of the start, over the front's ranges, that objective is

    merit = τ log Σ_k w_k exp(z_k / τ)

A large τ gives the weighted sum, which runs to the ends and corners of the front. A small τ gives the largest z_k,
which moves the start straight towards the front, also where that is not convex.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Search, State, below, rows, split

from .ends import KINDS, Shortlists, end_weights
from .moves import Kinds, Parents, draws, magnitude, relocate, switch_on, switches
from .pace import filling_of, lead_of

_RELOCATED = 0.3  # the share of starts with a discrete gene changed, so that it is judged only after refinement
_RELOCATED_WITH_SWITCHES = 0.75  # a block that is switched on or off upsets all the others, which breeding cannot mend
_LONGEST_STEP = 0.25
_SHARPEST = 50.0
# Where gradients lead.
_MIDDLE_FROM = 0.3  # of a run
_SHARP = 20.0, 100.0  # the range of 1 / τ from then on, if the front is filled in
_SETTLED, _SETTLED_IF_FILLING = 0.4, 0.3  # shares of the relocated starts that stay as they are from then on
_FROM_AFAR = 0.4  # the share of the refiners for the ends that start elsewhere
_LEEWAY = 0.3  # of a range, at most


class Aims(NamedTuple):
    """Arrays are indexed by refiner."""

    weights: Array  # (refiner, objective) w
    origin: Array  # (refiner, objective) the objectives at z = 0
    span: Array  # (objective,)
    sharpness: Array  # 1 / τ, or 0 for the weighted sum itself
    step: Array  # the first step's length in each gene

    def merit(self, objectives: Array) -> tuple[Array, Array]:
        """The merit, and its derivative by the objectives."""
        z = (objectives - self.origin) / self.span[None]
        top = z.max(axis=1, keepdims=True)
        terms = self.weights * jnp.exp((z - top) * self.sharpness[:, None])
        total, linear = terms.sum(axis=1), self.sharpness == 0
        value = jnp.where(linear, (self.weights * z).sum(axis=1), top[:, 0] + jnp.log(total) / self.sharpness)
        return value, terms / (jnp.where(linear, 1, total)[:, None] * self.span[None])


def no_aims(search: Search) -> Aims:
    """Zeros, to hold the place of the first round's aims."""
    blank = jnp.zeros((search.parameters["refiners"], search.problem.objectives), search.problem.dtype)
    return Aims(blank, blank, blank[0], blank[:, 0], blank[:, 0])


def choose_aims(key: Array, search: Search, kinds: Kinds, state: State, span: Array) -> tuple[Array, Aims]:
    """The starting genes and the aims of a round. The objectives take turns at the refiners that go to the ends."""
    count, objectives = search.parameters["refiners"], search.problem.objectives
    lists: Shortlists = state.memory["ends"]
    draw_key, move_key, switch_key = split(key, 3)
    numbers = draws(draw_key, (5 + 2 * objectives, count), span)
    place, shortlist, moving, sharpness, length = lax.unstack(numbers[:5])
    # Where gradients lead, the middle of the front is theirs too, once its ends are roughly known.
    late = (state.spent >= _MIDDLE_FROM).astype(span.dtype)
    lead, filling = lead_of(search, kinds), filling_of(search, kinds)

    refiner, for_ends = lax.iota(np.int32, count), jnp.ceil(count / 2 * (1 - late * lead / 2)).astype(np.int32)
    end, at_end = lax.rem(refiner + state.memory["round"].number * for_ends, np.int32(objectives)), refiner < for_ends
    # The shortlists may all be in one basin, so some refiners go to an end from anywhere on the front.
    bias = jnp.where(at_end, 1, 2 + 2 * (lead - filling))
    starts = state.population.take(below(place**bias, state.memory["breeders"]))
    starts = starts.replaced(
        at_end & (sharpness >= _FROM_AFAR * lead), lists.drawn(end, below(shortlist, KINDS), place)
    )
    share = jnp.where(switches(search.space).any(), _RELOCATED_WITH_SWITCHES, _RELOCATED).astype(moving.dtype)
    share *= 1 - late * (_SETTLED * lead + _SETTLED_IF_FILLING * filling)
    moved = (moving < share) & (kinds.discrete > 0)
    parents = Parents(starts.genes, jnp.flip(starts.genes, 0))
    relocated, _ = relocate(move_key, search.space, kinds, parents, twice=jnp.zeros(count, bool))
    enlarged, was_off = switch_on(switch_key, search.space, starts.genes)
    relocated = jnp.where((was_off & (moving < share / 2))[:, None], enlarged, relocated)
    genes = jnp.where(moved[:, None], relocated, starts.genes)

    # Squared exponential draws put many weights near 0, and so many aims on the front's edges.
    weights = jnp.log1p(-numbers[5 : 5 + objectives].T) ** 2 + 1e-4
    # A front of many pieces has many edges. Giving way in an objective leads to those of the start's own piece.
    leeway = _LEEWAY * (lead - filling) * numbers[5 + objectives :].T ** 4
    # A blunt aim slides off a straight stretch of the front, which would then never be refined.
    sharp = math.log(_SHARP[0]) + sharpness * math.log(_SHARP[1] / _SHARP[0])
    sharpness = jnp.exp(sharpness * math.log(_SHARPEST) * (1 - late * filling) + sharp * late * filling)
    # Shorter first steps join in as the run goes on: they polish what the long ones found.
    decades = length * jnp.where(moved, 0.7, 0.7 + (2 - filling) * state.spent) + filling * state.spent / 2
    return genes, Aims(
        weights=jnp.where(at_end[:, None], rows(end_weights(objectives, span.dtype), end), weights),
        origin=starts.objectives + leeway * span[None],
        span=span,
        sharpness=jnp.where(at_end, 0, sharpness),
        step=_LONGEST_STEP * 10**-decades * magnitude(search.space, genes),
    )
