"""Store this release's interface and sample files in tests/project/released. Tests hold later releases to them."""

import inspect
import json
import shutil
from pathlib import Path
from typing import Any

import typer

import dgjax
import dgjax.search
from dgjax import plugins
from dgjax.cli import app
from dgjax.intake.feeders import bundled_feeders
from dgjax.plans.instance import load_formulation
from dgjax.study.read_study import bundled_studies
from dgjax.study.technologies import presets

RELEASED = Path(__file__).parent.parent / "tests" / "project" / "released"
SEARCH: dict[str, Any] = {"solver": "nsga2", "population": 12, "generations": 20}


def interface() -> list[str]:
    """One line for each thing that a user's program or study may name."""
    commands: Any = typer.main.get_command(app)
    lines = [f"dgjax {name} {flag}" for name, each in commands.commands.items() for p in each.params for flag in p.opts]
    for module in (dgjax, dgjax.search):
        for name in module.__all__:
            item = getattr(module, name)
            parameters = inspect.signature(item).parameters if inspect.isfunction(item) else ()
            lines += [f"{module.__name__}.{name}", *(f"{module.__name__}.{name}({each})" for each in parameters)]
    named = {
        "case": bundled_studies(),
        "feeder": bundled_feeders(),
        "objective": load_formulation().catalogue(),
        "technology": presets(),
        "solver": plugins.plugin_names(plugins.SOLVERS),
    }
    return sorted(lines + [f"{kind} {name}" for kind, names in named.items() for name in names])


def record(study: Path, folder: Path) -> None:
    folder.mkdir()  # fails for a release that is recorded already
    shutil.copy(study, folder / "study.toml")
    dgjax.solve(folder / "study.toml", out=folder, **SEARCH)
    for derived in ("report.html", "front.csv"):
        (folder / derived).unlink()


if __name__ == "__main__":
    release = RELEASED / dgjax.__version__
    record(RELEASED / "study.toml", release)
    for sample in sorted((RELEASED / "samples").glob("*.toml")):
        record(sample, release / sample.stem)
    (release / "interface.json").write_text(json.dumps(interface(), indent=0) + "\n", encoding="utf-8")
