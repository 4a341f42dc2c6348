"""One suite for every evolutionary solver that the entry points name.

Compiling takes most of the time, so each solver meets three shapes of problem and every test uses one of them.
"""

from dataclasses import replace
from functools import partial
from importlib.metadata import entry_points
from importlib.util import find_spec

import jax
import moocore
import numpy as np
import pytest
from support import benchmark_problems as problems
from support.populations import strict_jax
from support.quick_suite import Compiler

from dgjax.errors import InputError
from dgjax.plugins import SOLVERS, load_plugin
from dgjax.runtime.devices import choose_hardware
from dgjax.search import Algorithm, generations
from dgjax.search.driver import Control, Settings, run_search

NAMES = sorted(
    point.name
    for point in entry_points(group=SOLVERS)
    if find_spec(point.module) and isinstance(point.load(), Algorithm)
)
USUAL = Settings(population=41, evaluations=12_000)
ENDS_ONLY = {"de"}
FOLLOW_THE_BUDGET = {"auto", "mopso", "mosa"}
WORTH_OPTIMISING = {"auto", "insga2", "ispea2", "spea2"}  # on the problems that most tests share
# Of the true front's hypervolume. Plain NSGA forgets its best members, a step of 0.25 stalls in so small a population,
# and a grid spreads an archive less evenly than crowding does.
LEAST_SHARE = {"nsga": 0.6, "demo": 0.75, "insga2": 0.75, "mopso": 0.9}
scores_of = jax.jit(lambda evaluate, genes: evaluate(genes))


@pytest.fixture(autouse=True)
def _strict():
    with strict_jax():
        yield


@pytest.fixture(params=NAMES)
def algorithm(request):
    return load_plugin(SOLVERS, request.param)


def run(algorithm, problem, settings=USUAL, **changes):
    with pytest.MonkeyPatch.context() as patch:
        if isinstance(problem, str):
            patch.setattr(Compiler, "optimised", algorithm.name in WORTH_OPTIMISING)
            problem = problems.suite_problem(problem)
        return run_search(problem, algorithm, replace(settings, **changes), Control(choose_hardware("cpu").single()))


def assert_sound(outcome, problem):
    """The front is within bounds, feasible, non-dominated, free of duplicates, and scored as the problem scores it."""
    assert ((outcome.genes >= 0) & (outcome.genes <= 1)).all()
    scores = scores_of(problem.evaluate, np.resize(outcome.genes, (128, 6)))
    count = len(outcome.genes)
    np.testing.assert_allclose(outcome.objectives, np.asarray(scores.objectives)[:count], atol=1e-5)
    assert np.asarray(scores.converged)[:count].all()
    assert (np.asarray(scores.violation)[:count] < 1e-6).all()
    assert not outcome.violation.any()
    assert moocore.is_nondominated(outcome.objectives, keep_weakly=False).all()


def test_every_published_algorithm_is_found():
    assert {"de", "demo", "insga2", "ispea2", "mnsga", "mopso", "mosa", "mots", "nsga", "nsga2", "spea2"} <= set(NAMES)
    assert [load_plugin(SOLVERS, name).name for name in NAMES] == NAMES


def test_the_seed_decides_the_run(algorithm):
    first, again, other = (run(algorithm, "siting", seed=seed, evaluations=1000) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.genes, again.genes)
    assert not np.array_equal(first.genes, other.genes)


@pytest.mark.parametrize(
    ("name", "true_volume"),
    [("zdt1", 1.21 - 1 / 3), ("zdt2", 1.21 - 2 / 3), ("siting", 1.21 - 1 / 3), ("diverging", 1.21 - 1 / 3)],
)
def test_nears_the_true_front(algorithm, name, true_volume):
    outcomes = [run(algorithm, name, seed=seed) for seed in range(3)]
    assert_sound(outcomes[0], problems.suite_problem(name))
    if algorithm.name in ENDS_ONLY:
        assert (np.median([outcome.objectives.min(axis=0) for outcome in outcomes], axis=0) < 0.01).all()
    else:
        volume = np.median([moocore.hypervolume(outcome.objectives, ref=1.1) for outcome in outcomes])
        assert volume > LEAST_SHARE.get(algorithm.name, 0.95) * true_volume


def test_a_finished_run_goes_on_for_more_generations(algorithm, tmp_path):
    problem, control = problems.suite_problem("siting"), Control(choose_hardware("cpu").single())
    control = replace(control, checkpoint=tmp_path / "checkpoint.npz")
    short = run_search(problem, algorithm, Settings(41, 6), control)
    longer, unbroken = (
        run_search(problem, algorithm, Settings(41, 60), each) for each in (replace(control, resume=True), control)
    )
    assert longer.history.generation.tolist() == list(range(1, 61))
    np.testing.assert_array_equal(longer.history.best[:6], short.history.best)
    assert_sound(longer, problem)
    assert moocore.hypervolume(longer.objectives, ref=9) > moocore.hypervolume(short.objectives, ref=9)
    if algorithm.name not in FOLLOW_THE_BUDGET:
        np.testing.assert_array_equal(longer.genes, unbroken.genes)


def test_counts_the_diverged(algorithm):
    assert run(algorithm, "zdt1", evaluations=1000).diverged == 0
    outcome = run(algorithm, "diverging", evaluations=1000)
    assert 10 < outcome.diverged < outcome.evaluations


def test_reaches_a_front_that_lies_on_a_limit(algorithm):
    outcomes = [run(algorithm, "constrained", seed=seed) for seed in range(3)]
    assert_sound(outcomes[0], problems.suite_problem("constrained"))
    radii = np.concatenate([np.linalg.norm(outcome.objectives, axis=1) for outcome in outcomes])
    assert radii.min() >= 0.8 - 1e-9
    if algorithm.name in ENDS_ONLY:
        assert (np.median([outcome.objectives.min(axis=0) for outcome in outcomes], axis=0) < 0.01).all()
    else:
        assert np.median(radii) < 0.82


def test_gives_the_least_violating_plan_if_none_is_feasible(algorithm):
    outcome = run(algorithm, "impossible")
    assert not outcome.feasible
    assert outcome.violation == pytest.approx([1], abs=0.01)
    assert np.isnan(outcome.history.best).all()


def test_a_space_smaller_than_the_population_gives_each_plan_once(algorithm):
    front = run(algorithm, "tiny", evaluations=1000).objectives.tolist()
    if algorithm.name in {"nsga", *ENDS_ONLY}:
        assert front in ([[0, 2], [1, 1], [2, 0]], [[0, 2], [2, 0]], [[0, 2], [1, 1]], [[1, 1], [2, 0]])
    else:
        assert front == [[0, 2], [1, 1], [2, 0]]


def test_spends_its_budget_of_evaluations_and_little_more(algorithm):
    outcome = run(algorithm, "zdt1", evaluations=1000)
    assert outcome.history.evaluations[-2] < 1000 <= outcome.evaluations == outcome.history.evaluations[-1]


@pytest.mark.long
def test_dtlz2_in_float32_under_the_penalty_method(algorithm, monkeypatch):
    if algorithm.name == "insga2":
        monkeypatch.setattr(Compiler, "optimised", True)  # then it hangs, unless scores are computed once and compared
    problem = problems.dtlz2_problem("float32")
    outcome = run(algorithm, problem, parameters={"constraints": "penalty"})
    assert_sound(outcome, problem)
    assert outcome.objectives[:, 0].min() >= 0.3 - 1e-6
    if algorithm.name in ENDS_ONLY:
        assert outcome.objectives.min(axis=0) == pytest.approx([0.3, 0, 0], abs=0.01)
    else:
        assert np.median(np.linalg.norm(outcome.objectives, axis=1)) < 1.08  # a random plan is at 1.33
    assert (np.diff(outcome.history.best, axis=0) <= 0).all()


def test_one_gene_one_objective_and_three_members(algorithm):
    outcomes = [run(algorithm, problems.parabola_problem(), Settings(3, 200, seed)) for seed in range(9)]
    assert {outcome.genes.shape for outcome in outcomes} == {(1, 1)}
    assert min(outcome.objectives.item() for outcome in outcomes) < 1e-3


def test_lowers_for_cuda_with_hundreds_of_genes_and_five_objectives(algorithm):
    space = problems.gene_space([problems.SITES, 0, 4] * 100, np.arange(300) // 3, sites=range(0, 300, 3))
    problem = problems.make_problem(partial(problems.dtlz2, objectives=5), space, 5)
    size = algorithm.population_limit or 100_000
    recipe, dials = generations.prepare(problem, algorithm, Settings(size).resolved(algorithm))
    carry = generations.blank_carry(recipe, problem, dials)
    sharding = choose_hardware("cpu").single().replicated
    export = jax.export.export(generations.advance.plain, platforms=["cuda"])
    text = export(recipe, sharding, problem, dials, carry, generations.block_of(1)).mlir_module()
    assert "stablehlo.while" in text
    assert "callback" not in text
    if algorithm.population_limit is None:
        assert f"{size}x{size}x" not in text
        assert f"{2 * size}x{2 * size}x" not in text
    else:
        with pytest.raises(InputError, match=f"at most {size:,}"):
            run(algorithm, "zdt1", population=size + 1)
