"""Mutation of continuous, integer and site genes."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import GeneSpace, below, rows, split, uniform


def mutate(key: Array, space: GeneSpace, genes: Array, rate: Array, eta: Array) -> Array:
    """Perturb each gene with probability `rate`: a scalar, or a column with a row for each candidate."""
    choice_key, move_key = split(key)
    return lax.select(uniform(choice_key, genes.shape, genes.dtype) < rate, perturb(move_key, space, genes, eta), genes)


def perturb(key: Array, space: GeneSpace, genes: Array, eta: Array) -> Array:
    """A new value for every gene.

    A continuous gene takes a polynomial step of size 1 − u^(1/(η+1)) either way, and is clipped to the box, so it can
    land exactly on a bound. An integer gene takes that step rounded up to whole levels, and turns back at a bound.
    """
    step_key, site_key = split(key)
    u = 2 * uniform(step_key, genes.shape, genes.dtype) - 1
    size, upward = 1 - abs(u) ** (1 / (eta + 1)), u > 0
    continuous = (genes + lax.select(upward, size, -size)).clip(0, 1)

    levels, option = space.levels.astype(np.int32)[None], space.options(genes)
    leap = below(size, levels) + 1
    upward = (option == 0) | (upward & (option < levels - 1))
    integer = _gene_of(lax.select(upward, option + leap, option - leap), levels, genes)

    moved = jnp.where(levels > 0, integer, continuous)
    return jnp.where(space.graph[None] < 0, moved, move_sites(site_key, space, genes))


def move_sites(key: Array, space: GeneSpace, genes: Array) -> Array:
    """Each site gene moved to a neighbour in its graph or, as often, to any other option. The rest mean nothing."""
    kind, u = lax.unstack(uniform(key, (2, *genes.shape), genes.dtype))
    levels, option = space.levels.astype(np.int32)[None], space.options(genes)
    _, options, slots = space.neighbours.shape
    entry = (space.graph.astype(np.int32)[None] * options + option) * slots + below(u, slots)
    neighbour = rows(space.neighbours.astype(np.int32).ravel(), entry)
    other = below(u, levels - 1)
    return _gene_of(lax.select(kind < 0.5, neighbour, other + (other >= option).astype(np.int32)), levels, genes)


def some_genes(key: Array, genes: Array, count: int) -> Array:
    """A mask of `count` different genes of each candidate, or of all if there are fewer."""
    draws = uniform(key, genes.shape, np.float64)
    for _ in range(min(count, genes.shape[1])):
        draws = jnp.where(draws == draws.max(axis=1, keepdims=True), -1, draws)
    return draws < 0


def _gene_of(option: Array, levels: Array, like: Array) -> Array:
    """The middle of an option's interval."""
    option = lax.min(lax.max(option, np.int32(0)), levels - 1)
    return (option.astype(like.dtype) + 0.5) / levels.astype(like.dtype)
