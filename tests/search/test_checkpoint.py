import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from jax import lax
from support import long_search
from support.benchmark_problems import parabola_problem
from support.long_search import ALGORITHM, SETTINGS, search
from support.populations import strict_jax

from dgjax.errors import InputError
from dgjax.search import Algorithm, solver_code
from dgjax.search.driver import Control, Settings, run_search

# Written in format 1 after one generation of `search(fingerprint="study")`. Every release must resume it.
STORED = Path(__file__).with_name("format_1.npz")


@pytest.fixture(autouse=True)
def _strict():
    with strict_jax():
        yield


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(STORED, tmp_path / "checkpoint.npz"))


def resume(path, settings=SETTINGS, fingerprint="study", **control):
    return search(settings, checkpoint=path, fingerprint=fingerprint, resume=True, **control)


def test_a_run_killed_and_resumed_gives_the_front_of_an_unbroken_one(tmp_path):
    path = tmp_path / "checkpoint.npz"
    environment = os.environ | {"PYTHONPATH": str(Path(long_search.__file__).parents[1])}
    command = [sys.executable, "-m", "support.long_search", str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as process:
        saved = int(process.stdout.readline())
        process.kill()
    assert 0 < saved < SETTINGS.generations

    seen = []
    resumed, unbroken = resume(path, progress=lambda generation, *_: seen.append(generation)), search()
    assert seen[0] == saved + 1
    np.testing.assert_array_equal(resumed.genes, unbroken.genes)
    np.testing.assert_equal(vars(resumed.history), vars(unbroken.history))
    assert resumed.evaluations == unbroken.evaluations


def test_the_stored_checkpoint_resumes_and_a_finished_one_runs_no_further(path):
    with np.load(path) as stored:
        first_best = stored["population.objectives"].min(axis=0)
    outcome = resume(path)
    np.testing.assert_array_equal(outcome.history.best[0], first_best)
    assert outcome.evaluations == 600 * 41
    np.testing.assert_allclose(outcome.objectives[:, 1], (1 - outcome.objectives[:, 0]) ** 2, atol=1e-12)
    again = resume(path)
    assert again.evaluations == outcome.evaluations
    np.testing.assert_array_equal(again.genes, outcome.genes)


def _counting(names):
    """A solver that counts its generations under these names, and gives the total as its objective."""

    def build(search):
        def init(key):
            state = search.start(key)
            return state._replace(memory=dict.fromkeys(names, state.spent))

        def step(state):
            state, members = search.evaluate(state, state.population.genes)
            memory = {name: count + 1 for name, count in state.memory.items()}
            members = members._replace(objectives=0 * members.objectives + sum(memory.values()))
            return state._replace(population=members, memory=memory)

        return init, step

    return Algorithm("counting", "counts", build, population=2, generations=10)


def test_memory_is_restored_by_name_and_new_memory_starts_afresh(tmp_path):
    control = Control(checkpoint=tmp_path / "checkpoint.npz")
    run_search(parabola_problem(), _counting(["old"]), Settings(), replace(control, time_limit=1e-9))
    with np.load(control.checkpoint) as stored:  # as release 0.1.0 wrote it, which says nothing of the solver's code
        arrays, header = dict(stored), json.loads(stored["header"].item())
    del header["code"]
    np.savez(control.checkpoint, **arrays | {"header": json.dumps(header)})
    outcome = run_search(parabola_problem(), _counting(["new", "old"]), Settings(), replace(control, resume=True))
    assert outcome.objectives.item() == 9 + 10


def test_a_larger_budget_goes_on_and_a_smaller_one_than_was_run_is_refused(path):
    assert resume(path, replace(SETTINGS, generations=5)).generations == 5
    assert resume(path, replace(SETTINGS, generations=None, evaluations=9 * 41)).generations == 9
    with pytest.raises(InputError, match=r"already run 9 generations, and cannot go back to 8.* --generations 9 or"):
        resume(path, replace(SETTINGS, generations=8))
    assert resume(path, replace(SETTINGS, generations=9)).evaluations == 9 * 41


def test_a_checkpoint_that_may_be_passed_over_is(path):
    outcome = resume(path, replace(SETTINGS, generations=3), fingerprint="other days", or_afresh=True)
    np.testing.assert_array_equal(outcome.genes, search(replace(SETTINGS, generations=3)).genes)


def _adding(held):
    """A solver whose objective is the sum, over its generations, of an array that it reads from outside."""

    def build(search):
        def step(state):
            state, members = search.evaluate(state, state.population.genes)
            total = state.population.objectives + lax.reduce_sum(np.array(held), [0])
            return state._replace(population=members._replace(objectives=total))

        return search.start, step

    return Algorithm("adding", "adds", build, population=2, generations=3)


def test_another_packages_solver_is_run_as_it_is_now_and_resumed_only_if_it_is_the_same(tmp_path, monkeypatch):
    held, control = [0.0] * 5000, Control(checkpoint=tmp_path / "checkpoint.npz")
    algorithm = _adding(held)

    def total(generations, **changes):
        outcome = run_search(parabola_problem(), algorithm, Settings(None, generations), replace(control, **changes))
        return outcome.objectives.item()

    held[2500] = 1.0
    assert (total(3), total(5, resume=True)) == (3, 5)
    held[2500] = 2.0
    with pytest.raises(InputError, match="the solver adding has changed"):
        total(7, resume=True)
    assert total(3) == 6
    monkeypatch.setattr(solver_code, "__version__", "a later release")  # then only the source can be compared
    assert total(4, resume=True) == 8
    monkeypatch.setattr(solver_code, "__version__", "a third release")
    monkeypatch.setattr(solver_code, "_source", lambda _: b"edited")
    with pytest.raises(InputError, match="the solver adding has changed"):
        total(5, resume=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fingerprint": "other"}, "another study"),
        ({"settings": replace(SETTINGS, seed=8)}, "seed = 7, not 8"),
        ({"settings": replace(SETTINGS, parameters={"crossover": 0.5})}, "crossover = 0.9, not 0.5"),
    ],
)
def test_another_run_is_refused(path, changes, message):
    with pytest.raises(InputError, match=message):
        resume(path, **changes)


def test_another_solver_is_refused(path):
    control = Control(checkpoint=path, fingerprint="study", resume=True)
    with pytest.raises(InputError, match="solver = nsga2, not other"):
        run_search(parabola_problem(), replace(ALGORITHM, name="other"), SETTINGS, control)


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda _: b"text", lambda data: data[:-99], lambda data: data[:900] + b"?" + data[901:]]
)
def test_a_damaged_file_is_named(path, damage):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"checkpoint\.npz: the checkpoint is damaged"):
        resume(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": json.dumps({"format": 2})}, "format 2, which needs a later dgjax"),
        ({"population.genes": np.zeros((41, 5))}, "'population.genes' does not fit"),
        ({"population.genes": np.array([{}], object)}, "damaged"),
    ],
)
def test_contents_that_cannot_be_used_are_refused(path, changes, message):
    with np.load(STORED) as stored:
        np.savez(path, **(dict(stored) | changes))
    with pytest.raises(InputError, match=message):
        resume(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="no checkpoint to resume"):
        resume(tmp_path / "none.npz")
