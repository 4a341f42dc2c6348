"""For each objective, two shortlists of plans that differ in their discrete genes.

The archive drops a plan as soon as another dominates it, although its sites may prove the better ones once its sizes
have been adjusted. The strict list keeps such runners-up. Where the best plan lies on a limit, nearly every move
crosses that limit, so the lenient list puts first the plans beyond it that gain most for their violation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search import Population, Problem, below, rows
from dgjax.search.population import plan_hashes

PLACES = 24


class Shortlists(NamedTuple):
    """Arrays are (list, place, ...), best first. The strict lists come before the lenient ones."""

    members: Population
    layout: Array  # a hash of the discrete genes

    def drawn(self, end: Array, lenient: Array, draws: Array) -> Population:
        """A member of one list of each end, from uniform draws. The first is taken about a third of the time."""
        together = Population(*(array.reshape(-1, *array.shape[2:]) for array in self.members))
        return together.take(jnp.where(lenient, end + len(self.layout) // 2, end) * PLACES + below(draws**3, PLACES))


def end_weights(objectives: int, dtype: np.dtype[np.floating]) -> Array:
    """(end, objective) one objective, and just enough of the others to break its ties."""
    return jnp.asarray(np.maximum(np.eye(objectives), 1e-4), dtype)


def empty_shortlists(vacant: Population) -> Shortlists:
    places = np.resize(np.arange(vacant.size, dtype=np.int32), (2 * vacant.objectives.shape[1], PLACES))
    members = vacant.take(jnp.asarray(places))
    return Shortlists(members, members.plan)


def shortlisted(problem: Problem, lists: Shortlists, children: Population, span: Array) -> Shortlists:
    layouts = plan_hashes(problem, jnp.where(problem.space.levels[None] > 0, children.genes, 1))

    def update(own: Shortlists, weights: Array, lenient: Array) -> Shortlists:
        members, layout = own.members.join(children), lax.concatenate((own.layout, layouts), 0)
        value = (members.objectives * (weights / span)[None]).sum(axis=1)
        gain = jnp.where(members.violation == 0, value, np.inf).min() - value
        promising = lenient & members.converged & (members.violation > 0) & (gain > 0) & (gain < np.inf)
        kept = _best_of_each(layout, jnp.where(promising, -gain / members.violation, members.violation), value)
        return Shortlists(members.take(kept), rows(layout, kept))

    weights = end_weights(problem.objectives, span.dtype)
    return jax.vmap(update)(lists, jnp.tile(weights, (2, 1)), jnp.arange(2 * len(weights)) >= len(weights))


def _best_of_each(layout: Array, standing: Array, value: Array) -> Array:
    """The first `PLACES` by standing and then value, with all but the best of each layout put last."""
    layout, standing, value, order = lax.sort((layout, standing, value, lax.iota(np.int32, len(value))), num_keys=3)
    repeated = lax.pad(layout[1:] == layout[:-1], False, ((1, 0, 0),))
    return lax.sort((repeated, standing, value, order), num_keys=3)[-1][:PLACES]
