"""For each objective, a shortlist of the best plans that differ in their discrete genes.

The archive drops a plan as soon as another dominates it. A shortlist keeps the runners-up, whose sites may prove the
better ones once their sizes have been adjusted.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Population, Problem, ascending, below, rows
from dgjax.search.population import plan_hashes

PLACES = 24


class Shortlists(NamedTuple):
    """Arrays are (objective, place, ...), best first."""

    members: Population
    layout: Array  # a hash of the discrete genes

    def drawn(self, end: Array, draws: Array) -> Population:
        """A member of each end's list, from uniform draws. The best is taken about a third of the time."""
        together = Population(*(array.reshape(-1, *array.shape[2:]) for array in self.members))
        return together.take(end * PLACES + below(draws**3, PLACES))


def end_weights(objectives: int, dtype: np.dtype[np.floating]) -> Array:
    """(end, objective) one objective, and just enough of the others to break its ties."""
    return jnp.asarray(np.maximum(np.eye(objectives), 1e-4), dtype)


def empty_shortlists(vacant: Population) -> Shortlists:
    places = np.resize(np.arange(vacant.size, dtype=np.int32), (vacant.objectives.shape[1], PLACES))
    members = vacant.take(jnp.asarray(places))
    return Shortlists(members, members.plan)


def shortlisted(problem: Problem, lists: Shortlists, children: Population, span: Array) -> Shortlists:
    layouts = plan_hashes(problem, jnp.where(problem.space.levels[None] > 0, children.genes, 1))

    def update(own: Shortlists, weights: Array) -> Shortlists:
        members, layout = own.members.join(children), lax.concatenate((own.layout, layouts), 0)
        value = (members.objectives * (weights / span)[None]).sum(axis=1)
        order = ascending(layout, members.violation, value)
        grouped = rows(layout, order)
        repeated = lax.pad(grouped[1:] == grouped[:-1], False, ((1, 0, 0),))
        kept = rows(order, ascending(repeated, rows(members.violation, order), rows(value, order))[:PLACES])
        return Shortlists(members.take(kept), rows(layout, kept))

    return jax.vmap(update)(lists, end_weights(problem.objectives, span.dtype))
