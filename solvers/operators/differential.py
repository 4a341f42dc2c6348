"""Variation by differential evolution: DE/rand/1/bin."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.search import Parameter, Search, below, rows, split, uniform

from .mutation import move_sites, some_genes


def differential_parameters(step: float) -> tuple[Parameter, ...]:
    return (
        Parameter("step", step, "F, the factor on the difference of two members", high=2),
        Parameter("crossover", 0.9, "CR, the probability that a gene comes from the mutant", high=1),
    )


def trials(key: Array, search: Search, genes: Array, targets: Array, groups: int = 1) -> Array:
    """For each target, a cross between it and the mutant x1 + F (x3 − x2) of three other members of its group.

    Member i is in group i mod `groups`. Sites have no difference to scale: where x2 and x3 disagree on one, that of x1
    moves with probability F.
    """
    partner_key, site_key, forced_key, draw_key = split(key, 4)
    space, step = search.space, search.parameters["step"]
    base, second, third = (rows(genes, partner) for partner in partners(partner_key, targets, len(genes), groups))
    moving, crossing = uniform(draw_key, (2, *base.shape), genes.dtype)

    moves = (space.options(second) != space.options(third)) & (moving < step)
    sites = jnp.where(moves, move_sites(site_key, space, base), base)
    mutant = jnp.where(space.graph[None] < 0, (base + step * (third - second)).clip(0, 1), sites)
    from_mutant = (crossing < search.parameters["crossover"]) | some_genes(forced_key, base, 1)
    return jnp.where(from_mutant, mutant, rows(genes, targets))


def partners(key: Array, targets: Array, size: int, groups: int) -> list[Array]:
    """Three members of each target's group, different from it and each other if the group has four."""
    targets = targets.astype(np.int32)
    place, group = jnp.divmod(targets, groups)
    members = (size - group + groups - 1) // groups
    draws = uniform(key, (3, len(targets)), np.float64)
    first, second, third = (below(draws[taken], jnp.maximum(members - 1 - taken, 1)) for taken in range(3))
    # Each is drawn from the offsets left, then steps over those taken, lowest first.
    second = jnp.where(second >= first, second + 1, second)
    for taken in jnp.minimum(first, second), jnp.maximum(first, second):
        third = jnp.where(third >= taken, third + 1, third)
    return [(place + 1 + offset) % members * groups + group for offset in (first, second, third)]
