"""The quality of a front. A front is an array (plan, objective) with every objective minimised; it may be empty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import moocore
import numpy as np
from scipy.spatial import KDTree

from dgjax.arrays import Floats

REFERENCE_POINT = 1.1  # beyond the worst value, so that the ends of a front have volume
_PAIRS_AT_ONCE = 4_000_000
_FLAT = 1e-9  # a range below this share of the values is rounding


@dataclass(frozen=True)
class Yardstick:
    """What every front of a comparison is measured against: the non-dominated plans of them all.

    Each objective is scaled so that those plans span 0 to 1. Where they span nothing, as with one objective, the unit
    is the best value's own size.
    """

    reference: Floats
    best: Floats
    span: Floats

    @staticmethod
    def of(fronts: Sequence[Floats]) -> "Yardstick":
        """At least one front must have a plan."""
        plans = np.concatenate(fronts)
        reference = plans[moocore.is_nondominated(_at_least_two_objectives(plans))]
        best, span = reference.min(axis=0), np.ptp(reference, axis=0)
        return Yardstick(reference, best, np.where(span > _FLAT * abs(best), span, np.where(best == 0, 1, abs(best))))

    def scaled(self, front: Floats) -> Floats:
        return (front - self.best) / self.span

    def hypervolume(self, front: Floats) -> float:
        """The share of the box from 0 to `REFERENCE_POINT` that the front dominates. Larger is better."""
        if not len(front):
            return 0.0
        return float(moocore.hypervolume(_at_least_two_objectives(self.scaled(front) / REFERENCE_POINT), ref=1))

    def igd_plus(self, front: Floats) -> float:
        """The mean distance from a reference plan to the region that the front dominates. Smaller is better."""
        if not len(front):
            return math.inf
        points, reference = (_at_least_two_objectives(self.scaled(plans)) for plans in (front, self.reference))
        return float(moocore.igd_plus(points, ref=reference))


def c_index(first: Floats, second: Floats) -> float:
    """The share of the second front that some plan of the first dominates; NaN if the second is empty.

    Eq. 26 of Sheng et al., doi:10.1109/TPWRD.2014.2325938. An equal plan does not dominate.
    """
    if not len(second):
        return math.nan
    dominated = 0
    for part in np.array_split(second, 1 + len(first) * len(second) // _PAIRS_AT_ONCE):
        no_worse, better = np.ones((len(part), len(first)), bool), np.zeros((len(part), len(first)), bool)
        for own, other in zip(first.T, part.T, strict=True):
            no_worse &= own <= other[:, None]
            better |= own < other[:, None]
        dominated += int((no_worse & better).any(axis=1).sum())
    return dominated / len(second)


def spacing(front: Floats) -> float:
    """The standard deviation of the distance from each plan to its nearest; NaN for fewer than two plans.

    Eqs. 27–29 of Sheng et al.: a distance is the sum of the differences, each over its objective's range in this front.
    """
    if len(front) < 2:
        return math.nan
    span = np.ptp(front, axis=0)
    points = (front - front.min(axis=0)) / np.where(span > 0, span, 1)
    return float(np.std(np.asarray(KDTree(points).query(points, k=2, p=1)[0])[:, 1], ddof=1))


def _at_least_two_objectives(points: Floats) -> Floats:
    """moocore wants two. A second that is always 0 changes no dominance, distance or share of the box."""
    return points if points.shape[1] > 1 else np.pad(points, ((0, 0), (0, 1)))
