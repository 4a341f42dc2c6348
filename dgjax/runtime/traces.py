"""Traced programs kept on disk, so that a repeated command skips tracing and lowering as well as compiling.

JAX's own cache is keyed by the lowered program, which takes longer to make than a small study takes to solve. An entry
here is keyed by the arguments' structure, shapes and static parts, and lists every source file that was loaded when it
was made. If any of those has changed, the entry is stale. It is a line of JSON, then `jax.export`'s bytes.
"""

import hashlib
import json
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import jax

from dgjax.errors import InputError
from dgjax.files import write_atomically
from dgjax.runtime.cache import ENTRY_SUFFIX, STARTED_NS


class Trace:
    """A function from the arguments' arrays to the result's."""

    def __init__(self, program: bytes, result: Any) -> None:
        self._exported, self._result = jax.export.deserialize(bytearray(program)), jax.tree.structure(result)
        self._uses_lapack = b"lapack" in program
        self._compiled: Any = None

    @property
    def shapes(self) -> Any:
        return jax.tree.unflatten(self._result, self._exported.out_avals)

    def run(self, arrays: Sequence[Any], compiler_options: dict[str, Any]) -> Any:
        if self._compiled is None:
            with nullcontext() if self._uses_lapack else _without_lapack():
                self._compiled = jax.jit(self._exported.call).lower(*arrays).compile(compiler_options)
        return jax.tree.unflatten(self._result, self._compiled(*arrays))


@contextmanager
def _without_lapack() -> Iterator[None]:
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


class _UnsupportedError(Exception):
    """A result holds a container that JSON cannot describe."""


def cached_trace(folder: Path, identity: object, fn: Callable[..., Any], arrays: Sequence[Any]) -> Trace | None:
    """The trace of ``fn(*arrays)``; None if it cannot be kept. `identity` is all else that decides it."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    text = re.sub(
        r" at 0x[0-9a-fA-F]+",
        "",
        repr((identity, settings, sys.prefix, __file__, jax.dtypes.canonicalize_dtype(float))),
    )
    path = folder / f"trace-{hashlib.sha256(text.encode()).hexdigest()}{ENTRY_SUFFIX}"
    with suppress(OSError, ValueError, LookupError, AttributeError, TypeError):  # missing, stale or damaged
        return _read(path.read_bytes())
    try:
        entry = _make(fn, arrays)
    except (_UnsupportedError, NotImplementedError, ValueError):  # a fault in `fn` itself comes back in the plain call
        return None
    with suppress(InputError):
        write_atomically(path, entry)
    # Through the bytes this time too, so that JAX's cache sees the same program in every run.
    return _read(entry, check_sources=False)


def _make(fn: Callable[..., Any], arrays: Sequence[Any]) -> bytes:
    results = []

    def flat(*inputs: Any) -> list[Any]:
        results.append(fn(*inputs))
        return jax.tree.leaves(results[-1])

    program = bytes(jax.export.export(jax.jit(flat))(*arrays).serialize())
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
