"""What a search over sites is after, and what it finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Event
from time import monotonic
from typing import NamedTuple

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions

from .effort import Work
from .nlp import Aim
from .processes import SolverError

LEAST_GAIN = 1e-8  # of a score; less is noise


class Point(NamedTuple):
    plan: Decisions
    objectives: Floats
    worst_excess: float
    feasible: bool
    solved: bool = False  # whether a converged solve gave it


@dataclass
class Attempt:
    """One search for one aim."""

    aim: Aim
    deadline: float
    ties_only: bool = False  # whether to solve only layouts that already keep the ceilings
    work: Work = field(default_factory=Work)
    stopped: Event = field(default_factory=Event)
    floor: Callable[[Decisions], float] | None = None  # no plan with that plan's layout has a better rank
    least_gain: float = LEAST_GAIN  # in rank, for which a solve is worth making
    tried: set[object] = field(default_factory=set)
    site_slopes: dict[object, Floats | None] = field(default_factory=dict)  # by layout, at its optimum
    solves: int = 0
    floors_tried: int = 0
    floors_that_told: int = 0
    timed_out: bool = False
    error: SolverError | None = None

    def has_time(self) -> bool:
        self.timed_out |= monotonic() >= self.deadline or self.stopped.is_set()
        return not self.timed_out and self.error is None

    def floors_pay(self) -> bool:
        """A loose relaxation rules few layouts out, and then only adds to the cost of each."""
        return self.floor is not None and 3 * self.floors_that_told + 8 > self.floors_tried

    def goes_on(self) -> bool:
        return self.work.is_left and self.has_time()
