"""What `auto` adds to the common suite: its parts, refinement on problems with known optima, and one real feeder."""

import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from dgjax.solvers.auto import ALGORITHM, aims, archive, descent, ends, moves, refinement, screening
from scipy.optimize import linprog
from support.benchmark_problems import SITES, gene_space, make_problem, suite_problem
from support.populations import indices, population_of
from support.studies import siting

from dgjax.plans.instance import Instance
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.precision import x64
from dgjax.search.driver import Control, Settings, run_search
from dgjax.search.search_problem import Margins

DRAWS = 4000
SITING = suite_problem("siting")  # two blocks of (site, size, one of 5 steps)
HOURS = 16
DEMAND = 2 + np.sin(np.arange(HOURS)) / 2
PRICES = np.array([1.0, 2.0, 3.0])


@pytest.fixture(autouse=True)
def _float64():
    with x64():
        yield


def run(problem, **settings):
    return run_search(problem, ALGORITHM, Settings(**settings), Control(choose_hardware("cpu").single()))


def test_the_archive_keeps_the_ends_and_evens_out_a_crowded_front():
    along = np.random.default_rng(0).random(300) ** 2
    kept, _ = jax.jit(archive.survivors, static_argnums=1)(population_of(np.c_[along, 1 - along]), 20)
    assert set(indices(kept)[:2]) == {along.argmin(), along.argmax()}
    gaps = np.diff(np.sort(kept.objectives[:, 0]))
    assert gaps.max() < 2.2 * gaps.min()


def test_the_archive_drops_the_nearly_dominated_and_takes_later_fronts_last():
    points = population_of([[0, 1], [0.3, 0.5], [0.5, 0.499], [0.7, 0.2], [1, 0], [2, 2], [3, 3]])
    survivors = jax.jit(archive.survivors, static_argnums=1)
    assert sorted(indices(survivors(points, 4)[0])) == [0, 1, 3, 4]
    assert indices(survivors(points, 6)[0])[-1] == 5


def test_a_relocation_changes_one_discrete_gene_and_favours_neighbours_and_the_donors_sites():
    own = np.tile([3.5 / SITES, 0.4, 0.1, 0.5 / SITES, 0.9, 0.5], (DRAWS, 1))
    donors = np.tile([10.5 / SITES, 0.6, 0.9, 8.5 / SITES, 0.5, 0.5], (DRAWS, 1))

    @jax.jit
    def relocate(space, parents):
        return moves.relocate(jax.random.key(0), space, moves.kinds_of(space), parents, np.zeros(DRAWS, bool))

    genes, block = map(np.asarray, relocate(SITING.space, moves.Parents(own, donors)))
    changed = genes != own
    assert (changed.sum(axis=1) == 1).all()
    assert not changed[:, [1, 4]].any()
    np.testing.assert_array_equal(block, changed.argmax(axis=1) // 3)
    counts = np.bincount((genes[changed[:, 0], 0] * SITES).astype(int), minlength=SITES)
    assert set(np.argsort(counts)[-4:]) == {2, 4, 8, 10}
    assert np.count_nonzero(counts) == SITES - 1


def test_two_sites_change_places_in_some_double_moves():
    own = np.tile([3.5 / SITES, 0.4, 0.1, 9.5 / SITES, 0.9, 0.5], (DRAWS, 1))

    @jax.jit
    def relocate(space, parents):
        return moves.relocate(jax.random.key(0), space, moves.kinds_of(space), parents, np.ones(DRAWS, bool))

    genes, _ = relocate(SITING.space, moves.Parents(own, own))
    swapped = (np.asarray(genes) == own[:, [3, 1, 2, 0, 4, 5]]).all(axis=1)
    assert 1 / 20 < swapped.mean() < 1 / 10  # half of the one in eight that draw both site genes


def test_half_the_nudges_keep_the_sum_and_none_touches_a_discrete_gene():
    own = np.tile([0.3, 0.4, 0.1, 0.7, 0.9, 0.5], (DRAWS, 1))

    @jax.jit
    def nudge(space, genes):
        return moves.nudge(jax.random.key(0), moves.kinds_of(space), genes, np.full(DRAWS, -1, np.int32), genes[:, 0])

    step = np.asarray(nudge(SITING.space, own)) - own
    assert not step[:, [0, 2, 3, 5]].any()
    assert step.any(axis=1).all()
    assert (abs(step.sum(axis=1)) < 1e-12).mean() == pytest.approx(0.5, abs=0.03)


def test_each_shortlist_puts_its_own_kind_of_plan_after_the_best():
    sites_and_sizes = [(3, 0.5), (3, 0.4), (4, 0.5), (9, 0.5), (5, 0.5), (6, 0.5)]
    genes = np.array([[(site + 0.5) / SITES, size, 0.5, 0.01, 0.99, 0.5] for site, size in sites_and_sizes])
    genes[3, 3] = 0.9  # both of this plan's units are elsewhere
    genes[:, 1] /= 10
    values = np.array([1.0, 1.1, 1.2, 1.3, 0.5, 0.9])
    plans = population_of(np.c_[values, values])._replace(genes=genes, violation=np.array([0, 0, 0, 0, 1, 0.01]))

    @jax.jit
    def shortlisted(problem, plans):
        lists = ends.empty_shortlists(plans.vacated(np.ones(plans.size, bool)))
        return ends.shortlisted(problem, lists, plans, jnp.ones(2), jnp.zeros(())).members.objectives[::2, :3, 0]

    strict, lenient, varied = np.asarray(shortlisted(SITING, plans)).tolist()
    assert strict == [1.0, 1.2, 1.3]
    assert lenient == [0.9, 0.5, 1.0]
    assert varied[:2] == [1.0, 1.3]


def dispatch(genes):
    """Three units share each hour's cap of 1.5. The objectives are the cost with imports at 4, and the peak import."""
    output = genes.reshape(len(genes), HOURS, 3)
    imported = DEMAND[None] - output.sum(axis=2)
    cost = (output @ PRICES + 4 * imported).sum(axis=1)
    effort = output.sum(axis=(1, 2))
    limits = jnp.concatenate([output.sum(axis=2) - 1.5, effort[:, None] / HOURS - 1.25], axis=1)
    return Margins(jnp.stack([cost, imported.max(axis=1)], axis=1), limits, jnp.ones(len(genes), bool))


def test_refinement_reaches_many_limits_and_a_minimax_at_once_and_is_counted():
    problem = make_problem(dispatch, gene_space([0] * 3 * HOURS), 2)
    least_cost = 4 * DEMAND.sum() - HOURS * (3 + 2 * 0.25)
    least_peak = DEMAND.max() - 1.5
    with_gradients, without = (
        run(problem, population=40, generations=100, parameters={"refinement": factor}) for factor in (1, 0)
    )
    assert with_gradients.feasible
    assert np.asarray(dispatch(with_gradients.genes).limits).max() <= 1e-10
    np.testing.assert_allclose(with_gradients.objectives.min(axis=0), [least_cost, least_peak], rtol=2e-3)
    assert without.objectives[:, 0].min() > 1.02 * least_cost
    assert without.evaluations == 100 * (40 + 8)
    assert with_gradients.evaluations == without.evaluations + 100 * 10 * 8


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_descent_follows_a_valley_of_kinks_to_the_optimum_of_a_linear_program(dtype):
    random, count, steps = np.random.default_rng(0), 20, 200
    slopes = random.normal(size=(30, count)) * np.logspace(0, -2, count) @ np.linalg.qr(random.normal(size=(20, 20)))[0]
    offsets, start = -slopes @ np.full(count, 0.5), random.random((4, count)).astype(dtype)
    exact = linprog(np.eye(count + 1)[-1], np.c_[slopes, -np.ones(30)], -offsets, bounds=[(0, 1)] * count + [(-9, 9)])
    slopes, offsets, method = jnp.asarray(slopes, dtype), jnp.asarray(offsets, dtype), descent.descent_for(start)

    def step(carry, _):
        genes, memory = carry
        values = genes @ slopes.T + offsets
        length, active = jnp.full((4, 1), 0.1, dtype), jnp.ones((4, 1), bool)
        move, memory = method.step(memory, genes, slopes[values.argmax(axis=1)], length, steps, active)
        return ((genes - move).clip(0, 1), memory), values.max(axis=1)

    gaps = np.asarray(jax.lax.scan(step, (start, method.begin(start)), length=steps)[1]) - exact.fun
    assert (gaps.min(axis=0) < 5e-3 * gaps[0]).all()


def test_hundreds_of_genes_are_refined_without_a_matrix_of_their_pairs():
    target = np.linspace(0.1, 0.9, 300)

    def bowl(genes):
        distance = ((genes - target) ** 2).sum(axis=1, keepdims=True)
        return Margins(distance, -1 - distance, jnp.ones(len(genes), bool))

    problem, start, ones = make_problem(bowl, gene_space([0] * 300), 1), np.full((2, 300), 0.5), np.ones((2, 1))
    aim = aims.Aims(weights=ones, origin=0 * ones, span=ones[0], sharpness=0 * ones[:, 0], step=0.1 * ones[:, 0])

    def refine(done, refiners):
        return refinement.refine(problem, refiners, done * 1.0, jnp.float64(100))[0]

    done = jax.jit(lambda: jax.lax.fori_loop(0, 100, refine, refinement.begin_round(problem, start, aim)))()
    np.testing.assert_allclose(done.best_genes, np.tile(target, (2, 1)), atol=0.01)
    assert max(leaf.size for leaf in jax.tree.leaves(done)) == start.size


def test_a_checkpoint_that_the_first_release_wrote_within_a_round_resumes(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("auto_0.1.0.npz"), tmp_path))
    with np.load(path) as stored:
        done, before, history = int(stored["generation"]), stored["population.objectives"], stored["history"]
    control = Control(choose_hardware("cpu").single(), checkpoint=path, resume=True)
    outcome = run_search(SITING, ALGORITHM, Settings(population=20, generations=40, seed=1), control)
    assert (done, outcome.generations) == (14, 40)
    np.testing.assert_array_equal(outcome.history.best[:done], history[1 : done + 1, 3:])
    assert (outcome.objectives.min(axis=0) <= before.min(axis=0)).all()
    assert moocore.hypervolume(outcome.objectives, ref=1.1) > moocore.hypervolume(before, ref=1.1)


def priced_options(genes):
    """Each option has a cost and needs some output. The least totals are 0.6, 0.45 and 0.85.

    The last option diverges for the first twenty candidates.
    """
    option = (3 * genes[:, 0]).astype(int)
    cost, need = jnp.array([0, 0.1, -0.05])[option], jnp.array([0.6, 0.35, 0.9])[option]
    converged = (option != 2) | (jnp.arange(len(genes)) >= 20)
    return Margins((cost + genes[:, 1])[:, None], (need - genes[:, 1])[:, None], converged)


def test_screening_prefers_the_option_that_costs_more_but_leaves_room_on_a_limit():
    problem, count, steps = make_problem(priced_options, gene_space([3, 0]), 1), 200, 60
    start, ones = np.tile([1 / 6, 0.7], (count, 1)), np.ones((count, 1))
    aim = aims.Aims(weights=ones, origin=0 * ones, span=ones[0], sharpness=0 * ones[:, 0], step=0.1 * ones[:, 0])

    @jax.jit
    def refine_and_follow_up(problem):
        def refine(done, refiners):
            return refinement.refine(problem, refiners, done * 1.0, jnp.float64(steps))[0]

        done = jax.lax.fori_loop(0, steps, refine, refinement.begin_round(problem, start, aim))
        return screening.follow_up(jax.random.key(0), problem, done, start, aim)

    genes, _, tried, diverged = map(jax.device_get, refine_and_follow_up(problem))
    options = (3 * genes[:, 0]).astype(int)
    assert (options == 1).mean() > 0.5
    assert not (options == 2).any()
    np.testing.assert_allclose(genes[options == 1, 1], 0.6, atol=0.01)
    assert tried == 3 * count
    assert 0 < diverged < count


@pytest.mark.parametrize("max_kw", [3000, 300_000])
def test_finds_the_least_loss_of_three_units_however_generous_their_size(max_kw):
    """The optimum on the 33-bus feeder is proven by the cone relaxation."""
    problem, _ = Instance(siting(units=3, max_kw=max_kw), hardware=choose_hardware("cpu").single()).problem(200)
    for seed in 1, 2:
        outcome = run(problem, population=200, seed=seed)
        assert outcome.objectives[0, 0] == pytest.approx(71.457, rel=1e-4)
        assert outcome.objectives[-1, 1] == 0
        assert len(outcome.objectives) == 200
