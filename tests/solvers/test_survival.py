"""Each algorithm's own rule of survival, against a peer or its paper."""

from itertools import combinations

import jax
import numpy as np
import pytest
from dgjax.solvers import insga2, ispea2, mnsga, mots, nsga
from dgjax.solvers.operators import clustering, strength
from pymoo.algorithms.moo.spea2 import SPEA2Survival
from pymoo.core.population import Population as PymooPopulation
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist
from support.populations import clouds, indices, population_of, strict_jax

cluster = jax.jit(clustering.cluster)
truncate = jax.jit(strength.truncate)
SIZE = 60
EVERYONE = np.ones(SIZE, bool)


@pytest.fixture(autouse=True)
def _strict():
    with strict_jax():
        yield


def groups(labels):
    labels = np.asarray(labels)
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels.tolist())}


def unit_box(points):
    return (points - points.min(axis=0)) / np.ptp(points, axis=0)


def pymoo_survival(points, count):
    members = PymooPopulation.new(F=points, X=np.arange(len(points)))
    kept = SPEA2Survival()._do(None, members, n_survive=count)
    return members.get("SPEA_F"), sorted(kept.get("X").tolist())


def test_spea2_fitness_agrees_with_pymoo():
    for points in clouds(SIZE, 3):
        # pymoo counts neighbours from 0, so its k-th is the one after SPEA2's.
        fitness = jax.jit(strength.strength_fitness, static_argnums=1)(population_of(points), 8)
        np.testing.assert_allclose(fitness, pymoo_survival(unit_box(points), SIZE)[0], rtol=0, atol=1e-6)


@pytest.mark.parametrize("count", [2, 17, 59, 60])
def test_spea2_truncation_agrees_with_pymoo(count):
    for points in clouds(SIZE, 2):
        front = np.c_[points, -points.sum(axis=1)]
        assert np.flatnonzero(truncate(front, EVERYONE, count)).tolist() == pymoo_survival(front, count)[1]


def test_spea2_fills_its_archive_with_the_best_of_the_dominated():
    points = unit_box(next(clouds(SIZE, 2)))
    archive, fitness = jax.jit(strength.environmental_selection, static_argnums=1)(population_of(points), 20)
    expected = np.sort(pymoo_survival(points, SIZE)[0])[:20]
    np.testing.assert_array_equal(np.floor(np.asarray(fitness)), np.floor(expected))
    assert (np.diff(fitness) >= 0).all()
    assert len(set(indices(archive))) == 20


@pytest.mark.parametrize("count", [1, 7, 25, 40])
def test_clustering_agrees_with_scipy(count):
    points = next(clouds(SIZE, 2))
    for case in points, np.concatenate([points[:40], points[:10], points[:10]]):
        expected = fcluster(linkage(case, "average"), count, "maxclust")
        assert groups(cluster(case, EVERYONE, count)) == groups(expected)


def test_clustering_agrees_with_scipy_where_merges_tie():
    """Congruent groups on a grid tie at every level. A cut between levels does not depend on how ties are broken."""
    motif = np.array([[0, 0], [1, 0], [0, 4], [1, 4], [1, 4]])
    points = np.concatenate([motif + np.array([20 * place, 0]) for place in range(12)]).astype(float)
    for count in 48, 24, 12:
        expected = fcluster(linkage(points, "average"), count, "maxclust")
        assert groups(cluster(points, EVERYONE, count)) == groups(expected)


def test_every_merge_on_a_lattice_is_of_a_closest_pair():
    points = list(clouds(SIZE, 2))[1]
    distances = cdist(points, points)
    for count in range(SIZE, 1, -1):
        before, after = groups(cluster(points, EVERYONE, count)), groups(cluster(points, EVERYONE, count - 1))
        means = {frozenset(pair): distances[np.ix_(*map(list, pair))].mean() for pair in combinations(before, 2)}
        assert means[frozenset(before - after)] == pytest.approx(min(means.values()))


def test_clustering_leaves_alone_the_points_outside_its_mask():
    points, among = next(clouds(SIZE, 2)), np.arange(SIZE) >= 20
    labels = np.asarray(cluster(points, among, 5))
    assert labels[:20].tolist() == list(range(20))
    assert groups(labels[20:]) == groups(fcluster(linkage(points[20:], "average"), 5, "maxclust"))


def test_the_improved_rank_of_the_papers_first_figure():
    """A, B and C are dominated by three, two and one of the first front, and have ranks 4, 3 and 2."""
    points = [[1, 9], [2, 8], [3, 5], [6, 4], [9, 1], [3.5, 9.5], [7, 6], [9.5, 2]]
    assert jax.jit(insga2.improved_rank)(population_of(points)).tolist() == [0, 0, 0, 0, 0, 4, 3, 2]


def test_insga2_keeps_the_least_crowded_member_of_each_cluster():
    """One place goes to the best rank, and four to the clusters of the next: 0, 1 to 3, 4 and 5, and 6."""
    along = np.array([0, 2.4, 2.5, 2.7, 6, 6.2, 10])
    points = np.r_[np.c_[along, 10 - along], [[20, 20], [-1, -1]]]
    assert sorted(indices(jax.jit(insga2.survivors, static_argnums=1)(population_of(points), 5))) == [0, 3, 5, 6, 8]


def test_pseudo_fitness_follows_equations_15_to_19():
    points = [[0, 10], [2, 4], [10, 0], [6, 5]]
    # In the first objective the inner diversities are 0.3 and 0.4, in the second 0.25 and 0.3.
    expected = [1 + (0.4 + 0.3) / 2, 1 + (0.3 + 0.25) / 2, 1 + (0.4 + 0.3) / 2, 1 / 2 + (0.4 + 0.3) / 2]
    np.testing.assert_allclose(jax.jit(mnsga.pseudo_fitness)(population_of(points)), expected)


def test_adaptive_rates_follow_equation_18():
    fitness, among = np.array([0.0, 1, 2, 9, 1000]), np.arange(5) < 4
    rates = jax.jit(ispea2.adaptive_rate)(np.array([0, 1.5, 3, 6, 9]), fitness, among, np.array([0.4, 0.3, 0.2]))
    np.testing.assert_allclose(rates, [0.4, 0.35, 0.3, 0.25, 0.2])


def test_sharing_divides_fitness_within_a_front_and_keeps_fronts_in_order():
    members = population_of([[0, 2], [1, 1], [2, 0], [3, 3]])._replace(genes=np.array([[0], [0.1], [0.9], [0.1]]))
    fitness = jax.jit(nsga.shared_fitness)(members, np.float64(0.2))
    np.testing.assert_allclose(fitness, [1 / 1.75, 1 / 1.75, 1, 0.99 / 1.75])


def test_a_tabu_move_is_taken_only_if_nothing_dominates_it_or_all_are_tabu():
    beaten = np.array([1, 0, 4, 7, 2, 3, 9])
    tabu = np.array([1, 1, 1, 0, 0, 1, 0], bool)
    assert jax.jit(mots.choose_moves, static_argnums=2)(beaten, tabu, 3).tolist() == [3, 1, 5]
