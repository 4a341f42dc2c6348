import math

import numpy as np
import pytest
from pymoo.indicators.igd_plus import IGDPlus
from scipy.spatial.distance import cdist

from dgjax.decision.indicators import Yardstick, c_index, spacing

GOOD = np.array([[10.0, 400], [15, 200], [20, 100]])
POOR = np.array([[15.0, 200], [16, 400], [50, 100]])
EMPTY = np.empty((0, 2))


def test_fronts_are_measured_on_the_scale_of_the_best_plans_of_all():
    yardstick = Yardstick.of([POOR, EMPTY, GOOD])
    assert sorted(yardstick.reference.tolist()) == GOOD.tolist()
    assert yardstick.hypervolume(GOOD) == pytest.approx((0.5 * 0.1 + 0.5 * (1.1 - 1 / 3) + 0.1 * 1.1) / 1.21)
    assert yardstick.hypervolume(POOR) == pytest.approx(0.6 * (1.1 - 1 / 3) / 1.21)
    assert yardstick.igd_plus(GOOD) == 0
    assert yardstick.igd_plus(POOR) == pytest.approx(IGDPlus(yardstick.scaled(GOOD))(yardstick.scaled(POOR)))
    assert (yardstick.hypervolume(EMPTY), yardstick.igd_plus(EMPTY)) == (0, math.inf)


def test_one_objective_is_measured_against_the_size_of_the_best_value():
    best, other = np.array([[-200.0]]), np.array([[-190.0]])
    yardstick = Yardstick.of([best, other])
    assert yardstick.igd_plus(other) == pytest.approx(0.05)
    assert [yardstick.hypervolume(front) for front in (best, other)] == pytest.approx([1, 1.05 / 1.1])


def test_the_c_index_counts_the_dominated_and_not_the_equal():
    assert (c_index(GOOD, POOR), c_index(POOR, GOOD), c_index(GOOD, GOOD)) == (2 / 3, 0, 0)
    assert c_index(EMPTY, GOOD) == 0
    assert math.isnan(c_index(GOOD, EMPTY))
    line = np.c_[np.arange(3000.0), -np.arange(3000.0)]
    assert c_index(line, line + np.arange(3000)[:, None] % 2) == 0.5


def test_spacing_follows_equations_27_to_29():
    front = np.random.default_rng(0).random((40, 3)) * [1, 100, 1e4]
    scaled = front / np.ptp(front, axis=0)
    nearest = np.sort(cdist(scaled, scaled, "cityblock"))[:, 1]
    assert spacing(front) == pytest.approx(math.sqrt(((nearest.mean() - nearest) ** 2).sum() / 39))
    assert spacing(np.array([[0.0, 2, 7], [1, 1, 7], [2, 0, 7]])) == 0
    assert math.isnan(spacing(GOOD[:1]))
