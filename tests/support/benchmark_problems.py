"""Problems with known fronts, for solvers that know nothing of power systems.

`suite_problem` gives several behind one shape, chosen by an array, so that a solver compiles once for all of them.
"""

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from dgjax.search.search_problem import FEASIBILITY_TOLERANCE, Evaluation, GeneSpace, Margins, Problem

GENES = 6
SITES = 12


def gene_space(levels, block=None, sites=()):
    """Site genes are places along a path of `SITES`."""
    place = np.arange(SITES)
    path = np.stack([np.where(place > 0, place - 1, 1), np.where(place < SITES - 1, place + 1, SITES - 2)], axis=1)
    genes = np.arange(len(levels))
    graph = np.where(np.isin(genes, sites), 0, -1)
    return GeneSpace(np.array(levels), np.array(genes if block is None else block), graph, path[None], len(levels))


def _evaluate(margins, genes):
    objectives, limits, converged = margins(genes)
    excess = jnp.where(limits > FEASIBILITY_TOLERANCE, limits, 0)
    violation = jnp.where(converged, excess.sum(axis=1), 1e30)
    return Evaluation(objectives, violation, (excess**2).sum(axis=1), converged)


def _same(genes):
    return genes


def make_problem(margins, space, objectives, canonical=None, dtype="float64"):
    margins = margins if isinstance(margins, Partial) else Partial(margins)
    return Problem(space, Partial(_evaluate, margins), margins, canonical or Partial(_same), objectives, dtype)


def _free(*objectives):
    count = len(objectives[0])
    return Margins(jnp.stack(objectives, axis=1), jnp.full((count, 1), -1, objectives[0].dtype), jnp.ones(count, bool))


def _root(x):
    return jnp.sqrt(x + 1e-12)  # differentiable at 0


def zdt1(x):
    """Front: f2 = 1 - sqrt(f1)."""
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return _free(x[:, 0], g * (1 - _root(x[:, 0] / g)))


def zdt2(x):
    """Front: f2 = 1 - f1²."""
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return _free(x[:, 0], g * (1 - (x[:, 0] / g) ** 2))


def dtlz2(x, objectives=3):
    """Front: the unit sphere."""
    radius, values = 1 + ((x[:, objectives - 1 :] - 0.5) ** 2).sum(axis=1), []
    for angle in (x[:, : objectives - 1] * (np.pi / 2)).T:
        values.append(radius * jnp.sin(angle))
        radius = radius * jnp.cos(angle)
    return _free(radius, *values[::-1])


def constrained(x):
    """Front: the quarter circle of radius 0.8, which is a limit. Few random candidates keep the other limit."""
    limit = jnp.maximum(0.64 - x[:, 0] ** 2 - x[:, 1] ** 2, abs(x[:, 2:] - 0.3).mean(axis=1) - 0.08)
    return _free(x[:, 0], x[:, 1])._replace(limits=limit[:, None])


def diverging(x):
    """ZDT1, but half the box diverges with tempting objectives, and a slice of the rest gives NaN."""
    scores = zdt1(x)
    converged = x[:, 1] < 0.5
    objectives = jnp.where((x[:, 2] > 0.8)[:, None], jnp.nan, scores.objectives)
    return scores._replace(objectives=jnp.where(converged[:, None], objectives, -5), converged=converged)


def impossible(x):
    """Nothing is feasible. The least violation is 1."""
    return zdt1(x)._replace(limits=1 + ((x - 0.5) ** 2).sum(axis=1, keepdims=True))


def siting(x):
    """Two like units of (site, size, steps). With sites 3 and 8 and steps 2 of 5, the front is f2 = (1 - f1)²."""
    site, steps = jnp.minimum(jnp.floor(x[:, ::3] * SITES), SITES - 1), jnp.minimum(jnp.floor(x[:, 2::3] * 5), 4)
    miss = abs(site.min(axis=1) - 3) + abs(site.max(axis=1) - 8) + abs(steps - 2).sum(axis=1)
    size = x[:, 1::3].mean(axis=1)
    return _free(size, (1 - size) ** 2 + 0.1 * miss)


def tiny(x):
    """Two genes of three levels: nine plans, of which the three with the second gene at 0 are the front."""
    first, second = jnp.minimum(jnp.floor(x[:, :2] * 3), 2).T
    return _free(first + second, 2 - first + second)


_SUITE = {problem.__name__: problem for problem in (zdt1, zdt2, constrained, diverging, impossible, siting, tiny)}
_SPACES = {
    "siting": gene_space([SITES, 0, 5] * 2, [0, 0, 0, 1, 1, 1], sites=(0, 3)),
    "tiny": gene_space([3, 3, 1, 1, 1, 1]),
}


def _chosen(index, genes):
    every = zip(*(problem(genes) for problem in _SUITE.values()), strict=True)
    return Margins(*(jnp.stack(field)[index] for field in every))


def _units_in_order(alike, genes):
    swap = alike & (genes[:, 1] > genes[:, 4])
    return jnp.where(swap[:, None], jnp.roll(genes, 3, axis=1), genes)


def suite_problem(name):
    """A problem of two objectives and `GENES` genes."""
    margins = Partial(_chosen, np.int32(list(_SUITE).index(name)))
    canonical = Partial(_units_in_order, np.bool_(name == "siting"))
    return make_problem(margins, _SPACES.get(name, gene_space([0] * GENES)), 2, canonical)


def _cut_dtlz2(x):
    scores = dtlz2(x)
    return scores._replace(limits=0.3 - scores.objectives[:, :1])


def dtlz2_problem(dtype="float64"):
    """Three objectives. Front: the part of the unit sphere where the first is at least 0.3."""
    return make_problem(_cut_dtlz2, gene_space([0] * GENES), 3, dtype=dtype)


def _parabola(x):
    return _free((x[:, 0] - 0.3) ** 2)


def parabola_problem():
    """One gene and one objective, least at 0.3."""
    return make_problem(_parabola, gene_space([0]), 1)
