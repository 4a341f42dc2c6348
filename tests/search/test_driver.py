import logging
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import numpy as np
import pytest
from support.benchmark_problems import parabola_problem, suite_problem
from support.long_search import ALGORITHM, SETTINGS, search
from support.populations import strict_jax

from dgjax.errors import InputError
from dgjax.search import Algorithm, Search, driver
from dgjax.search.driver import Settings, run_search

pytestmark = pytest.mark.optimised  # it checks what the shipped program recompiles
ENDLESS = replace(SETTINGS, generations=10**9)


@pytest.fixture(autouse=True)
def _strict():
    with strict_jax():
        yield


def _build_probe(search):
    """Its one objective is minus the share of the budget spent, so the history shows what a schedule sees."""

    def step(state):
        state, members = search.evaluate(state, state.population.genes)
        state = search.count(state, 3, diverged=1)
        return state._replace(population=members._replace(objectives=0 * members.objectives - state.spent))

    return search.start, step


PROBE = Algorithm("probe", "shows the budget", _build_probe, population=2, generations=4)


def test_blocks_change_neither_the_front_nor_the_history(monkeypatch):
    usual = search()
    monkeypatch.setattr(driver, "next_block", lambda *_: 7)
    in_sevens = search()
    np.testing.assert_array_equal(usual.genes, in_sevens.genes)
    np.testing.assert_equal(vars(usual.history), vars(in_sevens.history))


def test_the_outcome_tells_the_whole_run():
    seen = []
    outcome = search(progress=lambda *report: seen.append(report))
    assert (outcome.generations, outcome.evaluations, outcome.stopped) == (600, 600 * 41, "finished")
    assert outcome.settings.parameters["crossover"] == 0.9
    assert seen[0][:2] == (1, 600)
    assert seen[-1] == (600, 600, len(outcome.genes))
    history = outcome.history
    assert history.generation[:256].tolist() == list(range(1, 257))
    np.testing.assert_array_equal(history.evaluations, 41 * history.generation)
    np.testing.assert_array_equal(history.best[-1], outcome.objectives.min(axis=0))


def test_a_long_history_is_thinned_and_ends_at_the_last_generation():
    generation = run_search(parabola_problem(), PROBE, Settings(generations=100_001)).history.generation
    assert 500 < len(generation) < 600
    assert generation[-1] == 100_001
    assert (np.diff(generation) > 0).all()


def test_only_a_new_shape_compiles(caplog):
    search()
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        search(Settings(41, 5, seed=2**40, parameters={"crossover": 1, "penalty_weight": "2"}), "zdt1", time_limit=9)
        search(Settings(41, evaluations=100, seconds=5))
        assert "Compiling" not in caplog.text
        run_search(parabola_problem(), PROBE, Settings(population=5))
        assert caplog.text.count("Compiling jit(_advance)") == 1


@pytest.mark.parametrize("budget", [Settings(), Settings(evaluations=20), Settings(generations=4, evaluations=1000)])
def test_a_schedule_sees_the_share_of_the_budget_spent(budget):
    outcome = run_search(parabola_problem(), PROBE, budget)
    np.testing.assert_allclose(-outcome.history.best[:, 0], [0, 0.25, 0.5, 0.75])
    assert (outcome.evaluations, outcome.diverged) == (20, 4)


def test_a_budget_of_seconds_lifts_the_generations_and_drives_the_schedule(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr(driver, "perf_counter", lambda: next(ticks) / 100)
    monkeypatch.setattr(driver, "next_block", lambda *_: 7)  # on this clock a block of any size seems short
    outcome = run_search(parabola_problem(), PROBE, Settings(seconds=2))
    assert (outcome.stopped, outcome.settings.generations) == ("finished", None)
    assert outcome.generations > PROBE.generations
    assert 0.95 < -outcome.history.best[-1, 0] < 1


def test_a_time_limit_keeps_the_front_so_far():
    outcome = search(ENDLESS, time_limit=1e-9)
    assert (outcome.stopped, outcome.generations, outcome.feasible) == ("time limit", 1, True)


def test_ctrl_c_keeps_the_front_so_far_and_a_second_interrupts():
    def press(times):
        return lambda *_: [os.kill(os.getpid(), signal.SIGINT) for _ in range(times)]

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        presses = iter([press(1), press(0)])
        outcome = search(ENDLESS, progress=lambda *_: next(presses)())
        assert (outcome.stopped, outcome.feasible) == ("interrupted", True)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        with pytest.raises(KeyboardInterrupt):
            search(ENDLESS, progress=press(2))
    finally:
        signal.signal(signal.SIGINT, before)


def test_runs_in_a_thread_that_has_not_enabled_float64():
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(run_search, parabola_problem(), PROBE, Settings()).result()
    assert (outcome.genes != outcome.genes.astype(np.float32)).all()


def test_the_penalty_method_shows_a_solver_penalised_scores_and_archives_the_true_ones():
    def evaluate(problem, genes):
        search = Search(problem, 2, {"constraints": "penalty", "penalty_weight": 50.0})
        return search.evaluate(search.start(jax.random.key(0)), genes)

    genes = np.array([[0, 0.6, 0.3, 0.3, 0.3, 0.3], [0, 0.9, 0.3, 0.3, 0.3, 0.3]])
    state, members = jax.jit(evaluate)(suite_problem("constrained"), genes)
    np.testing.assert_allclose(members.objectives, [[50 * 0.28**2, 0.6 + 50 * 0.28**2], [0, 0.9]])
    assert not members.violation.any()
    np.testing.assert_allclose(state.ledger.archive.objectives, [[0, 0.9], [0, 0.6]])
    np.testing.assert_allclose(state.ledger.archive.violation, [0, 0.28])


def test_a_weak_penalty_leads_the_population_astray_but_loses_no_feasible_plan():
    outcome = search(replace(SETTINGS, parameters={"constraints": "penalty", "penalty_weight": 0.5}), "constrained")
    assert outcome.feasible
    assert np.linalg.norm(outcome.objectives, axis=1).min() >= 0.8 - 1e-9
    assert (np.diff(outcome.history.best[outcome.history.feasible > 0], axis=0) <= 0).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (Settings(population=1), "population: must be a whole number from 2"),
        (Settings(population=10**12), "population: must be"),
        (Settings(generations=0), "generations: must be"),
        (Settings(generations=2.5), "generations: must be a whole number"),
        (Settings(seed=-1), "seed: must be"),
        (Settings(evaluations=0), "evaluations: must be"),
        (Settings(seconds=float("inf")), "seconds: must be"),
        (Settings(parameters={"crosover": 1}), "no parameter 'crosover'. Did you mean 'crossover'"),
        (Settings(parameters={"crossover": 1.5}), "crossover: must be a number from 0 to 1, not 1.5"),
        (Settings(parameters={"crossover": float("nan")}), "crossover: must be"),
        (Settings(parameters={"crossover": True}), "crossover: must be"),
        (Settings(parameters={"crossover": "high"}), "not 'high'"),
        (Settings(parameters={"constraints": "penalties"}), "Did you mean 'penalty'"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        run_search(suite_problem("zdt1"), ALGORITHM, settings)


@pytest.mark.parametrize("limit", [0, -1, float("nan")])
def test_a_bad_time_limit_is_refused(limit):
    with pytest.raises(InputError, match="time limit"):
        search(time_limit=limit)
