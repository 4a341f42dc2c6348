"""Children of the archive and of the ends' shortlists: perhaps crossed with a mate, then changed by one operator."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import GeneSpace, Population, Search, State, below, rows, split

from .ends import KINDS
from .moves import Kinds, Parents, draws, magnitude, nudge, relocate
from .pace import filling_of

_OPENING_GENERATIONS = 80
_SUITORS = 12  # a near mate is the nearest of this many members
# Shares of the children.
_CROSSED_AT_FIRST, _CROSSED = 0.8, 0.15
_RELOCATED_AT_END, _RELOCATED = 0.7, 0.45
# Shares of the relocated children.
_RELOCATED_TWICE, _RESIZED = 0.2, 0.5
# Shares of the other children, added up. The rest are nudged.
_INTERPOLATED, _DIFFERENTIAL, _RESCALED = 0.35, 0.55, 0.62
# Where children are to fill in between refined plans.
_FILLERS = 0.65  # the share of those at the ends, and of those relocated, that do so instead
_ALONG_LINES = 0.5  # a factor on the draw among the other operators, which leaves only the line steps


def brood_size(size: int) -> int:
    """A large archive is for a finely drawn front, which needs no more children than a coarse one."""
    return max(min(size, 200), 2 * size // 5)


def breed(key: Array, search: Search, kinds: Kinds, state: State, span: Array) -> Array:
    """At first the body of the front takes shape: more children are crossed, and fewer at the ends."""
    space, maturity = search.space, (state.generation.astype(span.dtype) / _OPENING_GENERATIONS).clip(max=1)
    draw_key, mate_key, crossing_key, step_key, move_key, nudge_key = split(key, 6)
    source, end, shortlist, place, moving, twice, kind = draws(draw_key, (7, brood_size(search.size)), span)

    # Without discrete genes, the ends are better left to the gradients.
    filling = filling_of(search, kinds)
    eagerness = jnp.where(kinds.discrete > 0, maturity.clip(min=0.3) * (1 - _FILLERS * filling), 0.25)
    at_end = source < search.parameters["ends"] * eagerness
    listed = state.memory["ends"].drawn(below(end, search.problem.objectives), below(shortlist, KINDS), place)
    parents = state.population.take(below(place**3, state.memory["breeders"])).replaced(at_end, listed)
    near, other, distant = _mates(mate_key, state, parents, span)
    rate = jnp.where(at_end, _CROSSED, _CROSSED_AT_FIRST + (_CROSSED - _CROSSED_AT_FIRST) * maturity)
    genes = _crossed(crossing_key, space, parents.genes, (near, distant), rate)

    relocating = (kinds.discrete > 0) & (
        moving < jnp.where(at_end, _RELOCATED_AT_END, _RELOCATED * (1 - _FILLERS * filling))
    )
    kind *= jnp.where(relocating | at_end, 1, 1 - (1 - _ALONG_LINES) * filling)
    relocated, block = relocate(move_key, space, kinds, Parents(genes, distant), twice < _RELOCATED_TWICE)
    genes = jnp.where(relocating[:, None], relocated, _stepped(step_key, space, genes, (near, other), kind[:, None]))
    nudged = nudge(nudge_key, kinds, genes, jnp.where(relocating, block, -1), magnitude(space, parents.genes))
    return jnp.where(jnp.where(relocating, kind < _RESIZED, kind >= _RESCALED)[:, None], nudged, genes)


def _mates(key: Array, state: State, parents: Population, span: Array) -> tuple[Array, Array, Array]:
    """The genes of two members near each parent on the front, and of one from anywhere."""
    archive = state.population
    suitors = below(draws(key, (2, parents.size, _SUITORS), span), state.memory["breeders"])
    gaps = (rows(archive.objectives, suitors) - parents.objectives[None, :, None]) / span[None, None, None]
    distance = sum(gap**2 for gap in lax.unstack(gaps, axis=-1))
    nearest = jnp.where(distance > 0, distance, np.inf).argmin(axis=-1, keepdims=True)
    first, second = rows(archive.genes, jnp.take_along_axis(suitors, nearest, axis=-1, mode="clip")[..., 0])
    return first, second, rows(archive.genes, suitors[0, :, 0])


def _crossed(key: Array, space: GeneSpace, genes: Array, mates: tuple[Array, Array], rate: Array) -> Array:
    """With probability `rate`, about half the blocks from one of the two mates, at times only their discrete genes."""
    numbers = draws(key, (3 + space.blocks, len(genes)), genes)
    given = (numbers[0] < rate)[:, None] & (rows(numbers, space.block + 3).T < 0.5)
    given &= (numbers[2, :, None] < 0.6) | (space.levels[None] > 0)
    return jnp.where(given, jnp.where(numbers[1, :, None] < 0.3, *mates), genes)


def _stepped(key: Array, space: GeneSpace, genes: Array, mates: tuple[Array, Array], kind: Array) -> Array:
    """By `kind`: a step on the line to a mate, a step parallel to the line between two, or a common factor.

    Lines between neighbours stay close to a smooth front, and to the limits that it lies on. One factor on all the
    continuous genes finds the useful corner of a far too generous box.
    """
    near, other = mates
    reach, side = lax.unstack(draws(key, (2, len(genes), 1), genes))
    factor = jnp.exp(5 * jnp.sign(side - 0.5) * 10 ** (-4 * reach))
    step = jnp.where(kind < _INTERPOLATED, (1.5 * reach - 0.6) * (near - genes), reach * (near - other))
    stepped = jnp.where(kind < _DIFFERENTIAL, genes + step, genes * factor).clip(0, 1)
    return jnp.where((space.levels[None] == 0) & (kind < _RESCALED), stepped, genes)
