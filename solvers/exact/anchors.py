"""The anchors of a study, side by side.

Each has a thread and an allowance of work of its own, so neither the clock nor the number of cores changes the result.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import TypeVar

from dgjax.plans.decisions import Decisions
from dgjax.plans.exact import Optimum, Tell
from dgjax.plans.instance import Instance

from .effort import Clock
from .one_anchor import AnchorSearch
from .processes import SolverError
from .relaxed_study import NoRelaxationError, RelaxedStudy
from .site_search import open_search

Outcome = TypeVar("Outcome")

_MOST_BUS_PERIODS = 30_000  # for a relaxation at the usual effort


def find_anchors(instance: Instance, rivals: Decisions | None, seconds: float, tell: Tell) -> list[Optimum]:
    tell("finding and bounding the anchors")
    return find_some(instance, range(len(instance.goals)), rivals, seconds, effort=1.0)


def find_some(
    instance: Instance, objectives: Sequence[int], rivals: Decisions | None, seconds: float, effort: float
) -> list[Optimum]:
    """`effort` multiplies every allowance of work."""
    clock = Clock(monotonic() + seconds)
    try:
        with open_search(instance, clock.deadline) as search:
            relaxed = _relaxed(instance, effort) if clock.seconds_left() > 0 else "the time ran out"
            anchors = [AnchorSearch(search.fork(), relaxed, k, clock, effort) for k in objectives]
            _side_by_side(lambda anchor: anchor.find(rivals), anchors, clock)
            met = [point for anchor in anchors for point in anchor.known]
            return _side_by_side(lambda anchor: anchor.finish(met), anchors, clock)
    except SolverError as error:
        return [Optimum(note=f"IPOPT failed: {error}")] * len(objectives)


def _relaxed(instance: Instance, effort: float) -> RelaxedStudy | str:
    """The relaxation, or why there is none."""
    if instance.study.network.nodes * len(instance.study.periods) > effort * _MOST_BUS_PERIODS:
        return "the study is too large for one" + (" without --certify" if effort == 1 else "")
    try:
        return RelaxedStudy(instance)
    except NoRelaxationError as error:
        return str(error)
    except Exception as error:  # it costs the bounds, and not the anchors
        return f"the relaxation failed: {error!r}"


def _side_by_side(task: Callable[[AnchorSearch], Outcome], anchors: list[AnchorSearch], clock: Clock) -> list[Outcome]:
    threads = ThreadPoolExecutor(len(anchors))
    try:
        return list(threads.map(task, anchors))
    except BaseException:
        clock.stopped.set()
        raise
    finally:
        threads.shutdown(wait=False)
