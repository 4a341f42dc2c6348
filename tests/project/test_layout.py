"""Imports run one way, and the package list is whole."""

import ast
import tomllib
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
    *("checking", "exporting", "solving", "comparing", "hosting", "cli", "__main__"),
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
