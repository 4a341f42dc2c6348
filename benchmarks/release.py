"""Release 0.1.0 as a peer: taken from git history, and installed in a temporary folder beside today's packages.

with released() as old:
    timed(*old, "solve", "siting33", DGJAX_CACHE_DIR=folder)
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

VERSION, COMMIT = "0.1.0", "e04052a"
_REPOSITORY = Path(__file__).resolve().parent.parent


@contextmanager
def released() -> Iterator[tuple[str, ...]]:
    """The command that stands for `dgjax`. Give it a DGJAX_CACHE_DIR of its own."""
    with TemporaryDirectory(prefix="dgjax-release-") as scratch:
        archive, installed = Path(scratch, "source.tar"), Path(scratch, "installed")
        _run("git", "-C", _REPOSITORY, "archive", "--output", archive, COMMIT)
        offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
        _run(sys.executable, "-m", "pip", "install", *offline, "--target", installed, archive)
        # -P keeps a checkout in the working folder off the path, so the release's code and entry points come first.
        yield "env", f"PYTHONPATH={installed}", sys.executable, "-P", "-m", "dgjax"


def _run(*command: object) -> None:
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, encoding="utf-8")
    if ran.returncode:
        raise SystemExit(f"Release {VERSION} could not be set up from commit {COMMIT}:\n{ran.stderr}")
