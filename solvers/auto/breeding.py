"""Children of the archive and of the ends' shortlists, each made by one of several operators."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import GeneSpace, Population, Search, below, rows, split, uniform

from ..operators.crossover import crossover
from ..operators.selection import tournament
from .ends import Shortlists
from .moves import nudge, relocate, rescale

_SUITORS = 12  # a mate is the nearest of this many members
_CROSSOVER_ETA = 10.0
# Shares of the children that change no discrete gene, added up: interpolated, differential, crossed, rescaled.
# The rest are nudged.
_SHARES = 0.3, 0.5, 0.65, 0.7


def breed(key: Array, search: Search, archive: Population, lists: Shortlists, span: Array) -> Array:
    """`search.size` children."""
    space, size = search.space, search.size
    draw_key, parent_key, mate_key, mixing_key, move_key = split(key, 5)
    source, end, place, kind = lax.unstack(uniform(draw_key, (4, size), span.dtype))
    discrete, continuous = (space.levels > 1).any(), (space.levels == 0).any()

    # Without discrete genes, the ends are better left to the gradients.
    at_end = source < jnp.where(discrete, search.parameters["ends"], search.parameters["ends"] / 4)
    parents = archive.take(tournament(parent_key, size, size))
    parents = parents.replaced(at_end, lists.drawn(below(end, search.problem.objectives), place))
    mates = _mates(mate_key, archive, parents, span)

    relocating = discrete & (~continuous | (kind < jnp.where(at_end, 0.7, 0.35).astype(kind.dtype)))
    mixed = _mixed(mixing_key, space, parents.genes, mates)
    return jnp.where(relocating[:, None], _relocated(move_key, space, parents.genes), mixed)


def _mates(key: Array, archive: Population, parents: Population, span: Array) -> tuple[Array, Array, Array]:
    """The genes of two members near each parent on the front, and of one from anywhere."""
    suitors = below(uniform(key, (2, parents.size, _SUITORS), np.float64), archive.size)
    gaps = (rows(archive.objectives, suitors) - parents.objectives[None, :, None]) / span[None, None, None]
    distance = (gaps**2).sum(axis=-1)
    nearest = jnp.where(distance > 0, distance, np.inf).argmin(axis=-1, keepdims=True)
    first, second = rows(archive.genes, jnp.take_along_axis(suitors, nearest, axis=-1)[..., 0])
    return first, second, rows(archive.genes, suitors[0, :, 0])


def _mixed(key: Array, space: GeneSpace, genes: Array, mates: tuple[Array, Array, Array]) -> Array:
    draw_key, crossover_key, scale_key, nudge_key = split(key, 4)
    kind, reach = lax.unstack(uniform(draw_key, (2, len(genes), 1), genes.dtype))
    near, other, distant = mates

    def stepped(step: Array) -> Array:
        return jnp.where(space.levels[None] == 0, (genes + step).clip(0, 1), genes)

    rate, eta = jnp.asarray([1, _CROSSOVER_ETA], genes.dtype)
    children = [
        stepped((1.5 * reach - 0.6) * (near - genes)),
        stepped(reach * (near - other)),
        crossover(crossover_key, space, genes, jnp.where(reach < 0.5, near, distant), rate, eta)[: len(genes)],
        rescale(scale_key, space, genes),
    ]
    child = nudge(nudge_key, space, genes, lax.full((len(genes),), -1, np.int32))
    for share, option in zip(reversed(_SHARES), reversed(children), strict=True):
        child = jnp.where(kind < share, option, child)
    return child


def _relocated(key: Array, space: GeneSpace, genes: Array) -> Array:
    """One discrete gene changed, at times two. Half the time the block's size, or the like, changes with it."""
    draw_key, first_key, second_key, nudge_key = split(key, 4)
    twice, resized = lax.unstack(uniform(draw_key, (2, len(genes), 1), genes.dtype))
    genes, gene = relocate(first_key, space, genes)
    genes = jnp.where(twice < 0.2, relocate(second_key, space, genes)[0], genes)
    return jnp.where(resized < 0.5, nudge(nudge_key, space, genes, rows(space.block.astype(np.int32), gene)), genes)
