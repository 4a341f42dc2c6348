"""Selection, crossover and mutation, by the distributions that they draw from."""

import jax
import numpy as np
import pytest
from dgjax.solvers.operators import crossover, differential, mutation, selection
from scipy import stats
from support.benchmark_problems import SITES, suite_problem
from support.populations import strict_jax

from dgjax.search import Search

DRAWS = 20_000
PROBLEM = suite_problem("siting")  # two blocks of (site, size, one of 5 steps)
FIRST = np.tile([3.5 / SITES, 0.4, 0.1, 0.5 / SITES, 0.99, 0.5], (DRAWS, 1))
SECOND = np.tile([9.5 / SITES, 0.6, 0.9, 7.5 / SITES, 0.5, 0.5], (DRAWS, 1))


@pytest.fixture(autouse=True)
def _strict():
    with strict_jax():
        yield


def drawn(operator, *arguments, static=()):
    return np.asarray(jax.jit(operator, static_argnums=static)(jax.random.key(0), *arguments))


def shares(values, count):
    return np.bincount(values.astype(int), minlength=count) / len(values)


def test_tournament_and_roulette_have_their_odds():
    winners = drawn(selection.tournament, 4, DRAWS, static=(1, 2))
    np.testing.assert_allclose(shares(winners, 4), np.array([7, 5, 3, 1]) / 16, atol=0.015)
    chosen = drawn(selection.roulette, np.array([0.0, 1, 0, 3, 0]), DRAWS, static=2)
    np.testing.assert_allclose(shares(chosen, 5), [0, 0.25, 0, 0.75, 0], rtol=0.05)


def test_universal_sampling_rounds_the_expected_counts():
    weights = np.random.default_rng(0).random(50)
    chosen = drawn(selection.universal_sample, weights, 200, static=2)
    assert (abs(np.bincount(chosen, minlength=50) - 200 * weights / weights.sum()) < 1).all()
    assert (np.diff(chosen) < 0).any()


def test_crossover_exchanges_sites_whole_and_spreads_sizes_as_sbx():
    children = drawn(crossover.crossover, PROBLEM.space, FIRST, SECOND, 0.8, 2.0)
    first, second = children[:DRAWS], children[DRAWS:]
    assert set(children[:, 0]) == {FIRST[0, 0], SECOND[0, 0]}
    exchanged = first[:, 0] == SECOND[:, 0]
    assert exchanged.mean() == pytest.approx(0.4, abs=0.015)
    copied = np.isin(first[:, 1], [0.4, 0.6])
    np.testing.assert_array_equal((first[:, 1] == 0.6)[copied], exchanged[copied])
    beta = abs(first - second)[~copied, 1] / 0.2
    assert stats.kstest(beta, lambda b: np.where(b < 1, b**3 / 2, 1 - 0.5 / b**3)).pvalue > 0.001
    assert children[:, 4].max() == 1


def test_mutation_suits_each_kind_of_gene():
    moved = drawn(mutation.perturb, PROBLEM.space, FIRST, 20.0)
    expected = np.full(SITES, 0.5 / (SITES - 1))
    expected[[2, 4]] += 0.25
    expected[3] = 0
    np.testing.assert_allclose(shares(moved[:, 0] * SITES, SITES), expected, rtol=0.12)
    assert stats.kstest(abs(moved[:, 1] - 0.4), stats.beta(1, 21).cdf).pvalue > 0.001
    assert (moved[:, 2] * 5 >= 1).all()
    assert shares(moved[:, 5] * 5, 5)[1:4] == pytest.approx([0.5, 0, 0.5], abs=0.02)
    assert (moved[:, 4] == 1).mean() == pytest.approx(0.99**21 / 2, abs=0.015)


def test_mutation_changes_the_share_or_number_of_genes_asked():
    assert (drawn(mutation.mutate, PROBLEM.space, FIRST, 0.3, 20.0) != FIRST).mean() == pytest.approx(0.3, abs=0.01)
    chosen = drawn(mutation.some_genes, FIRST, 2, static=2)
    assert (chosen.sum(axis=1) == 2).all()
    np.testing.assert_allclose(chosen.mean(axis=0), 1 / 3, atol=0.015)


def test_differential_partners_are_distinct_and_of_the_targets_group():
    targets = np.arange(DRAWS) % 14
    partners = drawn(differential.partners, targets, 14, 3, static=(2, 3))
    assert (partners % 3 == targets % 3).all()
    assert (np.diff(np.sort(np.r_[partners, [targets]], axis=0), axis=0) > 0).all()
    for role in partners:
        assert shares(role[targets == 0], 14)[3::3] == pytest.approx([0.25] * 4, abs=0.05)


def test_a_trial_is_a_member_plus_the_scaled_difference_of_two_others():
    genes = np.tile(FIRST[0], (4, 1))
    genes[:, 1] = 0.9, 0.2, 0.3, 0.7

    def trials(key, problem, genes):
        search = Search(problem, 4, {"step": 0.25, "crossover": 1.0})
        return differential.trials(key, search, genes, jax.numpy.zeros(200, int))

    tried = drawn(trials, PROBLEM, genes)
    assert sorted(set(tried[:, 1].round(9))) == [0.1, 0.175, 0.3, 0.425, 0.675, 0.725]
    assert (tried[:, 0] == genes[0, 0]).all()
