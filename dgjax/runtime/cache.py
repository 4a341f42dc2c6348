"""JAX's persistent compilation cache for the command line: private, bounded, and never the cause of a failure."""

import os
import re
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

MOST_ENTRIES = 1000
STARTED_NS = time.time_ns()
ENTRY_SUFFIX = "-cache"
_CACHE_WARNING = r"Error (reading|writing) persistent compilation cache entry for '([^']*)'"

_in_use: list[Path] = []


def directory_in_use() -> Path | None:
    """The folder that `use_compilation_cache` set up in this process, if it did."""
    return _in_use[0] if _in_use and os.environ.get("JAX_COMPILATION_CACHE_DIR") == str(_in_use[0]) else None


def cache_directory() -> Path:
    return Path(os.environ.get("DGJAX_CACHE_DIR") or user_cache_path("dgjax", appauthor=False))


def use_compilation_cache() -> None:
    """Call it before JAX is imported. A cache that the user has given JAX is left alone."""
    directory = cache_directory() / "compiled"
    if os.environ.get("JAX_COMPILATION_CACHE_DIR", str(directory)) != str(directory):
        return
    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)  # its files are code that JAX will run
        entries = _entries(directory)
    except OSError:
        return
    if len(entries) > MOST_ENTRIES:
        with suppress(OSError):  # another process may be removing them too
            _remove(sorted(entries, key=os.path.getmtime)[: -MOST_ENTRIES // 2])
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(directory)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    _replace_damaged_entries(directory)
    _in_use[:] = [directory]


def _replace_damaged_entries(directory: Path) -> None:
    """JAX warns of an entry that it cannot read and compiles afresh, but never overwrites it."""
    show_others = warnings.showwarning

    def show(message: Warning | str, *details: Any, **named: Any) -> None:
        if not (match := re.match(_CACHE_WARNING, str(message))):
            show_others(message, *details, **named)
        elif match[1] == "reading":
            with suppress(OSError):
                _remove(entry for entry in _entries(directory) if entry.name.startswith(f"{match[2]}-"))

    warnings.filterwarnings("always", message=_CACHE_WARNING)
    warnings.showwarning = show


def _entries(directory: Path) -> list[Path]:
    return [entry for entry in directory.iterdir() if entry.name.endswith(ENTRY_SUFFIX)]


def _remove(entries: Iterable[Path]) -> None:
    for entry in entries:
        entry.unlink(missing_ok=True)
