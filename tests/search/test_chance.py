import jax
import numpy as np
import pytest
from scipy import stats
from support.populations import strict_jax

from dgjax.search import below, split, uniform


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_split_keys_give_independent_uniform_numbers(dtype):
    with strict_jax():
        draw = jax.jit(lambda key: [uniform(part, (50_000,), dtype) for part in split(key, 3)])
        draws = np.array([*draw(jax.random.key(0)), *draw(jax.random.key(1))])
    assert draws.dtype == dtype
    assert 0 <= draws.min() <= draws.max() < 1
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    with_successors = np.concatenate([draws[:, 1:], draws[:, :-1]])
    assert abs(np.corrcoef(with_successors) - np.eye(12)).max() < 0.02


def test_the_largest_draw_stays_below_the_limit():
    limits = np.arange(1, 100_000)
    with strict_jax():
        np.testing.assert_array_equal(below(jax.numpy.full(len(limits), 1 - 2.0**-23, "float32"), limits), limits - 1)
