"""For each objective, three shortlists of plans that differ in their discrete genes.

The archive drops a plan as soon as another dominates it, although its sites may prove the better ones once its sizes
have been adjusted. The shortlists keep such plans:

- *strict*: the runners-up.
- *lenient*: first the plans beyond a limit that gain most for their violation. Where the best plan lies on a limit,
  nearly every move crosses it.
- *varied*: plans far from any better one, so that a basin several moves away has time to develop.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import GeneSpace, Population, Problem, below, rows, settled
from dgjax.search.population import plan_hashes

from ..operators.distances import usable

KINDS, PLACES = 3, 16
_LENIENT, _VARIED = 1, 2
_REGIONS = 24  # equal runs of a site gene's options
_RADIUS = 0.6  # between varied footprints at first; moving a share s of a plan elsewhere makes a distance of 2s


class Shortlists(NamedTuple):
    """Arrays are (list, place, ...), best first. The lists are in order of kind, then of objective."""

    members: Population
    layout: Array  # a hash of the discrete genes
    footprint: Array  # (list, place, region)

    def drawn(self, end: Array, kind: Array, draws: Array) -> Population:
        """A member of one list of each end, from uniform draws, with a strong preference for the first places."""
        together = Population(*(array.reshape(-1, *array.shape[2:]) for array in self.members))
        # The first place of a varied list is also that of the strict one.
        place = jnp.where(kind == _VARIED, 1 + below(draws**2, PLACES // 2), below(draws**3, PLACES))
        return together.take((kind * (len(self.layout) // KINDS) + end) * PLACES + place)


def end_weights(objectives: int, dtype: np.dtype[np.floating]) -> Array:
    """(end, objective) one objective, and just enough of the others to break its ties."""
    return jnp.asarray(np.maximum(np.eye(objectives), 1e-4), dtype)


def empty_shortlists(vacant: Population) -> Shortlists:
    places = np.resize(np.arange(vacant.size, dtype=np.int32), (KINDS * vacant.objectives.shape[1], PLACES))
    members = vacant.take(jnp.asarray(places))
    return Shortlists(members, members.plan, jnp.zeros((*places.shape, _REGIONS), np.float32))


def shortlisted(problem: Problem, lists: Shortlists, children: Population, span: Array, spent: Array) -> Shortlists:
    """The lists after the children have competed for them. Varied plans may come closer as the budget is spent."""
    layouts = plan_hashes(problem, jnp.where(problem.space.levels[None] > 0, children.genes, 1))
    footprints = _footprints(problem.space, children.genes)

    def update(own: Shortlists, weights: Array, kind: Array) -> Shortlists:
        members, layout = own.members.join(children), lax.concatenate((own.layout, layouts), 0)
        footprint = lax.concatenate((own.footprint, footprints), 0)
        value = (members.objectives * (weights / span)[None]).sum(axis=1)
        gain = jnp.where(members.violation == 0, value, np.inf).min() - value
        promising = (kind == _LENIENT) & usable(members) & (members.violation > 0) & (gain > 0) & (gain < np.inf)
        standing = jnp.where(promising, -gain / members.violation, members.violation)
        order = lax.sort((standing, value, lax.iota(np.int32, members.size)), num_keys=2)[-1]
        radius = jnp.where(kind == _VARIED, _RADIUS * (1 - spent), 0).astype(np.float32)
        kept = rows(order, _apart(rows(layout, order), rows(footprint, order), radius))
        return Shortlists(members.take(kept), rows(layout, kept), rows(footprint, kept))

    weights = jnp.tile(end_weights(problem.objectives, span.dtype), (KINDS, 1))
    return jax.vmap(update)(lists, weights, jnp.arange(len(weights)) // problem.objectives)


def _footprints(space: GeneSpace, genes: Array) -> Array:
    """(candidate, region) shares that add up to 1. A site counts as much as the first continuous gene of its block.

    Unlike the genes, this is the same in whichever order the blocks come.
    """
    beside = (space.block[:, None] == space.block[None]) & (space.levels[None] == 0)
    weight = jnp.where(beside.any(axis=1)[None], rows(genes.T, beside.argmax(axis=1)).T, 1)
    weight = jnp.where(space.graph[None] >= 0, weight + 1e-9, 0).astype(np.float32)
    inside = below(genes, _REGIONS)[..., None] == lax.iota(np.int32, _REGIONS)[None, None]
    return jnp.where(inside, weight[..., None], 0).sum(axis=1) / weight.sum(axis=1, keepdims=True).clip(min=1e-20)


def _apart(layout: Array, footprint: Array, radius: Array) -> Array:
    """`PLACES` of the candidates, which come best first: each the best that is unlike those before it.

    When none is left, the first is repeated.
    """
    by_region = settled(footprint.T)

    def take(free: Array, _: None) -> tuple[Array, Array]:
        best = lax.argmax(free, 0, np.int32)
        # Region by region, as XLA vectorises along candidates and not along a short last axis.
        distance = sum(lax.unstack(abs(by_region - footprint[best][:, None])))
        return free & (layout != layout[best]) & (distance >= radius), best

    return lax.scan(take, jnp.ones(len(layout), bool), length=PLACES)[1]
