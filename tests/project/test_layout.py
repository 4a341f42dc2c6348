"""Imports run one way, and the package list is whole."""

import ast
import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import dgjax

ROOT = Path(__file__).parents[2]
# Each part of the core may import only those before it.
LAYERS = [
    *(
        "arrays",
        "errors",
        "files",
        "display",
        "labelled",
        "plugins",
        "spelling",
        "runtime",
        "feeder",
        "formats",
        "flow",
        "intake",
        "switching",
    ),
    *("search", "study", "kernels", "lowering", "plans", "results", "decision", "report"),
    *("replaying", "checking", "exporting", "solving", "comparing", "hosting", "library", "cli", "__main__"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def core_parts(path):
    return {name.split(".")[1] for name in imports(path) if name.startswith("dgjax.")}


@pytest.mark.parametrize("layer", LAYERS)
def test_the_core_imports_downwards_only(layer):
    files = [*(ROOT / "dgjax" / layer).rglob("*.py"), *(ROOT / "dgjax").glob(f"{layer}.py")]
    allowed = set(LAYERS[: LAYERS.index(layer) + 1])
    assert files
    assert {path.name: core_parts(path) - allowed for path in files if core_parts(path) - allowed} == {}


def test_models_hold_no_jax_and_evolutionary_solvers_no_power_systems():
    for path in (ROOT / "models").rglob("*.py"):
        assert not any(name.startswith(("jax", "dgjax.solvers", "dgjax.models")) for name in imports(path)), path
    for path in (ROOT / "solvers").rglob("*.py"):
        assert "exact" in path.parts or core_parts(path) <= {"search", "errors", "runtime"}, path


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [
        path.parent.relative_to(ROOT)
        for top in ("dgjax", "models", "solvers", "cases")
        for path in (ROOT / top).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(
        ".".join(("dgjax", *folder.parts)).replace("dgjax.dgjax", "dgjax") for folder in folders
    )


def test_every_public_name_loads():
    assert [getattr(dgjax, name).__name__ for name in dgjax.__all__] == dgjax.__all__


def sources(*tops):
    paths = (path for top in tops for path in (ROOT / top).rglob("*") if path.suffix in (".py", ".js"))
    return {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def test_no_two_files_in_the_core_share_a_name():
    names = Counter(Path(name).name for name in sources("dgjax"))
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]


def test_a_kind_of_asset_is_named_in_few_files():
    naming = [
        name for name, text in sources("dgjax", "models", "solvers").items() if re.search("(?i)flexible|shift_kw", text)
    ]
    assert 0 < len(naming) <= 8, naming


def test_the_branch_flow_state_is_named_only_by_its_formulation_and_its_kernels():
    own = ("models/branch_flow/", "dgjax/flow/", "dgjax/feeder/line_readings.py", "dgjax/switching/")
    state = r"\b(v_squared|flow_p|flow_q|i_squared|source_p|source_q)\b"
    files = sources("dgjax", "models", "solvers").items()
    by_phase = ("models/three_phase/", "dgjax/kernels/three_phase.py")  # has a source's power of its own
    assert [name for name, text in files if re.search(state, text) and not name.startswith(own + by_phase)] == []
