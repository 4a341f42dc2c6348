"""The feeders that come with dgjax. Each is a folder of tables, with a README whose title describes it."""

from importlib.resources import files
from pathlib import Path


def bundled_folders() -> dict[str, Path]:
    root = Path(str(files("dgjax.cases"))) / "feeders"
    return {readme.parent.name: readme.parent for readme in sorted(root.glob("*/README.md"))}


def bundled_feeders() -> dict[str, str]:
    """Each bundled feeder's name and one-line description."""
    return {
        name: (folder / "README.md").read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, folder in bundled_folders().items()
    }
