"""The middle of a front, checked: the exact plugin tries to beat several plans, and the model judges each try."""

from collections.abc import Iterator

import numpy as np

from dgjax.arrays import Floats
from dgjax.checking.review import Reviewer
from dgjax.plans.exact import TIE, Challenge, ChallengePlans, Tell
from dgjax.plans.instance import Instance
from dgjax.plugins import EXACT, load_plugin
from dgjax.results.plans import to_plans
from dgjax.results.records import ValidatedPlan, Validation
from dgjax.solving.fronts import Front

VALIDATION_SECONDS = 300.0  # a safety net; the effort is counted in work
_PLANS = 7
_LEAST_IMPROVEMENT = 10 * TIE


def validate(instance: Instance, front: Front, recommended: int, seconds: float, tell: Tell) -> Validation:
    ranges = ranges_of(front.objectives)
    rows = sorted(spread_order(front.objectives / ranges, recommended, _PLANS))
    reviewer, tries = Reviewer(instance, 0), list(_challenges(instance, front, rows, ranges, seconds, tell))
    names = [goal.name for goal in instance.goals]

    def judged(row: int, tried: Challenge) -> ValidatedPlan:
        facts = {"converged": tried.converged, "solves": tried.solves, "timed_out": tried.timed_out, "note": tried.note}
        unbeaten = ValidatedPlan.model_validate({"plan": row} | facts)
        if tried.plan is None or not (review := reviewer.check(tried.plan)).feasible:
            # A solution that the model rejects says nothing of the plan.
            return unbeaten.model_copy(update={"converged": False}) if tried.plan is not None else unbeaten
        gains = (front.objectives[row] - instance.signs * [review.objectives[name] for name in names]) / ranges
        if gains.min() < -TIE or gains.max() < _LEAST_IMPROVEMENT:
            return unbeaten
        [better] = to_plans(instance.study, tried.plan, [review.objectives])
        improvement = dict(zip(names, np.maximum(gains, 0).tolist(), strict=True))
        return unbeaten.model_copy(update={"better": better, "improvement": improvement})

    plans = [judged(*each) for each in zip(rows, tries, strict=True)]
    shares = [max(each.improvement.values(), default=0.0) for each in plans if each.converged or each.better]
    return Validation(
        largest_improvement=max(shares, default=None),
        ranges=dict(zip(names, ranges.tolist(), strict=True)),
        plans=plans,
    )


def ranges_of(objectives: Floats) -> Floats:
    """Over the front. An objective that hardly varies there is measured against its value."""
    span, size = np.ptp(objectives, axis=0), np.abs(objectives).max(axis=0)
    return np.where(span > 1e-5 * size, span, np.where(size > 1e-9, size, 1.0))


def spread_order(points: Floats, first: int, count: int) -> list[int]:
    """`first`, and then each time the point farthest from those chosen and from the ends.

    The ends are the anchors' business, so they are taken only when nothing else is left.
    """
    nearest = np.full(len(points), np.inf)
    for end in points.argmin(axis=0):
        nearest = np.minimum(nearest, np.linalg.norm(points - points[end], axis=1))
    chosen = [first]
    while len(chosen) < min(count, len(points)):
        nearest = np.minimum(nearest, np.linalg.norm(points - points[chosen[-1]], axis=1))
        nearest[chosen] = -1
        chosen.append(int(nearest.argmax()))
    return chosen


def _challenges(
    instance: Instance, front: Front, rows: list[int], ranges: Floats, seconds: float, tell: Tell
) -> Iterator[Challenge]:
    """One for each row. A fault in the plugin costs the rest of the validation and nothing else."""
    done = 0
    try:
        challenge: ChallengePlans = load_plugin(EXACT, "challenge")
        for tried in challenge(instance, front.plans.take(rows), ranges, seconds, tell):
            done += 1
            yield tried
    except Exception as error:
        yield from [Challenge(note=f"the exact solve failed: {error!r}")] * (len(rows) - done)
