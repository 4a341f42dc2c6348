"""A last resort for plans that break a limit when no search is left: the nearest sizes with which they hold."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic

import numpy as np

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions, join
from dgjax.plans.instance import Instance
from dgjax.plans.spans import FIXED
from dgjax.solving.fronts import Front
from dgjax.solving.validation import ranges_of, spread_order

_MOST_PLANS = 8
_SHARES = (0.02, 0.1, 0.4, 1.0)  # of the way to the smallest sizes, or to the largest
_HALVINGS = 6
Holds = Callable[[Decisions], bool]


def with_resized(instance: Instance, front: Front, broken: list[int], holds: Holds, deadline: float) -> Front:
    """The front, and after it some of its `broken` plans resized. The first is tried whatever the time."""
    if front.genes is None or (instance.genome.size == FIXED).all():
        return front
    points, found = front.objectives[broken] / ranges_of(front.objectives), []
    ends = points.argmin(axis=0).tolist()
    for k in list(dict.fromkeys([*ends, *spread_order(points, ends[0], _MOST_PLANS)]))[:_MOST_PLANS]:
        if (plan := _nearest_holding(instance, front.genes[broken[k]], holds)) is not None:
            found.append(plan)
        if monotonic() > deadline:
            break
    if not found:
        return front
    objectives = np.vstack([front.objectives, instance.score(join(found)).objectives])
    return replace(front, plans=join([front.plans, *found]), objectives=objectives, genes=None)


def _nearest_holding(instance: Instance, genes: Floats, holds: Holds) -> Decisions | None:
    sizes = instance.genome.size[instance.genome.size != FIXED]

    def moved(towards: float, share: float) -> Decisions:
        changed = genes.copy()
        changed[sizes] += share * (towards - genes[sizes])
        return instance.decode(changed[None])

    def is_sound(plan: Decisions) -> bool:
        return bool(instance.score(plan).feasible[0]) and holds(plan)

    for low, high in zip((0.0, *_SHARES), _SHARES, strict=False):
        for towards in (0.0, 1.0):
            if is_sound(moved(towards, high)):
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    low, high = (low, middle) if is_sound(moved(towards, middle)) else (middle, high)
                return moved(towards, high)
    return None
