"""What the core and the exact back ends agree on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance
from dgjax.search.stopping import Stopped

Tell = Callable[[str], None]  # says what is being worked on
PROVEN_GAP = 1e-3


@dataclass(frozen=True)
class Optimum:
    """The best plan found for one objective alone. With no plan, the search failed, and `note` says why."""

    plan: Decisions | None = None
    objectives: Floats | None = None  # all of the plan's, minimised
    bound: float | None = None  # no plan is better than this, minimised
    timed_out: bool = False
    restarted: bool = False  # whether a plan of the front beat it at first, and it was solved again from there
    note: str = ""


class FindAnchors(Protocol):
    """The plugin ``ipopt``. `rivals` are plans that the anchors should not be worse than."""

    def __call__(self, instance: Instance, rivals: Decisions | None, seconds: float, tell: Tell) -> list[Optimum]: ...


class FindBounds(Protocol):
    """The plugin ``scip``: the same anchors, with bounds."""

    def __call__(self, instance: Instance, anchors: Sequence[Optimum], seconds: float, tell: Tell) -> list[Optimum]: ...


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
