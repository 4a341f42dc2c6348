"""Solver processes: how they are started, and how their failure is told."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

# The processes run side by side, one to a core.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class SolverError(Exception):
    """A solver crashed, or could not be started."""


class OutOfTimeError(SolverError):
    """A solver was cut off."""


def python_script(name: str) -> list[str]:
    """The command that runs a sibling file with only the installed packages on its path."""
    return [sys.executable, "-P", str(Path(__file__).with_name(f"{name}.py"))]


def start(command: Sequence[str], log: Path, **streams: Any) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches only dgjax, which then ends the process."""
    with log.open("wb") as stream:
        defaults: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": stream, "stderr": stream}
        try:
            return subprocess.Popen(command, env=os.environ | _ONE_THREAD, start_new_session=True, **defaults | streams)
        except OSError as error:
            raise SolverError(f"{command[0]} could not be started ({error.strerror})") from error


def finish(process: "subprocess.Popen[bytes]", seconds: float) -> None:
    """Wait for a process, and leave none behind."""
    try:
        process.wait(max(seconds, 0))
    except subprocess.TimeoutExpired as error:
        raise OutOfTimeError from error
    finally:
        process.kill()
        process.wait()


def last_words(log: Path) -> str:
    lines = log.read_text(errors="replace", encoding="utf-8").strip().splitlines()
    return lines[-1][:200] if lines else "it gave no reason"
