"""The manual's example, built and installed as a third party would."""

import re
import subprocess
import sys
from pathlib import Path

import moocore
import pytest
from support.benchmark_problems import suite_problem

from dgjax import plugins, search
from dgjax.errors import InputError
from dgjax.search.driver import Settings, run_search

DOCS = Path(__file__).parents[2] / "docs"
GUIDE = (DOCS / "writing-a-solver.md").read_text(encoding="utf-8")


@pytest.fixture
def installed(tmp_path, monkeypatch):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", GUIDE, re.DOTALL))
    (tmp_path / "shrinking.py").write_text(blocks["python"])
    (tmp_path / "pyproject.toml").write_text(blocks["toml"])
    # What an editable install leaves on the path: the module, and the metadata that setuptools makes of the project.
    command = [sys.executable, "-c", "from setuptools import setup; setup()", "egg_info"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.syspath_prepend(tmp_path)
    plugins._group.cache_clear()
    yield
    plugins._group.cache_clear()
    sys.modules.pop("shrinking", None)


@pytest.mark.usefixtures("installed")
def test_the_example_is_found_by_its_entry_point_and_solves():
    assert "shrinking" in plugins.plugin_names(plugins.SOLVERS)
    algorithm = plugins.load_plugin(plugins.SOLVERS, "shrinking")
    outcome = run_search(suite_problem("zdt1"), algorithm, Settings(parameters={"spread": 0.2}))
    assert moocore.hypervolume(outcome.objectives, ref=1.1) > 0.95 * (1.21 - 1 / 3)


def moving_by(move):
    def build(run):
        def step(state):
            state, children = run.evaluate_offspring(state, move(state.population.genes))
            return state._replace(population=children)

        return run.start, step

    return search.Algorithm("careless", "", build, population=8, generations=3)


def test_genes_that_leave_the_box_are_put_on_it_and_a_wrong_shape_is_named():
    outcome = run_search(suite_problem("zdt1"), moving_by(lambda genes: genes - 2), Settings())
    assert (outcome.genes == 0).all()
    assert outcome.objectives.tolist() == [pytest.approx([0, 1], abs=1e-5)]
    with pytest.raises(InputError, match=r"gave evaluate_offspring genes of shape \(3, \d+\), and it needs \(8, "):
        run_search(suite_problem("zdt1"), moving_by(lambda genes: genes[:3]), Settings())


def test_the_guide_names_everything_public():
    assert [name for name in search.__all__ if name not in GUIDE] == []


def test_the_manual_gives_every_published_solvers_defaults():
    rows = (DOCS / "solvers.md").read_text(encoding="utf-8").splitlines()
    for name in ("de", "demo", "insga2", "ispea2", "mnsga", "mopso", "mosa", "mots", "nsga", "nsga2", "spea2"):
        algorithm = plugins.load_plugin(plugins.SOLVERS, name)
        text = " ".join(row for row in rows if row.startswith("|") and f"`{name}`" in row.split("|")[1])
        assert f"{algorithm.population:,} × {algorithm.generations:,}" in text
        assert f"| {algorithm.population_limit:,} |" in text if algorithm.population_limit else "| none |" in text
        for parameter in algorithm.parameters:
            assert f"`{parameter.name}` {parameter.default:g}" in text, name
