"""Changes to one or two genes of each candidate, on every scale from the finest to the whole range."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import GeneSpace, below, rows, settled, uniform

# Shares of the site moves, added up. The rest leap along the numbering, mostly a short way.
_TO_NEIGHBOUR, _TO_DONORS, _TO_ANYWHERE = 0.3, 0.55, 0.8
_SWAPPED = 0.5  # of the double moves
_DECADES = 3.5  # between the longest and the shortest nudge


class Kinds(NamedTuple):
    """The genes in groups: the continuous ones of each block, then the discrete ones that offer a choice."""

    order: Array  # (gene,) their numbers, group by group
    starts: Array  # (blocks + 2,) where each group starts in that order, and where the last one ends

    @property
    def continuous(self) -> Array:
        return self.starts[-2]

    @property
    def discrete(self) -> Array:
        return self.starts[-1] - self.starts[-2]


class Parents(NamedTuple):
    """Genes, (candidate, gene)."""

    own: Array
    donors: Array  # of other good plans


def kinds_of(space: GeneSpace) -> Kinds:
    group = jnp.where(space.levels == 0, space.block.astype(np.int32), space.blocks)
    group += (space.levels == 1).astype(np.int32)
    starts = (group[None] < lax.iota(np.int32, space.blocks + 2)[:, None]).sum(axis=1, dtype=np.int32)
    return Kinds(jnp.argsort(group).astype(np.int32), starts)


def relocate(key: Array, space: GeneSpace, kinds: Kinds, parents: Parents, twice: Array) -> tuple[Array, Array]:
    """Each candidate with another option in one discrete gene, or two; and the block of the first.

    A site moves to a neighbour in its graph, to one of the donor's sites, along the numbering, or to anywhere. Two
    sites in one graph may instead change places.
    """
    genes, donors = parents
    pick, kind, far, side, swap = lax.unstack(draws(key, (5, len(genes), 2), genes))
    gene, given = (rows(kinds.order, kinds.continuous + below(each, kinds.discrete)) for each in (pick, side))
    levels, graph = rows(space.levels.astype(np.int32), gene).clip(min=1), rows(space.graph.astype(np.int32), gene)
    option = jnp.minimum(below(_read(genes, gene), levels), levels - 1)

    _, options, slots = space.neighbours.shape
    neighbour = rows(space.neighbours.astype(np.int32).ravel(), (graph * options + option) * slots + below(far, slots))
    donated = below(_read(donors, given), levels)
    fits = (graph >= 0) & (rows(space.graph.astype(np.int32), given) == graph) & (donated != option)
    leap = (levels.astype(genes.dtype) ** (far**2)).astype(np.int32)
    moved = jnp.where((option == 0) | ((side < 0.5) & (option < levels - 1)), option + leap, option - leap)
    moved = jnp.where(kind < _TO_ANYWHERE, lax.rem(option + 1 + below(far, levels - 1), levels), moved)
    moved = jnp.where((kind < _TO_DONORS) & fits, donated, moved)
    moved = jnp.where((kind < _TO_NEIGHBOUR) & (graph >= 0), neighbour, moved).clip(0, levels - 1)
    centre = (moved.astype(genes.dtype) + 0.5) / levels.astype(genes.dtype)
    swapped = twice & (swap[:, 0] < _SWAPPED) & (graph[:, 0] >= 0) & (graph[:, 0] == graph[:, 1])
    swapped &= option[:, 0] != option[:, 1]
    centre = jnp.where(swapped[:, None], jnp.flip(_read(genes, gene), 1), centre)
    block = rows(space.block.astype(np.int32), gene[:, 0])
    # The genes of a block that was switched off have drifted, so it often comes back in gently.
    gently = (graph[:, 0] < 0) & (levels[:, 0] == 2) & (kind[:, 0] < 0.5)
    lowered = gently[:, None] & (space.block.astype(np.int32)[None] == block[:, None]) & (space.levels[None] == 0)
    return _written(jnp.where(lowered, genes * far[:, :1], genes), gene, centre, twice), block


def switches(space: GeneSpace) -> Array:
    """(gene,) whether it is a two-way choice that is no site: such a gene switches its block on or off."""
    return (space.levels == 2) & (space.graph < 0)


def switch_on(key: Array, space: GeneSpace, genes: Array) -> tuple[Array, Array]:
    """Each candidate with one more block on, at a random site and with random small values; and whether one was off."""
    pick, fresh = lax.unstack(draws(key, (2, *genes.shape), genes))
    off = switches(space)[None] & (genes < 0.5)
    block = space.block.astype(np.int32)
    chosen = block[None] == rows(block, jnp.where(off, pick, -1).argmax(axis=1).astype(np.int32))[:, None]
    values = jnp.where(switches(space)[None], 0.75, jnp.where(space.levels[None] == 0, fresh**2, fresh))
    return jnp.where(chosen, values, genes), off.any(axis=1)


def nudge(key: Array, kinds: Kinds, genes: Array, block: Array, scale: Array) -> Array:
    """A step in one continuous gene: of about `scale` within `block`, or where that is -1, of any length in any gene.

    Half the steps are taken out of a second gene, which keeps a plan on a limit that bounds their sum.
    """
    first, second, length, side, kind = lax.unstack(draws(key, (5, len(genes)), genes))
    low = jnp.where(block < 0, 0, rows(kinds.starts, block))
    choices = jnp.where(block < 0, kinds.continuous, rows(kinds.starts, block + 1) - low)
    place = low + below(first, choices)
    other = below(second, kinds.continuous - 1)
    gene = rows(kinds.order, jnp.stack([place, other + (other >= place).astype(np.int32)], axis=1))
    paired = (kind < 0.5) & (kinds.continuous > 1)

    old = _read(genes, gene)
    sign = jnp.sign(side - 0.5)[:, None] * np.array([[1, -1]], genes.dtype)
    room = jnp.where(sign > 0, 1 - old, old)
    size = jnp.where(block < 0, 1, scale) * 10 ** -jnp.where(block < 0, _DECADES * length**2, 1.5 * length)
    size = jnp.minimum(size, jnp.where(paired, jnp.minimum(room[:, 0], room[:, 1]), 1))
    return _written(genes, gene, (old + sign * jnp.where(choices > 0, size, 0)[:, None]).clip(0, 1), paired)


def magnitude(space: GeneSpace, genes: Array) -> Array:
    """(candidate,) about the largest continuous gene: the scale on which a candidate is worth changing."""
    return jnp.where(space.levels[None] == 0, genes, 0).max(axis=1) + 0.01


def draws(key: Array, shape: tuple[int, ...], like: Array) -> Array:
    """Uniform numbers that XLA computes once, where it would compile the generator again for every use."""
    return settled(uniform(key, shape, like.dtype))


def _read(genes: Array, gene: Array) -> Array:
    return rows(genes.ravel(), gene + genes.shape[1] * lax.broadcasted_iota(np.int32, gene.shape, 0))


def _written(genes: Array, gene: Array, values: Array, both: Array) -> Array:
    """The first of each candidate's two genes set to its value, and the second where `both` holds."""
    number = lax.broadcasted_iota(np.int32, genes.shape, 1)
    genes = jnp.where((number == gene[:, 1:]) & both[:, None], values[:, 1:], genes)
    return jnp.where(number == gene[:, :1], values[:, :1], genes)
