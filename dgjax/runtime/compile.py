"""`jax.jit` with the XLA options that suit dgjax's programs."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, Generic, TypeVar, cast

import jax
import numpy as np

from dgjax.runtime.cache import directory_in_use
from dgjax.runtime.traces import Trace, cached_trace

Result = TypeVar("Result")

_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,  # XLA prefers 256 bits even where the processor has more
    "xla_cpu_use_fusion_emitters": False,  # the older emitters compile in two thirds of the time, to code as fast
    "xla_backend_optimization_level": 2,  # level 3 unrolls a sweep's short rows into scalar code
    # The cores are shared by chunk. Splitting one operation as well makes a chunk's thread wait for another.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


class Program(Generic[Result]):
    """A jitted function. It starts no back end until it is used, so it can be made while a module is imported."""

    def __init__(self, fn: Callable[..., Result], static_argnums: tuple[int, ...]) -> None:
        self._fn, self._static = fn, static_argnums
        self._programs: dict[object, Trace | None] = {}

    @cached_property
    def plain(self) -> Any:
        """The function under `jax.jit` alone, which is what `jax.export` takes."""
        return jax.jit(self._fn, static_argnums=self._static)

    @cached_property
    def tuned(self) -> Any:
        """The function under `jax.jit` with the compiler options."""
        return jax.jit(self._fn, compiler_options=_known_options(), static_argnums=self._static)

    def __call__(self, *args: Any) -> Result:
        # JAX accepts compiler options on the outermost program only.
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(args)):
            return cast("Result", self.plain(*args))
        kept, arrays = self._kept(args)
        return cast("Result", self.tuned(*args) if kept is None else kept.run(arrays, _known_options()))

    def shapes(self, *args: Any) -> Result:
        """The result with only a shape and a type for each array. Nothing is compiled."""
        kept, _ = self._kept(args)
        return cast("Result", self.plain.trace(*args).out_info if kept is None else kept.shapes)

    def _kept(self, args: tuple[Any, ...]) -> tuple[Trace | None, list[Any]]:
        """The program from the command line's cache of traces, and the arrays that it takes."""
        is_named = "<" not in getattr(self._fn, "__qualname__", "<")  # a closure's name does not say what it does
        if (folder := directory_in_use()) is None or not is_named or jax.process_count() > 1:
            return None, []
        static = {position: args[position] for position in self._static}
        arrays, tree = jax.tree.flatten([None if position in static else arg for position, arg in enumerate(args)])
        types = tuple((jax.typeof(array), getattr(array, "sharding", None)) for array in arrays)
        key = self._fn.__module__, self._fn.__qualname__, tuple(static.values()), tree, types

        def flat(*inputs: Any) -> Any:
            dynamic = jax.tree.unflatten(tree, inputs)
            return self.plain(*(static.get(position, arg) for position, arg in enumerate(dynamic)))

        if key not in self._programs:
            self._programs[key] = cached_trace(folder, key, flat, arrays)
        return self._programs[key], arrays

    def lower(self, *args: Any, **kwargs: Any) -> jax.stages.Lowered:
        lowered: jax.stages.Lowered = self.tuned.lower(*args, **kwargs)
        return lowered


def jit(fn: Callable[..., Result], static_argnums: tuple[int, ...] = ()) -> Program[Result]:
    """Compile a top-level program."""
    return Program(fn, static_argnums)


@cache
def _known_options() -> dict[str, Any]:
    """All were measured on CPUs, so a machine with a GPU gets only those that its compiler ignores."""
    prefix = "xla_" if jax.default_backend() == "cpu" else "xla_cpu_"
    return {
        name: value for name, value in _OPTIONS.items() if name.startswith(prefix) and _compiles_with({name: value})
    }


def _compiles_with(options: dict[str, Any]) -> bool:
    """XLA's options are not a stable interface, and an unknown one is an error."""
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True
