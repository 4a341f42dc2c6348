"""What a solver carries between generations, and the `Search` through which it meets the problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from dgjax.errors import InputError
from dgjax.search.chance import uniform
from dgjax.search.crowding import fittest
from dgjax.search.population import Population, plan_hashes, settled, vacancies
from dgjax.search.search_problem import GeneSpace, Problem


class Ledger(NamedTuple):
    """The record of every evaluation. Only `Search` writes it."""

    evaluations: Array
    diverged: Array
    archive: Population | None  # under the penalty method, the best members met, by their true scores


class State(NamedTuple):
    """A solver writes `population` and `memory`. The driver sets the last three fields before each step."""

    population: Population  # the front is taken from these members
    memory: dict[str, Any]  # the solver's own arrays, by name
    ledger: Ledger
    key: Array  # new in every generation
    generation: Array  # how many are complete
    spent: Array  # the share of the budget used, from 0 to 1


@dataclass(frozen=True)
class Search:
    """One run, as an algorithm's factory sees it. Float parameters are traced scalars; the others are Python values."""

    problem: Problem
    size: int  # of the population
    parameters: Mapping[str, Any]

    @property
    def space(self) -> GeneSpace:
        return self.problem.space

    def start(self, key: Array) -> State:
        """A state of `size` vacant places with random genes. Nothing has been evaluated."""
        genes = uniform(key, (self.size, self.space.genes), self.problem.dtype)
        population = vacancies(genes, self.problem.objectives)
        zero = lax.full((), 0, np.int64)
        ledger = Ledger(zero, zero, population if self.parameters["constraints"] == "penalty" else None)
        return State(population, {}, ledger, key, zero, lax.full((), 0, genes.dtype))

    def evaluate(self, state: State, genes: Array) -> tuple[State, Population]:
        """Score any number of candidates, and enter them in the ledger. A gene beyond 0 or 1 is put on that bound."""
        self._require_shape(genes, "evaluate", rows=None)
        members, penalty = _score(self.problem, genes)
        state = self.count(state, members.size, lax.bitwise_not(members.converged).sum())
        if state.ledger.archive is None:
            return state, members
        archive = fittest(state.ledger.archive.join(members), self.size)
        penalised = members._replace(
            objectives=settled(members.objectives + self.parameters["penalty_weight"] * penalty[:, None]),
            violation=jnp.where(members.converged, 0, members.violation),
        )
        return state._replace(ledger=state.ledger._replace(archive=archive)), penalised

    def evaluate_offspring(self, state: State, genes: Array) -> tuple[State, Population]:
        """As `evaluate` for `size` candidates, but the first generation scores the genes from `start` in their place.

        `init` then need not evaluate, and the problem is compiled once instead of twice.
        """
        self._require_shape(genes, "evaluate_offspring", rows=self.size)
        return self.evaluate(state, lax.select(state.generation == 0, state.population.genes, genes))

    def _require_shape(self, genes: Array, method: str, rows: int | None) -> None:
        if genes.ndim != 2 or genes.shape != (rows or len(genes), self.space.genes):
            needed = f"({rows or 'candidates'}, {self.space.genes})"
            raise InputError(f"gave {method} genes of shape {genes.shape}, and it needs {needed}.", place="the solver")

    def count(self, state: State, evaluations: ArrayLike, diverged: ArrayLike = 0) -> State:
        """Enter evaluations made without `evaluate`, as by `problem.margins`."""
        ledger = state.ledger._replace(
            evaluations=state.ledger.evaluations + lax.convert_element_type(evaluations, np.int64),
            diverged=state.ledger.diverged + lax.convert_element_type(diverged, np.int64),
        )
        return state._replace(ledger=ledger)


@jax.jit  # so that every call with one shape shares one trace
def _score(problem: Problem, genes: Array) -> tuple[Population, Array]:
    # Decoding keeps a plan's bounds only for genes in the box, and no limit would tell that one had left it.
    genes = lax.clamp(np.zeros((), genes.dtype), genes, np.ones((), genes.dtype))
    scores = problem.evaluate(genes)
    objectives, violation, penalty = (score.astype(genes.dtype) for score in scores[:3])
    # A user's objective can be undefined where the power flow converges; one NaN would upset every sort.
    sound = scores.converged & lax.is_finite(objectives.sum(axis=1) + violation + penalty)
    members = Population(
        genes,
        settled(jnp.where(sound[:, None], objectives, 0)),
        settled(jnp.where(sound, violation, np.finfo(genes.dtype).max)),
        sound,
        plan_hashes(problem, genes),
    )
    return members, jnp.where(sound, penalty, 0)
