"""Evaluated candidates, as arrays that share their first axis."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.search.chance import mix, words_at
from dgjax.search.search_problem import Problem


class Population(NamedTuple):
    """Under the penalty method the objectives include the penalty, and only a diverged member has a violation.

    A *vacant* place holds genes that are not yet evaluated, or no longer count. Its violation is infinite, so it
    loses to any member.
    """

    genes: Array  # (member, gene) in [0, 1]
    objectives: Array  # (member, objective), all minimised and finite
    violation: Array  # (member,) exactly 0 if feasible
    converged: Array  # (member,) bool; if false, the objectives mean nothing
    plan: Array  # (member,) a 64-bit hash, equal wherever two members are the same plan

    @property
    def size(self) -> int:
        return self.genes.shape[0]

    def take(self, members: Array | slice) -> "Population":
        if isinstance(members, slice):
            return Population(*(array[members] for array in self))
        return Population(*(rows(array, members) for array in self))

    def join(self, other: "Population") -> "Population":
        return Population(*(lax.concatenate(pair, 0) for pair in zip(self, other, strict=True)))

    def replaced(self, where: Array, other: "Population") -> "Population":
        """Member by member, the other's where the mask holds."""
        return Population(*(jax.vmap(lax.select)(where, new, old) for old, new in zip(self, other, strict=True)))

    def vacated(self, where: Array) -> "Population":
        return self._replace(
            violation=lax.select(where, lax.full_like(self.violation, np.inf), self.violation),
            plan=lax.select(where, lax.full_like(self.plan, 0), self.plan),
        )


def rows(array: Array, index: Array) -> Array:
    """``array[index]`` for indices known to be in range, at a fraction of the cost of tracing that."""
    numbers = lax.GatherDimensionNumbers(tuple(range(index.ndim, index.ndim + array.ndim - 1)), (0,), (0,))
    return lax.gather(array, lax.expand_dims(index, (index.ndim,)), numbers, (1, *array.shape[1:]), mode="clip")


def settled(values: Array) -> Array:
    """The same floats, computed once, so that they can be compared exactly.

    XLA may repeat a computation for each of its uses and round each differently, and then a member can dominate itself.
    It ignores `optimization_barrier` on a CPU, but never fuses across a branch. This branch is never taken.
    """
    stored: Array = lax.cond(lax.reshape(values, (values.size,))[0] < -np.inf, lax.neg, lambda same: same, values)
    return stored


def vacancies(genes: Array, objectives: int) -> Population:
    size = genes.shape[0]
    return Population(
        genes,
        lax.full((size, objectives), 0, genes.dtype),
        lax.full((size,), np.inf, genes.dtype),
        lax.full((size,), False, bool),
        lax.full((size,), 0, np.uint64),
    )


def plan_hashes(problem: Problem, genes: Array) -> Array:
    genes = problem.canonical(genes)
    meant = jnp.where(problem.space.levels[None] > 0, problem.space.options(genes).astype(genes.dtype), abs(genes))
    words = lax.bitcast_convert_type(meant.astype(np.float64), np.uint64)
    return mix(words_at(words, lax.broadcasted_iota(np.uint64, words.shape, 1))).sum(axis=1)
