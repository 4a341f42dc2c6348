"""`dgjax compare`, on the smallest study and with the two solvers that compile fastest."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from dgjax.cli.compare_command import compare_command as command
from dgjax.comparing import compare as comparing
from dgjax.comparing.compare import CompareOptions, compare
from dgjax.comparing.compare_files import save_comparison
from dgjax.decision.comparison import Comparison, measured_runs
from dgjax.errors import InputError
from dgjax.results.records import ObjectiveInfo, SearchInfo
from dgjax.solving.progress import Progress
from dgjax.study.read_study import load_study

SMALL = CompareOptions(solvers=["de", "nsga2"], seeds=5, evaluations=3000, population=40, anchors=False)
FLAGS = "siting33 --solvers de,nsga2 --population 40 --evaluations 3000 --objectives loss,capacity"


@pytest.fixture(scope="module")
def study():
    return load_study("siting33").changed(objectives=["loss", "capacity"])


def invoke(flags, folder):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, [*flags.split(), "--out", str(folder)], catch_exceptions=False)


def table(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_the_command_ranks_the_solvers_and_measures_their_gaps(tmp_path):
    result = invoke(f"{FLAGS} --seeds 5 --parameter crossover=0.8,de.crossover=0.7", tmp_path)
    assert result.exit_code == 0
    assert "5 seeds at 3,000 evaluations" in result.stdout
    assert "C-index" in result.stdout
    assert [row["solver"] for row in table(tmp_path / "summary.csv")] == ["nsga2", "de"]

    runs, fronts = table(tmp_path / "runs.csv"), table(tmp_path / "fronts.csv")
    assert [(row["solver"], int(row["seed"])) for row in runs] == [(s, n) for s in SMALL.solvers for n in range(1, 6)]
    for row in runs:
        assert row["evaluations"] == "3000"
        assert ("crossover=0.7" if row["solver"] == "de" else "crossover=0.8") in row["parameters"]
        losses = [
            float(plan["loss"]) for plan in fronts if (plan["solver"], plan["seed"]) == (row["solver"], row["seed"])
        ]
        assert len(losses) == int(row["plans"])
        assert min(losses) - float(row["gap_loss"]) == pytest.approx(92.51, abs=0.02)
        assert float(row["worst_gap"]) > -1e-3


def test_at_equal_time_every_solver_runs_until_the_time_is_up(study, monkeypatch):
    outcomes, run_search = [], comparing.run_search
    monkeypatch.setattr(comparing, "run_search", lambda *given: outcomes.append(run_search(*given)) or outcomes[-1])
    comparison = compare(study, replace(SMALL, evaluations=None, seconds=0.05, seeds=1), Progress())
    assert (comparison.evaluations, comparison.seconds, comparison.anchors) == (None, 0.05, {})
    budgets = {(each.settings.generations, each.settings.evaluations, each.settings.seconds) for each in outcomes}
    assert budgets == {(None, None, 0.05)}
    assert [outcome.stopped for outcome in outcomes] == ["finished"] * 2


def test_ctrl_c_keeps_the_seeds_that_every_solver_finished(study):
    class Impatient(Progress):
        def stage(self, text):
            if text == "Seed 3 of 5: nsga2":
                raise KeyboardInterrupt

    comparison = compare(study, SMALL, Impatient())
    assert comparison.interrupted
    assert [len(runs) for runs in comparison.runs.values()] == [2, 2]


def test_no_feasible_plan_is_exit_status_3(tmp_path):
    result = invoke(f"{FLAGS} --seeds 2 --no-anchors --v-min 0.999", tmp_path)
    assert result.exit_code == 3
    assert "nsga2 found no feasible plan in 2 of 2 runs" in result.stderr
    assert table(tmp_path / "fronts.csv") == []


def test_failed_runs_count_as_the_worst_and_files_have_natural_signs(tmp_path):
    objectives = ObjectiveInfo(name="loss", unit="kW", maximise=False), ObjectiveInfo(name="=x", unit="", maximise=True)
    good = np.array([[1.0, -5], [3, -9]])
    found = [
        (
            SearchInfo(
                solver=solver, seed=seed, population=2, generations=1, evaluations=2, seconds=1, stopped="finished"
            ),
            front,
        )
        for seed in range(1, 6)
        for solver, front in (("poor", (good + 0.1)[: 2 * (seed > 3)]), ("good", good))
    ]
    comparison = Comparison("made up", objectives, measured_runs(found, objectives, {}), {}, 2, None)
    assert comparison.ranking == ["good", "poor"]
    assert comparison.spread("poor", "igd_plus").median == math.inf
    assert comparison.c_indices == {("good", "poor"): 1, ("poor", "good"): 0}
    assert comparison.p_values["good", "poor"] < 0.01
    assert "Warning: poor found no feasible plan in 3 of 5 runs" in str(comparison)

    assert save_comparison(comparison, tmp_path)[1] is None
    assert table(tmp_path / "fronts.csv")[-1] == {"solver": "good", "seed": "5", "loss": "3.0", "'=x": "9.0"}
    assert (save_comparison(comparison, tmp_path)[1] / "runs.csv").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solvers": ["nsga3"]}, "Did you mean 'nsga"),
        ({"solvers": ["epsilon"]}, "epsilon is an exact solver"),
        ({"solvers": []}, "at least one solver"),
        ({"seconds": 1}, "give one of the two"),
        ({"seeds": 0}, "seeds: must be"),
        ({"parameters": {"nsga2.step": 1}}, "no solver compared has the parameter 'nsga2.step'"),
        ({"parameters": {"step": 9}}, "step: must be a number from 0 to 2"),
        ({"solvers": ["spea2"], "population": 5000}, "spea2 compares every pair"),
    ],
)
def test_bad_options_are_refused_before_any_run(changes, message):
    with pytest.raises(InputError, match=message):
        replace(SMALL, **changes).check()
