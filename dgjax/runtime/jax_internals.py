"""All that dgjax uses of JAX and XLA beyond their stable interface. No other file names any of it.

After the tests pass on a newer JAX with both switches on, widen `TESTED`. JAX is imported only within the functions,
since the command line reads this file before it has set JAX's variables.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from dgjax.errors import InputError

TESTED = (0, 10), (0, 12)  # the first and the last version of JAX
NATIVE_MARK, TRACE_CACHE = "DGJAX_NATIVE_MARK", "DGJAX_TRACE_CACHE"

_SWITCH_POSITIONS = {"1": True, "on": True, "true": True, "0": False, "off": False, "false": False}
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,  # XLA prefers 256 bits even where the processor has more
    "xla_cpu_use_fusion_emitters": False,  # the older emitters compile in two thirds of the time, to code as fast
    "xla_backend_optimization_level": 2,  # level 3 unrolls a sweep's short rows into scalar code
    # The cores are shared by chunk. Splitting one operation as well makes a chunk's thread wait for another.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_UNOPTIMISED: dict[str, Any] = {"xla_backend_optimization_level": 0}  # for a program that will hardly run


def is_on(switch: str) -> bool:
    """As the environment variable says, or else whether this JAX is a tested one."""
    if position := os.environ.get(switch, "").strip():
        if position.lower() not in _SWITCH_POSITIONS:
            raise InputError(f"must be 0 or 1, not '{position}'", place=switch)
        return _SWITCH_POSITIONS[position.lower()]
    import jax

    return bool(TESTED[0] <= jax.__version_info__[:2] <= TESTED[1])


@cache
def compiler_options(*, optimised: bool = True) -> dict[str, Any]:
    """All were measured on CPUs, so a machine with a GPU gets only those that its compiler ignores."""
    import jax

    if not optimised:  # with no trial of its own, which would wait for whatever is being compiled
        return {name: _UNOPTIMISED.get(name, value) for name, value in compiler_options().items()}
    prefix = "xla_" if jax.default_backend() == "cpu" else "xla_cpu_"
    options = {name: value for name, value in _OPTIONS.items() if name.startswith(prefix)}
    if compiles_with(options):
        return options
    return {name: value for name, value in options.items() if compiles_with({name: value})}


def compiles_with(options: dict[str, Any]) -> bool:
    """An option that XLA does not know is an error."""
    import jax
    import numpy as np

    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


def flags_set_device_count() -> bool:
    return "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")


def any_is_traced(leaves: Sequence[Any]) -> bool:
    import jax

    return any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)


def run_jaxpr(closed: Any, captured: Sequence[Any]) -> list[Any]:
    """The outputs of a traced function of no arguments, with these arrays in place of those that it captured."""
    import jax

    return list(jax.core.eval_jaxpr(closed.jaxpr, captured))


def marked_as_native(outputs: Any) -> Any:
    """The outputs of a jitted call, with the mark that XLA gives to the small loops that it compiles whole."""
    from jax.experimental.xla_metadata import set_xla_metadata

    return set_xla_metadata(outputs, xla_cpu_small_call="true", inlineable="false")  # type: ignore[no-untyped-call]


@contextmanager
def without_lapack() -> Iterator[None]:
    """JAX loads SciPy's LAPACK for any exported program, and Pyomo then imports most of SciPy: a second in all."""
    linalg: Any = sys.modules.get("jax._src.lax.linalg")
    if (initialise := getattr(linalg, "initialize_lapack", None)) is None:
        yield
        return
    linalg.initialize_lapack = lambda: None
    try:
        yield
    finally:
        linalg.initialize_lapack = initialise


def from_every_host(values: Any) -> Any:
    """Each host's array, stacked."""
    from jax.experimental.multihost_utils import process_allgather

    return process_allgather(values)
