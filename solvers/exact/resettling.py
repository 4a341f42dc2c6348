"""An exact solve on a feeder whose controls step.

IPOPT holds each such control where the kernel left it, and keeps it at rest there. An answer may stand at the edge of
a band, so solves with the bands widened look beyond it, and the kernel says which steps those would take.

A controller stops at the first position at which it can rest, so under an answer it may not go as far as the one that
was held. That answer is solved again with the positions that it does give, and the way to it is searched by the kernel.
"""

from collections.abc import Callable

import numpy as np

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Inspection, Instance, Scores

from .nlp import Aim, Solved

Solve = Callable[[Decisions, dict[str, Floats], Floats, float], Solved]  # a plan, its values and scores, and a widening

_MOST_ROUNDS = 8
_ANY_PU, _ABOUT_A_STEP_PU = 1.0, 0.005  # by which bands are widened
_NO_GAIN = 1e-7  # of a score
_POINTS, _ZOOMS = 16, 4  # on the way between two plans


class Resettling:
    """`blends` says that a plan between two others keeps the units' own rules."""

    def __init__(self, instance: Instance, solve: Solve, aim: Aim, scales: Floats, blends: bool) -> None:
        self._instance, self._solve, self._aim, self._scales, self._blends = instance, solve, aim, scales, blends
        self._runs = 0

    def best_from(self, start: Decisions) -> Solved:
        """By the power flow. It counts as converged only if the controls stay where IPOPT had them."""
        waiting, tried = [(start, self._instance.inspect(start))], set[bytes]()
        best, best_rank = Solved(start, False, 0), self._ranks(waiting[0][1].scores)[0]
        while waiting and len(tried) < _MOST_ROUNDS:
            plan, seen = waiting.pop()
            if (steps := self._steps(seen)) in tried:
                continue
            tried.add(steps)
            found, after = self._run(plan, seen, 0.0)
            stayed = found.converged and bool(after.scores.converged[0]) and self._steps(after) == steps
            answer, (miss, score) = found._replace(converged=stayed), self._ranks(after.scores)[0]
            if found.converged and not stayed and self._blends:
                between, (miss, score) = self._best_between(plan, found.plan)
                answer = answer._replace(plan=between)
            if is_better := (rank := (miss, score - _NO_GAIN * stayed)) < best_rank:
                best, best_rank = answer, rank
            if is_better or len(tried) == 1:
                waiting += self._beyond(plan, seen)
            waiting.append((found.plan, after))
        return best._replace(runs=self._runs)

    def _beyond(self, plan: Decisions, seen: Inspection) -> list[tuple[Decisions, Inspection]]:
        free, there = self._run(plan, seen, _ANY_PU)
        if free.converged and self._steps(there) == self._steps(seen):
            return []
        nearer, here = self._run(plan, seen, _ABOUT_A_STEP_PU)
        return [(nearer.plan, here), (free.plan, there)]

    def _run(self, plan: Decisions, seen: Inspection, widening_pu: float) -> tuple[Solved, Inspection]:
        variables = {name: values[0] for name, values in seen.variables.items()}
        found = self._solve(plan, variables, seen.scores.objectives[0], widening_pu)
        self._runs += found.runs
        return found, self._instance.inspect(found.plan)

    def _best_between(self, first: Decisions, last: Decisions) -> tuple[Decisions, tuple[float, float]]:
        best, width = 0.5, 1.0
        for _ in range(_ZOOMS):
            shares = (best + width * np.linspace(-0.5, 0.5, _POINTS + 1)).clip(0, 1)
            plans = Decisions._make(
                (a + np.multiply.outer(shares, (b - a)[0]) if a.dtype.kind == "f" else a.repeat(len(shares), axis=0))
                for a, b in zip(first, last, strict=True)
            )
            ranks = self._ranks(self._instance.score(plans))
            row = ranks.index(min(ranks))
            best, width = shares[row], 2 * width / _POINTS
        return plans.take([row]), ranks[row]

    def _steps(self, seen: Inspection) -> bytes:
        stepped = self._instance.model.formulation.stepped.items()
        return b"".join((seen.variables[name].reshape(len(held), -1)[held] + 0.0).tobytes() for name, held in stepped)

    def _ranks(self, scores: Scores) -> list[tuple[float, float]]:
        """For each plan, how far it misses the limits and the ceilings, and then its score."""
        over = (((scores.objectives - self._aim.ceilings) / self._scales).max(axis=1) - _NO_GAIN).clip(min=0)
        miss = over + np.where(scores.feasible, 0, scores.worst_excess)
        return list(zip(miss.tolist(), (scores.objectives / self._scales @ self._aim.weights).tolist(), strict=True))
