"""What was public in a release still is, and the files stored with it still open, whole."""

import json
import runpy
import shutil
from pathlib import Path

import pytest
from support.studies import command

import dgjax

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "record_release.py"))
RELEASES = sorted(SCRIPT["RELEASED"].glob("*.*.*"))
SAMPLES = [path.parent for release in RELEASES for path in sorted(release.glob("*/study.toml"))]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
def test_nothing_public_has_gone(release):
    assert set(json.loads((release / "interface.json").read_text())) - set(SCRIPT["interface"]()) == set()


def holds(new, old):
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


@each_release
def test_the_result_opens_whole_and_the_study_means_the_same(release, tmp_path):
    result = dgjax.load_result(release)
    assert holds(result.model_dump(mode="json"), json.loads((release / "result.json").read_text()))
    assert dgjax.check(release / "study.toml", result).objectives == pytest.approx(
        result.recommended.objectives, rel=1e-7
    )
    ran = command("check", release, release, "--json")
    assert json.loads(ran.out)["objectives"] == pytest.approx(result.recommended.objectives, rel=1e-7)
    assert command("report", release, "--out", tmp_path / "report.html").status == 0


@each_release
@pytest.mark.parametrize("study", ["study.toml", "result.json"])
def test_the_checkpoint_resumes_where_it_stopped(release, study, tmp_path):
    shutil.copy(release / "checkpoint.npz", tmp_path)
    resumed = dgjax.solve(release / study, out=tmp_path, resume=True, anchors=False, **SCRIPT["SEARCH"])
    stored = dgjax.load_result(release)
    assert [plan.objectives for plan in resumed.front] == [pytest.approx(plan.objectives) for plan in stored.front]


@each_release
def test_the_checkpoint_goes_on_for_more_generations(release, tmp_path):
    shutil.copy(release / "checkpoint.npz", tmp_path)
    stored = dgjax.load_result(release).search
    longer = SCRIPT["SEARCH"] | {"generations": stored.generations + 5}
    resumed = dgjax.solve(release / "study.toml", out=tmp_path, resume=True, anchors=False, **longer).search
    assert resumed.generations == stored.generations + 5
    assert resumed.convergence.evaluations[:-5] == stored.convergence.evaluations


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_further_sample_opens_whole_means_the_same_and_resumes(sample, tmp_path):
    result = dgjax.load_result(sample)
    assert holds(result.model_dump(mode="json"), json.loads((sample / "result.json").read_text(encoding="utf-8")))
    assert dgjax.check(result, result).objectives == pytest.approx(result.recommended.objectives, rel=1e-6)
    shutil.copytree(sample, tmp_path, dirs_exist_ok=True)
    resumed = dgjax.solve(sample / "study.toml", out=tmp_path, resume=True, anchors=False, **SCRIPT["SEARCH"])
    assert [plan.objectives for plan in resumed.front] == [pytest.approx(plan.objectives) for plan in result.front]
