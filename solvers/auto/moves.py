"""Changes to one or two genes of each candidate, on every scale from the finest to the whole range."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import GeneSpace, below, rows, uniform

_TO_NEIGHBOUR, _TO_ANYWHERE = 0.35, 0.4  # the other moves leap along the numbering, mostly a short way
_DECADES = 3.5  # between the largest and the smallest nudge


def relocate(key: Array, space: GeneSpace, genes: Array) -> tuple[Array, Array]:
    """Each candidate with another option in one discrete gene, if it has any; and that gene's number."""
    pick, kind, far, side = lax.unstack(uniform(key, (4, len(genes)), genes.dtype))
    gene = _one_of(space.levels[None] > 1, pick)
    chosen = _mask(gene, genes) & (space.levels[None] > 1)
    levels, graph = rows(space.levels.astype(np.int32), gene).clip(min=1), rows(space.graph.astype(np.int32), gene)
    option = jnp.where(chosen, space.options(genes), 0).max(axis=1)

    _, options, slots = space.neighbours.shape
    neighbour = rows(space.neighbours.astype(np.int32).ravel(), (graph * options + option) * slots + below(far, slots))
    leap = (levels.astype(genes.dtype) ** (far**2)).astype(np.int32)
    upward = (option == 0) | ((side < 0.5) & (option < levels - 1))
    moved = jnp.where(upward, option + leap, option - leap).clip(0, levels - 1)
    moved = jnp.where((kind < _TO_NEIGHBOUR) & (graph >= 0), neighbour, moved)
    moved = jnp.where(kind > 1 - _TO_ANYWHERE, lax.rem(option + 1 + below(far, levels - 1), levels), moved)
    centre = (moved.astype(genes.dtype) + 0.5) / levels.astype(genes.dtype)
    return jnp.where(chosen, centre[:, None], genes), gene


def nudge(key: Array, space: GeneSpace, genes: Array, block: Array) -> Array:
    """A step in one continuous gene: a long one within `block`, or where that is -1, of any length in any gene.

    Half the steps are taken out of a second gene, which keeps a plan on a limit that bounds their sum.
    """
    first, second, length, side, kind = lax.unstack(uniform(key, (5, len(genes)), genes.dtype))
    continuous = space.levels[None] == 0
    allowed = continuous & ((block[:, None] < 0) | (space.block.astype(np.int32)[None] == block[:, None]))
    taker = _mask(_one_of(allowed, first), genes) & allowed
    giver = _mask(_one_of(continuous & ~taker, second), genes) & continuous & ~taker & (kind < 0.5)[:, None]
    size = 10 ** -jnp.where(block < 0, _DECADES * length**2, 1.5 * length)
    size *= jnp.where(block < 0, 1, magnitude(space, genes))
    step = jnp.where(side < 0.5, size, -size)[:, None]
    direction = taker.astype(genes.dtype) - giver.astype(genes.dtype)
    room = jnp.where(direction * step > 0, 1 - genes, genes)
    step = jnp.sign(step) * jnp.where(taker | giver, jnp.minimum(room, abs(step)), 1).min(axis=1, keepdims=True)
    return jnp.where(taker.any(axis=1, keepdims=True), genes + direction * step, genes).clip(0, 1)


def rescale(key: Array, space: GeneSpace, genes: Array) -> Array:
    """All continuous genes times one factor, mostly near 1. This finds the useful corner of a far too generous box."""
    length, side = lax.unstack(uniform(key, (2, len(genes), 1), genes.dtype))
    factor = jnp.exp(jnp.where(side < 0.5, 5, -5).astype(genes.dtype) * 10 ** (-4 * length))
    return jnp.where(space.levels[None] == 0, (genes * factor).clip(0, 1), genes)


def magnitude(space: GeneSpace, genes: Array) -> Array:
    """(candidate,) about the largest continuous gene: the scale on which a candidate is worth changing."""
    return jnp.where(space.levels[None] == 0, genes, 0).max(axis=1) + 0.01


def _one_of(allowed: Array, draws: Array) -> Array:
    """For each draw, the number of one gene in its row of the mask, all being equally likely."""
    seen = jnp.cumsum(allowed, axis=1, dtype=np.int32)
    return (seen <= below(draws, seen[:, -1])[:, None]).sum(axis=1, dtype=np.int32)


def _mask(gene: Array, genes: Array) -> Array:
    return lax.broadcasted_iota(np.int32, genes.shape, 1) == gene[:, None]
