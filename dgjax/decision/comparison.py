"""A comparison of solvers as plain data: every run's front and indicators, and what follows from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.decision.indicators import Yardstick, c_index, spacing
from dgjax.decision.recommend import signs_of, with_gaps
from dgjax.decision.statistics import Spread, rank_tests, spread
from dgjax.display import Displayed, Summary, remarks
from dgjax.results.records import Anchor, ObjectiveInfo, SearchInfo


@dataclass(frozen=True)
class Run:
    """One solver on one seed."""

    search: SearchInfo  # solver, seed, evaluations, seconds and convergence
    front: Floats  # (plan, objective), minimised; empty if no plan is feasible
    hypervolume: float
    igd_plus: float
    spacing: float
    gaps: dict[str, float]  # by objective, of the front's best from the anchor, in the objective's unit
    worst_gap: float  # the largest as a share of the range between the anchors, or of the anchor where they span none

    @property
    def measures(self) -> dict[str, float]:
        return {
            "hypervolume": self.hypervolume,
            "igd_plus": self.igd_plus,
            "spacing": self.spacing,
            "plans": len(self.front),
            "worst_gap": self.worst_gap,
            "evaluations": self.search.evaluations,
            "seconds": self.search.seconds,
        }


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    name: str
    objectives: tuple[ObjectiveInfo, ...]
    runs: Mapping[str, tuple[Run, ...]]  # by solver, each over the same seeds in the same order
    anchors: Mapping[str, Anchor]  # empty if they were not sought
    evaluations: int | None  # the budget of a run: one of these two
    seconds: float | None
    interrupted: bool = False

    @property
    def seeds(self) -> list[int]:
        return [run.search.seed for run in next(iter(self.runs.values()))]

    @property
    def feasible(self) -> bool:
        return any(map(self.feasible_runs, self.runs))

    @property
    def warnings(self) -> list[str]:
        seeds = len(self.seeds)
        return [
            f"{solver} found no feasible plan in {failed} of {seeds} runs. Each counts as the worst result."
            for solver in self.ranking
            if (failed := seeds - self.feasible_runs(solver))
        ] + ["Interrupted: these are the seeds that every solver finished, without anchors."] * self.interrupted

    def feasible_runs(self, solver: str) -> int:
        return sum(len(run.front) > 0 for run in self.runs[solver])

    def spread(self, solver: str, measure: str) -> Spread:
        """Of one of `Run.measures`, over the seeds."""
        return spread([run.measures[measure] for run in self.runs[solver]])

    @cached_property
    def ranking(self) -> list[str]:
        """The solvers by median hypervolume, best first."""
        return sorted(self.runs, key=lambda solver: -self.spread(solver, "hypervolume").median)

    @cached_property
    def p_values(self) -> dict[tuple[str, str], float]:
        """For each pair, of the test that their hypervolumes are alike."""
        return rank_tests({solver: [run.hypervolume for run in runs] for solver, runs in self.runs.items()})

    @cached_property
    def c_indices(self) -> dict[tuple[str, str], float]:
        """For each pair, the share of the second's front that the first's dominates: the median, seed against seed."""
        return {
            (first, second): spread(
                [
                    c_index(own.front, other.front)
                    for own, other in zip(self.runs[first], self.runs[second], strict=True)
                ]
            ).median
            for first, second in permutations(self.runs, 2)
        }

    def to_frame(self, what: str = "summary") -> Any:
        """A DataFrame of one of the command's CSV files: "summary", "runs", "pairs" or "fronts"."""
        from dgjax.decision.compare_tables import comparison_frame

        return comparison_frame(self, what)

    def plot(self, x: str | None = None, y: str | None = None) -> Any:
        """A Plotly figure of each solver's middle front by hypervolume, in two of the objectives."""
        from dgjax.results.front_figure import fronts_figure

        fronts = {solver: self.middle_run(solver).front * signs_of(self.objectives) for solver in self.ranking}
        return fronts_figure(self.name, self.objectives, fronts, self.anchors, x, y)

    def middle_run(self, solver: str) -> Run:
        """By hypervolume, among those that found a feasible plan."""
        runs = self.runs[solver]
        ordered = sorted([run for run in runs if len(run.front)] or runs, key=lambda run: run.hypervolume)
        return ordered[(len(ordered) - 1) // 2]

    def _summary(self) -> Summary:
        from dgjax.decision.compare_summary import comparison_summary

        yield from comparison_summary(self)
        yield from remarks((), self.warnings)


def measured_runs(
    found: Sequence[tuple[SearchInfo, Floats]], objectives: Sequence[ObjectiveInfo], anchors: Mapping[str, Anchor]
) -> dict[str, tuple[Run, ...]]:
    """Runs by solver, from each search and its front. The anchors play no part in the hypervolume or IGD+."""
    fronts = [front for _, front in found if len(front)]
    yardstick = Yardstick.of(fronts or [np.zeros((1, len(objectives)))])
    runs: dict[str, tuple[Run, ...]] = {}
    for search, front in found:
        indicators = yardstick.hypervolume(front), yardstick.igd_plus(front), spacing(front)
        run = Run(search, front, *indicators, *_gaps(front, objectives, anchors))
        runs[search.solver] = (*runs.get(search.solver, ()), run)
    return runs


def _gaps(
    front: Floats, objectives: Sequence[ObjectiveInfo], anchors: Mapping[str, Anchor]
) -> tuple[dict[str, float], float]:
    anchors = {name: anchor for name, anchor in anchors.items() if anchor.plan and anchor.converged}
    if not len(front):
        return dict.fromkeys(anchors, math.inf), math.inf if anchors else math.nan
    gaps, shares = {}, []
    for name, anchor in with_gaps(objectives, front, anchors).items():
        gaps[name] = anchor.front_gap or 0.0
        if anchor.front_gap_of_range is not None:
            shares.append(anchor.front_gap_of_range)
        elif anchor.value:
            shares.append(gaps[name] / abs(anchor.value))
    return gaps, max(shares, default=math.nan)
