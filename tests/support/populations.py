"""Populations made from given scores, and the strict mode in which solvers are tested."""

from contextlib import contextmanager

import jax
import numpy as np

from dgjax.runtime.precision import x64
from dgjax.search import Population


@contextmanager
def strict_jax():
    with x64(), jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def population_of(objectives, violation=None, plan=None):
    """Each member's one gene is its index, so that a test can tell who survived."""
    size = len(objectives)
    members = Population(
        np.arange(size, dtype=float)[:, None],
        np.asarray(objectives, float),
        np.zeros(size) if violation is None else np.asarray(violation, float),
        np.ones(size, bool),
        np.asarray(np.arange(size) + 1 if plan is None else plan, np.uint64),
    )
    return jax.device_put(members)


def indices(population):
    return np.asarray(population.genes)[:, 0].astype(int).tolist()


def clouds(size, objectives):
    """Points in general position, points with many ties and duplicates, and points in long chains of dominance."""
    rng = np.random.default_rng(size + objectives)
    yield rng.random((size, objectives))
    yield rng.integers(0, 6, (size, objectives)).astype(float)
    yield rng.random((size, 1)) + 0.02 * rng.random((size, objectives))
