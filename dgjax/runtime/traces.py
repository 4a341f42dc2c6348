"""Traced programs kept on disk, so that a repeated command skips tracing and lowering as well as compiling.

JAX's own cache is keyed by the lowered program, which takes longer to make than a small study takes to solve. An entry
here is keyed by all that decides that program: the arguments' structure, shapes and static parts, the platform, and
JAX's settings. That holds only for dgjax's own code, which reads nothing else, so no other code's trace is kept. An
entry lists every source file that was loaded when it was made, and is stale if any has changed. It is a line of JSON,
then `jax.export`'s bytes.
"""

import hashlib
import json
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import jax

from dgjax.errors import InputError
from dgjax.files import write_atomically
from dgjax.plugins import loaded_modules
from dgjax.runtime.aside import compile_aside
from dgjax.runtime.cache import ENTRY_SUFFIX, STARTED_NS, directory_in_use
from dgjax.runtime.jax_internals import TRACE_CACHE, compiler_options, is_on, without_lapack
from dgjax.runtime.own_code import description, is_own


class Trace:
    """A function from the arguments' arrays to the result's."""

    def __init__(self, program: bytes, result: Any) -> None:
        self._exported, self._result = jax.export.deserialize(bytearray(program)), jax.tree.structure(result)
        self._uses_lapack = b"lapack" in program
        self._compiling: dict[bool, Future[Any]] = {}

    @property
    def shapes(self) -> Any:
        return jax.tree.unflatten(self._result, self._exported.out_avals)

    def compiling(self, arrays: Sequence[Any], *, optimised: bool = True) -> Future[Any]:
        if optimised not in self._compiling:
            with nullcontext() if self._uses_lapack else without_lapack():
                lowered = jax.jit(self._exported.call).lower(*arrays)
            self._compiling[optimised] = compile_aside(lowered, compiler_options(optimised=optimised))
        return self._compiling[optimised]

    def run(self, arrays: Sequence[Any], *, optimised: bool = True) -> Any:
        return jax.tree.unflatten(self._result, self.compiling(arrays, optimised=optimised).result()(*arrays))


class _UnsupportedError(Exception):
    """A result holds a container that JSON cannot describe."""


def trace_folder() -> Path | None:
    """Where this process keeps traces, if it does. Another package's plug-in may have changed anything as it loaded."""
    folder = directory_in_use()
    if folder is None or not is_on(TRACE_CACHE) or jax.process_count() > 1:
        return None
    return folder if all(map(is_own, loaded_modules())) else None


def settings_in_force() -> str:
    variables = [item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_", "DGJAX_"))]
    return repr((sorted(variables), sorted(jax.config.values.items())))


def cached_trace(folder: Path, identity: object, fn: Callable[..., Any], arrays: Sequence[Any]) -> Trace | None:
    """The trace of ``fn(*arrays)``; None if it cannot be kept. `identity` is all else that decides it."""
    platforms = _platforms(arrays)
    installation = sys.prefix, __file__, jax.__version__
    if (text := description((identity, platforms or jax.devices()[0].device_kind, installation))) is None:
        return None
    path = folder / f"trace-{hashlib.sha256(text.encode()).hexdigest()}{ENTRY_SUFFIX}"
    with suppress(OSError, ValueError, LookupError, AttributeError, TypeError):  # missing, stale or damaged
        return _read(path.read_bytes())
    try:
        entry = _make(fn, arrays, platforms)
    except (_UnsupportedError, NotImplementedError, ValueError):  # a fault in `fn` itself comes back in the plain call
        return None
    with suppress(InputError):
        write_atomically(path, entry)
    # Through the bytes this time too, so that JAX's cache sees the same program in every run.
    return _read(entry, check_sources=False)


def _platforms(arrays: Sequence[Any]) -> list[str] | None:
    """The CPU if the program will run there, which a GPU's presence does not rule out. None is JAX's accelerator."""
    placed = (array for array in arrays if isinstance(array, jax.Array) and array.committed)
    device = next((device for array in placed for device in array.devices()), None)
    device = device or jax.config.values["jax_default_device"] or jax.devices()[0]
    return ["cpu"] if getattr(device, "platform", device) == "cpu" else None


def _make(fn: Callable[..., Any], arrays: Sequence[Any], platforms: list[str] | None) -> bytes:
    results = []

    def flat(*inputs: Any) -> list[Any]:
        results.append(fn(*inputs))
        return jax.tree.leaves(results[-1])

    program = bytes(jax.export.export(jax.jit(flat), platforms=platforms)(*arrays).serialize())
    # A file that changed after this process began may not be what was loaded, so it gets a stamp that never matches.
    sources = {
        name: [file, stamp if (stamp := _stamp(file))[0] < STARTED_NS else None] for name, file in _loaded().items()
    }
    header = {"sources": sources, "result": _describe(results[-1]), "sha256": hashlib.sha256(program).hexdigest()}
    return json.dumps(header).encode() + b"\n" + program


def _read(entry: bytes, check_sources: bool = True) -> Trace:
    line, _, program = entry.partition(b"\n")
    header = json.loads(line)
    loaded, sources = _loaded(), header["sources"].items() if check_sources else ()
    if any(loaded.get(name, file) != file or _stamp(file) != stamp for name, (file, stamp) in sources):
        raise ValueError("stale")
    if hashlib.sha256(program).hexdigest() != header["sha256"]:
        raise ValueError("damaged")
    return Trace(program, _rebuild(header["result"]))


def _loaded() -> dict[str, str]:
    """The file of each module. Reading `__dict__` keeps lazy modules from loading."""
    files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
    return {name: file for name, file in files.items() if isinstance(file, str)}


def _stamp(file: str) -> list[int]:
    try:
        status = os.stat(file)  # noqa: PTH116, as there are a thousand
    except OSError:
        return [0, 0]
    return [max(status.st_mtime_ns, status.st_ctime_ns), status.st_size]


def _describe(tree: Any) -> Any:
    """None, 0 for an array, or a container as its kind and its parts."""
    kind = type(tree)
    if tree is None or isinstance(tree, jax.Array):
        return None if tree is None else 0
    if kind is dict and all(isinstance(key, str) for key in tree):
        return {key: _describe(part) for key, part in tree.items()}
    if isinstance(tree, tuple | list) and getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind:
        return [kind.__module__, kind.__name__, [_describe(part) for part in tree]]
    raise _UnsupportedError


def _rebuild(described: Any) -> Any:
    if isinstance(described, dict):
        return {key: _rebuild(part) for key, part in described.items()}
    if not isinstance(described, list):
        return described
    module, name, parts = described
    kind = getattr(sys.modules[module], name)
    return (kind if kind in (tuple, list) else kind._make)(map(_rebuild, parts))
