"""Crossover that keeps together what belongs together."""

import jax.numpy as jnp
from jax import Array, lax

from dgjax.search import GeneSpace, rows, split, uniform


def crossover(key: Array, space: GeneSpace, first: Array, second: Array, rate: Array, eta: Array) -> Array:
    """Two children of each pair: all the first children, then all the second. `rate` may differ by pair.

    A crossed pair exchanges each block with probability 1/2, so a unit's site and size travel together. Each gene that
    is not a site is then, with probability 1/2, recombined by simulated binary crossover:

        children = mean ± β × half the difference,   β = (2u)^(1/(η+1)) if u < 1/2, else (2 − 2u)^(−1/(η+1))

    Children are clipped to the box, so they can land exactly on a bound.
    """
    pairs, genes = first.shape
    pair_key, gene_key = split(key)
    by_pair = uniform(pair_key, (1 + space.blocks, pairs), first.dtype)
    u, fate = lax.unstack(uniform(gene_key, (2, pairs, genes), first.dtype))
    crossed = (by_pair[0] < rate)[:, None]
    exchanged = crossed & (rows(by_pair, space.block + 1).T < 0.5)
    blended = crossed & (fate < 0.5) & (space.graph < 0)[None]

    beta = jnp.where(u < 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (eta + 1))
    mean, offset = (first + second) / 2, jnp.where(fate < 0.25, beta, -beta) * (first - second) / 2
    children = [
        lax.select(blended, mean + offset, lax.select(exchanged, second, first)),
        lax.select(blended, mean - offset, lax.select(exchanged, first, second)),
    ]
    return lax.concatenate(children, 0).clip(0, 1)
