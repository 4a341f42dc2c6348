"""The manual's examples run, its links lead somewhere, and its references match the code."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from support.studies import command, siting

import dgjax
from dgjax import plugins
from dgjax.cli import app
from dgjax.plans.instance import Instance
from dgjax.results import records

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """Each fenced block's file name, if it has one, and its text."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf'^```{language}(?: title="(.*?)")?\n(.*?)^```', text, re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("page", "written"), [("first-study.md", "chosen/report.html"), ("hosting.md", "hosting/hosting.html")]
)
def test_shell_examples(page, written):
    for name, text in blocks(page, "csv"):
        Path(name).write_text(text)
    for line in "".join(text for _, text in blocks(page, "sh")).splitlines():
        ran = command(*shlex.split(line)[1:])
        assert ran.status == 0, (line, ran)
    assert Path(written).exists()


def test_python_examples(monkeypatch):
    names = {}
    for _, text in (*blocks("power-flow.md", "python"), *blocks("python.md", "python")):
        exec(text, names)
    assert names["result"].anchors["worst_sag"].status == "proven"
    assert names["flows"].converged.all()

    point = type("EntryPoint", (), {"load": lambda _: names["REACTIVE_IMPORT"], "module": __name__})()
    group = plugins._group
    monkeypatch.setattr(
        plugins, "_group", lambda name: {"reactive_import": point} if name == plugins.OBJECTIVES else group(name)
    )
    found = dgjax.check(siting(objectives=["reactive_import"]), {}).objectives
    assert found["reactive_import"] == pytest.approx(8760 * (2300 + 135.14), rel=1e-5)


@pytest.mark.parametrize("page", ["study-file.md", "planning.md", "battery-or-cable.md"])
def test_study_examples(page):
    for name, text in blocks(page, "csv"):
        Path(name).write_text(text)
    documents = [tomllib.loads(text) for _, text in blocks(page, "toml") if text.startswith("feeder =")]
    assert documents
    for document in documents:
        assert [goal.name for goal in Instance(dgjax.load_study(document)).goals] == document["objectives"]


def test_the_study_reference_is_in_step_with_the_schema():
    script = runpy.run_path(str(ROOT / "scripts" / "update_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["updated_page"](), "run scripts/update_reference.py"


def test_the_manual_names_every_command_public_name_and_result_key():
    def missing(page, names):
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        return [name for name in names if f"`{name}" not in text]

    kept = [
        each
        for each in (*records.Record.__subclasses__(), *records.Violation.__subclasses__())
        if each.__module__.startswith("dgjax.results.") and each is not records.Convergence
    ]
    assert missing("results.md", [key for record in kept for key in record.model_fields]) == []
    assert missing("commands.md", [each.name for each in app.registered_commands]) == []
    assert missing("python.md", dgjax.__all__) == []


def test_the_readme_lists_every_page():
    listed = PAGES[0].read_text(encoding="utf-8").partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles]
