"""Linear fuzzy memberships, and the rules that pick one plan by them. Objectives here are all minimised."""

import numpy as np

from dgjax.arrays import Floats
from dgjax.study.schema import Rule


def memberships(values: Floats, best: Floats, worst: Floats) -> Floats:
    """1 at the best value and 0 at the worst, not yet clipped. An objective with no range satisfies fully."""
    span = worst - best
    return np.where(span > 0, (worst - values) / np.where(span > 0, span, 1), 1.0)


def choose(unclipped: Floats, rule: Rule, weights: Floats | None = None) -> int:
    """The row with the highest least membership, or the highest sum. Ties go to the unclipped, then to the other rule.

    Under `max_min` a weight scales the shortfall from 1, so that a weight of 0 ignores its objective in both rules.
    """
    weights = np.ones(unclipped.shape[1]) if weights is None else weights / weights.max()

    def scores(grades: Floats) -> list[Floats]:
        least, total = (1 - weights * (1 - grades)).min(axis=1), grades @ weights
        return [least, total] if rule == "max_min" else [total, least]

    clipped, raw = scores(np.clip(unclipped, 0, 1)), scores(unclipped)
    return int(np.lexsort([-key for key in (raw[1], clipped[1], raw[0], clipped[0])])[0])
