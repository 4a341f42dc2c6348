import math

import numpy as np
import pytest

from dgjax.decision.statistics import holm, rank_tests, spread


def test_spread_is_the_median_and_quartiles():
    values = np.random.default_rng(0).random(10)
    assert spread([*values, math.nan]) == pytest.approx(np.quantile(values, [0.5, 0.25, 0.75]))
    assert spread([1, 2, 3, math.inf]) == (2.5, 1.75, math.inf)
    assert np.isnan(spread([math.nan])).all()


def test_holm_scales_each_by_the_tests_left_and_keeps_their_order():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.005, 0.9])), [0.09, 0.04, 0.09, 0.025, 0.9])


def test_rank_tests_are_corrected_for_the_number_of_pairs():
    tests = rank_tests({"low": range(5), "high": range(10, 15), "same": range(5)})
    assert tests["low", "high"] == tests["high", "low"] == pytest.approx(3 * 2 / math.comb(10, 5))
    assert tests["low", "same"] == 1


def test_nothing_to_tell_apart():
    assert rank_tests({"a": [0, 0], "b": [0, 0]})["a", "b"] == 1
    assert rank_tests({"alone": [1, 2]}) == {}
