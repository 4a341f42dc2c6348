"""Gradient refinement of the continuous genes: descent on an augmented Lagrangian, then steps back inside the limits.

For limits c_j ≤ 0 and a step length η that shrinks through a round, the descent follows

    ∇merit + Σ_j μ_j (G / a_j) ∇c_j,    μ_j = max(λ_j + ρ c_j / (a_j η), 0),    λ_j ← λ_j + β (μ_j − λ_j)

G and a_j are the steepest slopes of the merit and of c_j met so far in the round. They make c_j / (a_j η) a distance
in steps, so no constant depends on the problem's units. Late in a round, a plan beyond a limit takes Polyak's step

    −(‖r‖² / ‖g‖²) g,    g = ∇ ½‖r‖²,    r_j = max(c_j / a_j + δ η, 0)

which for one linear limit lands just inside it. Each step costs one evaluation and one reverse pass.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Problem
from dgjax.search.search_problem import FEASIBILITY_TOLERANCE, Margins

from .aims import Aims
from .descent import descent_for, inward

LEAST_SLOPE = 1e-7  # of a limit that the continuous genes move
_LAST_LENGTH = 0.01  # of a round's first
_STIFFNESS, _LEARNING = 0.3, 0.07  # ρ, β
_RESTORING_FROM = 0.85  # of a round
_CLEARANCE = 0.2  # δ
_FARTHEST = 10.0  # steps beyond a limit, past which its pull grows no more


class Point(NamedTuple):
    """One evaluated plan for each refiner."""

    genes: Array
    merit: Array
    limits: Array  # (refiner, limit)


class Refiners(NamedTuple):
    """Arrays are indexed by refiner."""

    aims: Aims
    genes: Array  # to be evaluated next
    last: Point  # the latest that converged
    best_genes: Array  # by violation, then by merit
    best_violation: Array
    best_merit: Array
    merit_slope: Array  # G
    limit_slopes: Array  # a
    multipliers: Array  # λ
    moments: Any  # the descent's memory


def begin_round(problem: Problem, genes: Array, aims: Aims) -> Refiners:
    by_limit = jnp.zeros(_margins.trace(problem, genes).out_info.limits.shape, genes.dtype)
    zero, unknown = jnp.zeros(len(genes), genes.dtype), jnp.full(len(genes), np.inf, genes.dtype)
    last = Point(genes, zero, by_limit)
    return Refiners(
        aims, genes, last, genes, unknown, unknown, zero, by_limit, by_limit, descent_for(genes).begin(genes)
    )


def refine(problem: Problem, refiners: Refiners, done: Array, steps: Array) -> tuple[Refiners, Array]:
    """The next of a round's `steps`, after `done` of them; and how many of the plans diverged."""
    genes, aims, progress = refiners.genes, refiners.aims, done / steps
    scores, pull_back, converged = jax.vjp(partial(scores_of, problem), genes, has_aux=True)
    objectives, limits = scores
    merit, by_objective = aims.merit(objectives)
    sound = converged & jnp.isfinite(merit + limits.sum(axis=1))
    here = _where(sound, Point(genes, merit, limits + _spare(genes.dtype)), refiners.last)
    violation = jnp.where(sound, jnp.maximum(here.limits, 0).sum(axis=1), np.inf)
    refiners = _with_slopes(_with_best(refiners, here, violation), here)

    length = (aims.step * _LAST_LENGTH ** (progress**1.5))[:, None]
    restoring = (progress >= _RESTORING_FROM) & (violation > 0)
    pull, excess, per_slope = _pressures(refiners, length)
    force = jnp.where(refiners.merit_slope > 0, refiners.merit_slope, 1)[:, None] * pull
    (gradient,) = pull_back(
        _where(restoring, (0 * by_objective, excess * per_slope), (by_objective, force * per_slope))
    )
    gradient = jnp.where((problem.space.levels[None] == 0) & sound[:, None] & jnp.isfinite(gradient), gradient, 0)

    step, moments = descent_for(genes).step(refiners.moments, genes, gradient, length, steps, ~restoring[:, None])
    step = _where(restoring, _polyak_step(genes, gradient, excess, aims.step), step)
    following = _where(sound, (genes - step).clip(0, 1), (genes + here.genes) / 2)
    multipliers = refiners.multipliers + _LEARNING * (pull - refiners.multipliers)
    return refiners._replace(genes=following, multipliers=multipliers, moments=moments), (~sound).sum()


@jax.jit  # so that finding the number of limits and differentiating share one trace
def _margins(problem: Problem, genes: Array) -> Margins:
    margins: Margins = problem.margins(genes)
    return margins


def scores_of(problem: Problem, genes: Array) -> tuple[tuple[Array, Array], Array]:
    objectives, limits, converged = _margins(problem, genes)
    return (objectives.astype(genes.dtype), limits.astype(genes.dtype)), converged


def _spare(dtype: np.dtype[np.floating]) -> float:
    """Added to every limit, so that a plan found feasible here is still so when evaluated with other rounding."""
    return 200 * float(np.finfo(dtype).eps) - FEASIBILITY_TOLERANCE / 2


def _where(mask: Array, chosen: Any, other: Any) -> Any:
    """Refiner by refiner."""
    return jax.tree.map(lambda first, second: jax.vmap(lax.select)(mask, first, second), chosen, other)


def _with_best(refiners: Refiners, here: Point, violation: Array) -> Refiners:
    best = refiners.best_genes, refiners.best_violation, refiners.best_merit
    better = (violation < refiners.best_violation) | ((violation == 0) & (here.merit < refiners.best_merit))
    genes, violation, merit = _where(better, (here.genes, violation, here.merit), best)
    return refiners._replace(best_genes=genes, best_violation=violation, best_merit=merit)


def _with_slopes(refiners: Refiners, here: Point) -> Refiners:
    last = refiners.last
    moved = abs(here.genes - last.genes)
    farthest = moved.max(axis=1)
    # Over a shorter move the differences would be mostly rounding.
    telling = farthest > np.finfo(moved.dtype).eps ** 0.5
    merit_slope = jnp.where(telling, abs(here.merit - last.merit) / jnp.linalg.norm(moved, axis=1), 0)
    limit_slopes = abs(here.limits - last.limits) * jnp.where(telling, 1 / farthest, 0)[:, None]
    return refiners._replace(
        last=here,
        merit_slope=jnp.maximum(refiners.merit_slope, merit_slope),
        limit_slopes=jnp.maximum(refiners.limit_slopes, limit_slopes),
    )


def _pressures(refiners: Refiners, length: Array) -> tuple[Array, Array, Array]:
    """μ, r and 1 / a. A limit that holds and has never moved, such as a count of units, is taken to be far off."""
    limits, known = refiners.last.limits, refiners.limit_slopes > LEAST_SLOPE
    per_slope = 1 / jnp.where(known, refiners.limit_slopes, 1)
    distance = jnp.where(known | (limits > 0), limits * per_slope / length, -_FARTHEST)
    pull = jnp.maximum(refiners.multipliers + _STIFFNESS * distance.clip(max=_FARTHEST), 0)
    return pull, jnp.maximum(distance + _CLEARANCE, 0) * length, per_slope


def _polyak_step(genes: Array, gradient: Array, excess: Array, longest: Array) -> Array:
    gradient = inward(genes, gradient)
    steepness = (gradient**2).sum(axis=1)
    factor = jnp.minimum((excess**2).sum(axis=1) / steepness, longest / abs(gradient).max(axis=1))
    return jnp.where(steepness > 0, factor, 0)[:, None] * gradient
