"""Summaries and tests for results that vary with the seed. They use ranks only, so they assume no distribution."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import mannwhitneyu

from dgjax.arrays import Floats


class Spread(NamedTuple):
    median: float
    lower_quartile: float
    upper_quartile: float


def spread(values: ArrayLike) -> Spread:
    """NaN values are left out. Infinite ones count, as the worst results."""
    ordered = np.sort(np.asarray(values, np.float64))
    ordered = ordered[~np.isnan(ordered)]
    return Spread(*(_quantile(ordered, share) for share in (0.5, 0.25, 0.75)))


def rank_tests(samples: Mapping[str, ArrayLike]) -> dict[tuple[str, str], float]:
    """The p-value of the two-sided Mann–Whitney test for each pair, in both orders, corrected for their number."""
    pairs = list(combinations(samples, 2))
    corrected = holm(np.array([_mann_whitney(samples[first], samples[second]) for first, second in pairs]))
    return {names: float(p) for pair, p in zip(pairs, corrected, strict=True) for names in (pair, (pair[1], pair[0]))}


def holm(p_values: Floats) -> Floats:
    """Holm's correction. Rejecting all below α then risks even one false finding with probability at most α."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def _mann_whitney(first: ArrayLike, second: ArrayLike) -> float:
    x, y = np.asarray(first, np.float64), np.asarray(second, np.float64)
    return 1.0 if np.unique(np.r_[x, y]).size == 1 else float(mannwhitneyu(x, y).pvalue)


def _quantile(ordered: Floats, share: float) -> float:
    """As NumPy's, which gives NaN beside an infinity."""
    if not ordered.size:
        return math.nan
    place = share * (ordered.size - 1)
    low, high = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return low if low == high else low * (1 - place % 1) + high * (place % 1)
