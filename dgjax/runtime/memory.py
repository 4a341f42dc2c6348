"""Too little memory is bad input: it is foreseen where it can be, and otherwise reported in one line.

Linux grants more memory than it has and kills the process that uses it, so waiting for an error is not enough.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dgjax.errors import InputError

FEWER_PERIODS = "Close other programs, or use a smaller feeder, fewer periods or fewer scenarios."

_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
_GIB = 2**30
# JAX reports it as a RuntimeError or a ValueError, and the loader of a library as an ImportError.
_EXHAUSTED = re.compile("RESOURCE_EXHAUSTED|out of memory|bad_alloc|cannot allocate memory|failed to map segment", re.I)


class NotEnoughMemoryError(InputError, MemoryError):
    pass


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError):
        return True
    return isinstance(error, RuntimeError | ValueError | OSError | ImportError) and (
        not isinstance(error, InputError) and bool(_EXHAUSTED.search(str(error)))
    )


@contextmanager
def memory_for(what: str, advice: str) -> Iterator[None]:
    """If memory runs out within, say for what and how to need less. The innermost use speaks."""
    try:
        yield
    except NotEnoughMemoryError:
        raise
    except Exception as error:
        # A reader may have taken it for a fault of its file.
        cause = error.__cause__ if isinstance(error, InputError) and error.__cause__ else error
        if not is_out_of_memory(cause):
            raise
        raise NotEnoughMemoryError(f"there is not enough memory for {what}. {advice}") from cause


def require_memory(needed: int, what: str, advice: str) -> None:
    """Refuse work that needs more of the host's memory than is free."""
    if needed > (free := max(free_bytes(), 0)):
        raise NotEnoughMemoryError(
            f"there is not enough memory for {what}: it needs at least {needed / _GIB:,.1f} GiB, "
            f"and {free / _GIB:,.1f} GiB is free. {advice}"
        )


def free_bytes() -> float:
    """What this process can still have, by the machine, its control groups and its own limit. Infinite if unknown."""
    bounds = [float("inf")]
    with suppress(OSError, LookupError, ValueError):
        machine = _figures(_PROC / "meminfo")
        swap = 1024 * machine["SwapFree"]
        bounds.append(1024 * machine["MemAvailable"] + swap)
        bounds.extend(room + swap for room in _room_in_control_groups())
    with suppress(OSError, LookupError, ValueError):
        if limit := re.search(r"Max address space +(\d+)", _text(_PROC / "self" / "limits")):
            bounds.append(int(limit[1]) - 1024 * _figures(_PROC / "self" / "status")["VmSize"])
    return min(bounds)


def _room_in_control_groups() -> Iterator[int]:
    """A container's or a batch job's limits, in either version of cgroups. Cached files give way, so do not count."""
    for line in _text(_PROC / "self" / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        limit, held = ("memory.limit_in_bytes", "total_rss") if controllers else ("memory.max", "anon")
        group = Path(name.lstrip("/"))
        for folder in (_CGROUPS / controllers / each for each in (group, *group.parents)):
            with suppress(OSError, LookupError, ValueError):  # no such file, or a limit of "max"
                yield int(_text(folder / limit)) - _figures(folder / "memory.stat")[held]


def _figures(path: Path) -> dict[str, int]:
    return {name: int(value) for name, value in re.findall(r"^(\w+):?\s+(\d+)", _text(path), re.M)}


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")
