"""Release 0.1.0 as a peer: taken from git history, and installed in the scratch folder beside today's packages."""

import subprocess
import sys
from pathlib import Path

from common import scratch

VERSION, COMMIT = "0.1.0", "e04052a"
_REPOSITORY = Path(__file__).resolve().parent.parent


def released() -> tuple[str, ...]:
    """The command that stands for `dgjax`. Give it a DGJAX_CACHE_DIR of its own."""
    archive, installed = scratch() / "release.tar", scratch() / "release"
    if not installed.exists():
        _run("git", "-C", _REPOSITORY, "archive", "--output", archive, COMMIT)
        offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
        _run(sys.executable, "-m", "pip", "install", *offline, "--target", installed, archive)
    # -P keeps a checkout in the working folder off the path, so the release's code and entry points come first.
    return "env", f"PYTHONPATH={installed}", sys.executable, "-P", "-m", "dgjax"


def _run(*command: object) -> None:
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, encoding="utf-8")
    if ran.returncode:
        raise SystemExit(f"Release {VERSION} could not be set up from commit {COMMIT}:\n{ran.stderr}")
