"""The feeders that come with dgjax. Each is a folder, with a README whose title describes it.

A balanced one is tables. An unbalanced one is an OpenDSS script, and beside it what the engine wrote down of it, so
that reading it needs no OpenDSS.
"""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any


def bundled_folders() -> dict[str, Path]:
    root = Path(str(files("dgjax.cases"))) / "feeders"
    return {readme.parent.name: readme.parent for readme in sorted(root.glob("*/README.md"))}


def bundled_script(name: str) -> Path | None:
    folder = bundled_folders().get(name)
    return next(folder.glob("*.dss"), None) if folder else None


def stored_solution(script: Path) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(script.with_suffix(".json").read_text(encoding="utf-8"))
    return document


def bundled_feeders() -> dict[str, str]:
    """Each bundled feeder's name and one-line description."""
    return {
        name: (folder / "README.md").read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, folder in bundled_folders().items()
    }
