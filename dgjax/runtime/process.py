"""Settings for a process that dgjax owns. Only the command line applies them; a library call changes none.

They are passed as the environment variables that JAX reads when it is imported, so a command that needs no JAX never
imports it, and a variable that the user has set wins.
"""

import os
import sys
import warnings
from pathlib import Path

from platformdirs import user_cache_path

from dgjax.errors import InputError

_HOST_VARIABLES = ("DGJAX_COORDINATOR", "DGJAX_PROCESSES", "DGJAX_PROCESS_ID")
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def configure_process() -> None:
    """Give JAX one CPU device per core and a compilation cache, and join the other hosts if there are any."""
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        os.environ.setdefault("JAX_NUM_CPU_DEVICES", str(usable_cores()))
    _use_compilation_cache()
    if any(os.environ.get(name) for name in _HOST_VARIABLES):
        _join_hosts()


def is_lead_process() -> bool:
    """Whether this process is the one that prints and writes results."""
    jax = sys.modules.get("jax")
    return jax is None or not jax.distributed.is_initialized() or jax.process_index() == 0


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota_us, period_us = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no such file, or a quota of "max"
        return cores
    return max(1, min(cores, -(-quota_us // period_us)))


def cache_directory() -> Path:
    return Path(os.environ.get("DGJAX_CACHE_DIR") or user_cache_path("dgjax", appauthor=False))


def _use_compilation_cache() -> None:
    directory = cache_directory() / "compiled"
    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)  # its files are code that JAX will run
    except OSError:
        return
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(directory))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    # JAX compiles afresh when it cannot read or write an entry, so the results are the same.
    warnings.filterwarnings("ignore", message="Error (reading|writing) persistent compilation cache")


def _join_hosts() -> None:
    coordinator, processes, process_id = _host_settings()
    import jax

    jax.distributed.initialize(coordinator, processes, process_id, cluster_detection_method="deactivate")


def _host_settings() -> tuple[str, int, int]:
    if missing := [name for name in _HOST_VARIABLES if not os.environ.get(name)]:
        raise InputError(f"a run on several hosts also needs {' and '.join(missing)}", place="environment")
    coordinator, processes, process_id = (os.environ[name].strip() for name in _HOST_VARIABLES)
    host, _, port = coordinator.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"'{coordinator}' is not HOST:PORT", place="DGJAX_COORDINATOR")
    if not (processes.isdecimal() and int(processes) > 0):
        raise InputError(f"'{processes}' is not a whole number above 0", place="DGJAX_PROCESSES")
    if not (process_id.isdecimal() and int(process_id) < int(processes)):
        raise InputError(f"'{process_id}' is not from 0 to {int(processes) - 1}", place="DGJAX_PROCESS_ID")
    return coordinator, int(processes), int(process_id)
