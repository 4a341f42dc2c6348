"""Discrete moves from a refined plan, judged at the prices that its refinement put on the limits.

From a plan on a limit, a better site either crosses the limit or leaves room that only other outputs can use, so its
own scores mislead. With the symbols of `refinement`, the augmented Lagrangian

    L = merit + (G D / 2) Σ_j max(λ_j + c_j / (a_j D), 0)²

estimates the merit that refinement would reach. D is the change of a gene over which a limit's price runs out.

Nothing is switched on or off here: a block that has just come in would be dropped before the others had made room.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Problem, split

from .aims import Aims
from .moves import Parents, draws, kinds_of, relocate, switches
from .refinement import LEAST_SLOPE, Refiners, scores_of

_REACH = 0.5  # D
_TRIES_A_PAIR, _MOST_TRIES = 3, 200  # for each pair of genes that can move
_FORGONE = 0.7  # the share of those left out where gradients lead, whose rounds come more often
_RELOCATED_TWICE = 0.3  # the share of the tries
_LEAST_GAIN = 3e-3  # in L, for a plan to be refined again
_FOLLOWED_UP = 0.93  # the share of such plans that are; below 1, so that wrong prices cannot hold a refiner for ever
_FIRST_STEP = 0.1


def follow_up(
    key: Array, problem: Problem, done: Refiners, genes: Array, aims: Aims, lead: Array | float = 0
) -> tuple[Array, Aims, Array, Array]:
    """The next round's `genes` and `aims`, how many plans were tried, and how many of them diverged.

    A refiner that finds better sites for the plan that it has just refined keeps that plan and its aim instead.
    """
    screen_key, draw_key = split(key)
    screened, gain, tries, diverged = _screen(screen_key, problem, done, lead)
    kept = (gain > _LEAST_GAIN) & (draws(draw_key, gain.shape, gain) < _FOLLOWED_UP)
    aims = aims._replace(
        weights=jnp.where(kept[:, None], done.aims.weights, aims.weights),
        origin=jnp.where(kept[:, None], done.aims.origin, aims.origin),
        sharpness=jnp.where(kept, done.aims.sharpness, aims.sharpness),
        step=jnp.where(kept, _FIRST_STEP, aims.step),
    )
    return jnp.where(kept[:, None], screened, genes), aims, tries * len(genes), diverged


def _screen(key: Array, problem: Problem, done: Refiners, lead: Array | float) -> tuple[Array, Array, Array, Array]:
    """Each refiner's best plan after the tries that lowered L, how far L fell, the tries, and how many diverged."""
    Carry = tuple[Array, Array, Array, Array, Array]
    space = problem.space
    kinds = kinds_of(replace(space, levels=jnp.where(switches(space), 1, space.levels)))
    known = done.limit_slopes > LEAST_SLOPE
    reach = _REACH * jnp.where(known, done.limit_slopes, LEAST_SLOPE)
    # Where no limit has a price, breeding judges a move as well and more cheaply.
    priced = (known & (done.multipliers > 0)).any()
    tries = (_TRIES_A_PAIR * kinds.discrete**2).clip(max=_MOST_TRIES).astype(reach.dtype)
    tries = jnp.where(priced, tries * (1 - _FORGONE * lead), 0).astype(np.int32)

    def try_move(number: Array, carry: Carry) -> Carry:
        key, genes, value, first_value, diverged = carry
        key, draw_key, move_key = split(key, 3)
        twice = draws(draw_key, value.shape, value) < _RELOCATED_TWICE
        moved = jnp.where(number == 0, genes, relocate(move_key, space, kinds, Parents(genes, genes), twice)[0])
        (objectives, limits), converged = scores_of(problem, moved)
        pull = jnp.maximum(done.multipliers + limits / reach, 0)
        fresh = done.aims.merit(objectives)[0] + done.merit_slope * _REACH / 2 * (pull**2).sum(axis=1)
        better = converged & (fresh < value)
        genes, value = jnp.where(better[:, None], moved, genes), jnp.where(better, fresh, value)
        return key, genes, value, jnp.where(number == 0, value, first_value), diverged + (~converged).sum()

    unknown = jnp.full_like(done.best_merit, np.inf)
    start = key, done.best_genes, unknown, unknown, np.int64(0)
    _, genes, value, first_value, diverged = lax.fori_loop(np.int32(0), tries, try_move, start)
    return genes, jnp.where(first_value < np.inf, first_value - value, 0), tries, diverged
