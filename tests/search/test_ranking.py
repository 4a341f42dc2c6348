"""Fronts, crowding and repeats, against pymoo and moocore."""

import jax
import moocore
import numpy as np
import pytest
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from support.benchmark_problems import suite_problem
from support.populations import clouds, indices, population_of, strict_jax

from dgjax.search import crowding_distances, dominates, dominators, fittest, front_numbers, without_repeats
from dgjax.search.dominance import DENSE_LIMIT
from dgjax.search.front import front_members
from dgjax.search.population import plan_hashes

fronts = jax.jit(front_numbers, static_argnums=1)


@pytest.fixture(autouse=True)
def _strict():
    with strict_jax():
        yield


def pymoo_fronts(points):
    return NonDominatedSorting().do(points, return_rank=True)[1]


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_fronts_agree_with_pymoo(objectives):
    for points in clouds(101, objectives):
        np.testing.assert_array_equal(fronts(population_of(points)), pymoo_fronts(points))


@pytest.mark.parametrize(("size", "objectives"), [(101, 3), *((DENSE_LIMIT + 2500, count) for count in (1, 2, 3, 4))])
def test_infeasible_members_follow_the_feasible_in_order_of_violation(size, objectives):
    for points, infeasible in zip([*clouds(size, objectives)] * 2, (0, 0, 0, 0.3, 0.3, 1), strict=True):
        rng = np.random.default_rng(0)
        violation = np.where(rng.random(size) < infeasible, rng.choice([0.1, 0.5, 2, np.inf], size), 0)
        feasible, expected = violation == 0, np.full(size, -1)
        if feasible.any():
            expected[feasible] = moocore.pareto_rank(np.c_[points, points[:, 0]][feasible])
        expected[~feasible] = expected.max() + 1 + np.unique(violation[~feasible], return_inverse=True)[1]
        np.testing.assert_array_equal(fronts(population_of(points, violation)), expected)


def test_sorting_may_stop_once_enough_members_have_a_front():
    points = next(clouds(101, 3))
    full, partial = pymoo_fronts(points), np.asarray(fronts(population_of(points), 50))
    np.testing.assert_array_equal(partial, np.minimum(full, np.sort(full)[49] + 1))


def test_constraint_domination():
    members = population_of([[1, 1], [1, 2], [0, 0], [-1, -1], [1, 1]], [0, 0, 1, 1, 0])
    expected = [[0, 0, 0, 0, 0], [1, 0, 0, 0, 1], [1, 1, 0, 0, 1], [1, 1, 0, 0, 1], [0, 0, 0, 0, 0]]
    np.testing.assert_array_equal(jax.jit(dominators)(members, members), expected)
    np.testing.assert_array_equal(jax.jit(dominates)(members.take(np.zeros(5, int)), members), [0, 1, 1, 1, 0])


@pytest.mark.parametrize("objectives", [2, 3])
def test_crowding_agrees_with_pymoo(objectives):
    for points in clouds(101, objectives):
        front = pymoo_fronts(points)
        ours = np.asarray(jax.jit(crowding_distances)(points, front))
        for number in set(front):
            np.testing.assert_allclose(ours[front == number], calc_crowding_distance(points[front == number]))


def test_the_fittest_come_by_front_then_crowding_and_repeats_last():
    points = [[5, 5], [1, 3], [0, 4], [1.1, 2.9], [4, 0], [0, 4], [0, 0]]
    members = population_of(points, violation=[0, 0, 0, 0, 0, 0, 1], plan=[1, 2, 3, 4, 5, 3, 6])
    assert indices(jax.jit(fittest, static_argnums=1)(members, 7)) == [2, 4, 3, 1, 0, 6, 5]


def test_only_later_copies_are_repeats():
    plan = np.random.default_rng(0).integers(1, 30, 100)
    kept = np.isfinite(jax.jit(without_repeats)(population_of(np.zeros((100, 1)), plan=plan)).violation)
    assert np.flatnonzero(kept).tolist() == sorted(np.unique(plan, return_index=True)[1])


def test_a_plan_is_the_same_with_like_units_swapped_or_a_gene_moved_within_its_option():
    plan = np.array([0.26, 0.0, 0.5, 0.7, 0.9, 0.1])
    same = [np.roll(plan, 3), plan + np.array([0.01, 0, 0.05, 0, 0, 0]), plan * [1, -1, 1, 1, 1, 1]]
    other = [plan + np.array([0.1, 0, 0, 0, 0, 0]), plan + np.array([0, 0, 0, 0, 1e-15, 0]), plan[[3, 1, 2, 0, 4, 5]]]
    hashes = np.asarray(jax.jit(plan_hashes)(suite_problem("siting"), np.array([plan, *same, *other])))
    assert (hashes == hashes[0]).tolist() == [True] * 4 + [False] * 3


def test_the_final_front_drops_the_infeasible_the_dominated_and_both_kinds_of_duplicate():
    points = [[2, 0], [0, 2], [2, 0], [1, 1], [1 + 1e-15, 1 - 1e-15], [2, 2], [0, 0]]
    members = population_of(points, violation=[0, 0, 0, 0, 0, 0, 1], plan=[1, 2, 3, 4, 4, 5, 6])
    assert front_members(members).tolist() == [1, 3, 0]
