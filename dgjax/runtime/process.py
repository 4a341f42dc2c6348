"""Settings for a process that dgjax owns. Only the command line applies them; a library call changes none.

They are passed as the environment variables that JAX reads when it is imported, so a command that needs no JAX never
imports it, and a variable that the user has set wins.
"""

import os
import sys
from pathlib import Path

from dgjax.errors import InputError
from dgjax.runtime.cache import use_compilation_cache
from dgjax.runtime.jax_internals import flags_set_device_count

_HOST_VARIABLES = ("DGJAX_COORDINATOR", "DGJAX_PROCESSES", "DGJAX_PROCESS_ID")
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def configure_process(cpu_only: bool = False) -> None:
    """Give JAX one CPU device per core and a compilation cache, and join the other hosts if there are any."""
    if cpu_only:  # JAX would start on a GPU all the same, and claim most of its memory
        os.environ["JAX_PLATFORMS"] = "cpu"
    if not flags_set_device_count():
        os.environ.setdefault("JAX_NUM_CPU_DEVICES", str(usable_cores()))
    use_compilation_cache()
    if any(os.environ.get(name) for name in _HOST_VARIABLES):
        _join_hosts()


def keep_pyomo_from_loading_all_of_scipy() -> None:
    """Pyomo imports `scipy.stats`, a second's work, as soon as anything imports any part of SciPy.

    Without that hook it still does so before its own first use of SciPy.
    """
    from pyomo.common import dependencies

    getattr(getattr(dependencies, "DeferredImportCallbackFinder", None), "_callbacks", {}).pop("scipy", None)


def is_lead_process() -> bool:
    """Whether this process is the one that prints and writes results."""
    jax = sys.modules.get("jax")
    return jax is None or not jax.distributed.is_initialized() or jax.process_index() == 0


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota_us, period_us = map(int, _CPU_QUOTA.read_text(encoding="ascii").split())
    except (OSError, ValueError):  # no such file, or a quota of "max"
        return cores
    return max(1, min(cores, -(-quota_us // period_us)))


def _join_hosts() -> None:
    coordinator, processes, process_id = _host_settings()
    import jax

    _keep_native_messages_out_of_results()
    # JAX would listen on every interface even when all the processes are on this machine.
    only_here = coordinator if coordinator.startswith(("127.", "localhost:", "[::1]:")) else None
    jax.distributed.initialize(
        coordinator, processes, process_id, cluster_detection_method="deactivate", coordinator_bind_address=only_here
    )


def _keep_native_messages_out_of_results() -> None:
    """Gloo, which links CPU hosts, reports each connection on standard output. Only Python's own output stays there."""
    sys.stdout.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, encoding=sys.stdout.encoding, errors=sys.stdout.errors)
    os.dup2(2, 1)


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
