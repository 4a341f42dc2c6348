"""What the core and the exact back ends agree on."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance
from dgjax.search.stopping import Stopped

Tell = Callable[[str], None]  # says what is being worked on
PROVEN_GAP = 1e-3
TIE = 1e-6  # of an objective's range over a front: a plan that is worse by less is no worse


@dataclass(frozen=True)
class Optimum:
    """The best plan found for one objective alone. With no plan, the search failed, and `note` says why."""

    plan: Decisions | None = None
    objectives: Floats | None = None  # all of the plan's, minimised
    bound: float | None = None  # no plan is better than this, minimised
    timed_out: bool = False
    converged: bool = True  # whether a converged solve gave the plan, or one as good
    note: str = ""
    resolution: float = 1e-9  # values of its objective that are this close cannot be told apart

    def gap(self, k: int) -> float | None:
        """From the value of objective k to the bound, as a share of the value."""
        if self.objectives is None or self.bound is None:
            return None
        size, distance = abs(float(self.objectives[k])), max(float(self.objectives[k]) - self.bound, 0.0)
        if size <= self.resolution:  # an optimum of 0, which a solver reaches only to its tolerance
            return 0.0 if distance <= self.resolution else math.inf
        return distance / size

    def is_proven(self, k: int) -> bool:
        return (gap := self.gap(k)) is not None and gap <= PROVEN_GAP


class FindAnchors(Protocol):
    """The plugin ``ipopt``. `rivals` are plans to start from, which the anchors will not be worse than."""

    def __call__(self, instance: Instance, rivals: Decisions | None, seconds: float, tell: Tell) -> list[Optimum]: ...


class FindBounds(Protocol):
    """The plugin ``scip``: the same anchors, after more work on those that are not proven."""

    def __call__(self, instance: Instance, anchors: Sequence[Optimum], seconds: float, tell: Tell) -> list[Optimum]: ...


@dataclass(frozen=True)
class Challenge:
    """One try at a plan that dominates a given one."""

    plan: Decisions | None = None  # the best met that is no worse, which may be no better either
    converged: bool = False  # whether the solve with the given plan's own sites did
    solves: int = 0
    timed_out: bool = False
    note: str = ""


class ChallengePlans(Protocol):
    """The plugin ``challenge``: a try for each plan. Gains are weighed by the objectives' `ranges`."""

    def __call__(
        self, instance: Instance, plans: Decisions, ranges: Floats, seconds: float, tell: Tell
    ) -> Iterator[Challenge]: ...


@dataclass(frozen=True)
class Trace:
    plans: Decisions | None  # feasible, but perhaps dominated or repeated
    solves: int
    stopped: Stopped


@dataclass(frozen=True)
class ExactAlgorithm:
    """A solver plugin that works on the Pyomo model: `trace(instance, anchors, points, seconds, tell)`."""

    name: str
    summary: str
    trace: Callable[[Instance, Sequence[Optimum], int, float, Tell], Trace]
    population: int  # the number of points to aim at
