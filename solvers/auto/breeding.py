"""Children of the archive and of the ends' shortlists, each made by one of several operators."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import GeneSpace, Population, Search, below, rows, split

from .ends import KINDS, Shortlists
from .moves import Kinds, Parents, draws, magnitude, nudge, relocate

_SUITORS = 12  # a near mate is the nearest of this many members
_RELOCATED_AT_END, _RELOCATED = 0.7, 0.35  # shares of the children
_RELOCATED_TWICE, _RESIZED = 0.2, 0.5
# Shares of the other children, added up. The rest are nudged.
_INTERPOLATED, _DIFFERENTIAL, _CROSSED, _RESCALED = 0.3, 0.5, 0.65, 0.7


def brood_size(size: int) -> int:
    """A large archive is for a finely drawn front, which needs no more children than a coarse one."""
    return max(min(size, 200), 2 * size // 5)


def breed(key: Array, search: Search, kinds: Kinds, archive: Population, lists: Shortlists, span: Array) -> Array:
    space, count = search.space, brood_size(search.size)
    draw_key, mate_key, mixing_key, move_key, nudge_key = split(key, 5)
    source, end, shortlist, place, moving, twice, kind = lax.unstack(draws(draw_key, (7, count), span))

    # Without discrete genes, the ends are better left to the gradients.
    at_end = source < search.parameters["ends"] / jnp.where(kinds.discrete > 0, 1, 4).astype(span.dtype)
    parents = archive.take(below(place**2, archive.size))
    parents = parents.replaced(
        at_end, lists.drawn(below(end, search.problem.objectives), below(shortlist, KINDS), place)
    )

    share = jnp.where(kinds.continuous > 0, jnp.where(at_end, _RELOCATED_AT_END, _RELOCATED), _RELOCATED_AT_END)
    relocating = (kinds.discrete > 0) & (moving < share)
    mates = _mates(mate_key, archive, parents, span)
    relocated, block = relocate(move_key, space, kinds, Parents(parents.genes, mates[-1]), twice < _RELOCATED_TWICE)
    mixed = _mixed(mixing_key, space, parents.genes, mates, kind[:, None])
    genes = jnp.where(relocating[:, None], relocated, mixed)
    nudged = nudge(nudge_key, kinds, genes, jnp.where(relocating, block, -1), magnitude(space, parents.genes))
    return jnp.where(jnp.where(relocating, kind < _RESIZED, kind >= _RESCALED)[:, None], nudged, genes)


def _mates(key: Array, archive: Population, parents: Population, span: Array) -> tuple[Array, Array, Array]:
    """The genes of two members near each parent on the front, and of one from anywhere."""
    suitors = below(draws(key, (2, parents.size, _SUITORS), span), archive.size)
    gaps = (rows(archive.objectives, suitors) - parents.objectives[None, :, None]) / span[None, None, None]
    distance = (gaps**2).sum(axis=-1)
    nearest = jnp.where(distance > 0, distance, np.inf).argmin(axis=-1, keepdims=True)
    first, second = rows(archive.genes, jnp.take_along_axis(suitors, nearest, axis=-1, mode="clip")[..., 0])
    return first, second, rows(archive.genes, suitors[0, :, 0])


def _mixed(key: Array, space: GeneSpace, genes: Array, mates: tuple[Array, Array, Array], kind: Array) -> Array:
    """By `kind`: a step on the line to a mate, a step parallel to the line between two, a mate's blocks, a factor.

    Lines between neighbours stay close to a smooth front, and to the limits that it lies on. One factor on all the
    continuous genes finds the useful corner of a far too generous box.
    """
    near, other, distant = mates
    numbers = draws(key, (2 + space.blocks, len(genes)), genes)
    reach, side = numbers[0, :, None], numbers[1, :, None]
    factor = jnp.exp(5 * jnp.sign(side - 0.5) * 10 ** (-4 * reach))
    step = jnp.where(kind < _INTERPOLATED, (1.5 * reach - 0.6) * (near - genes), reach * (near - other))
    stepped = jnp.where(kind < _DIFFERENTIAL, genes + step, jnp.where(kind < _RESCALED, genes * factor, genes))
    crossed = jnp.where(rows(numbers, space.block + 2).T < 0.5, jnp.where(side < 0.5, near, distant), genes)
    crossing = ((kind >= _DIFFERENTIAL) & (kind < _CROSSED)) | (space.levels > 0).all()
    return jnp.where(crossing, crossed, jnp.where(space.levels[None] == 0, stepped.clip(0, 1), genes))
