"""`jax.jit` with the XLA options that suit dgjax's programs."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar, cast

import jax

from dgjax.runtime.aside import compile_aside
from dgjax.runtime.jax_internals import any_is_traced, compiler_options
from dgjax.runtime.traces import Trace, cached_trace, settings_in_force, trace_folder

Result = TypeVar("Result")


@dataclass(frozen=True)
class Started(Generic[Result]):
    """A program for arguments of one kind. `run` takes those that are not static, and waits for the compiler."""

    compiling: Future[Any]
    run: Callable[..., Result]

    def working_bytes(self) -> int:
        """What a call will allocate on each device, beside its arguments."""
        sizes = self.compiling.result().memory_analysis()
        return 0 if sizes is None else int(sizes.temp_size_in_bytes + sizes.output_size_in_bytes)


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
        return jax.jit(self._fn, compiler_options=compiler_options(), static_argnums=self._static)

    def __call__(self, *args: Any) -> Result:
        # JAX accepts compiler options on the outermost program only.
        if any_is_traced(jax.tree.leaves(args)):
            return cast("Result", self.plain(*args))
        kept, arrays = self._kept(args)
        return cast("Result", self.tuned(*args) if kept is None else kept.run(arrays))

    def shapes(self, *args: Any) -> Result:
        """The result with only a shape and a type for each array. Nothing is compiled."""
        kept, _ = self._kept(args)
        return cast("Result", self.plain.trace(*args).out_info if kept is None else kept.shapes)

    def started(self, *args: Any, optimised: bool = True) -> Started[Result]:
        """Trace now, and compile in another thread."""
        kept, arrays = self._kept(args)
        if kept is None:
            compiling = compile_aside(self.plain.lower(*args), compiler_options(optimised=optimised))
            return Started(compiling, lambda *dynamic: compiling.result()(*dynamic))
        compiling = kept.compiling(arrays, optimised=optimised)
        return Started(compiling, lambda *dynamic: kept.run(jax.tree.leaves(dynamic), optimised=optimised))

    def expect(self, *args: Any) -> None:
        """Let a call with such arguments find the program compiled, or on its way, if this process keeps traces."""
        kept, arrays = self._kept(args)
        if kept is not None:
            kept.compiling(arrays)

    def _kept(self, args: tuple[Any, ...]) -> tuple[Trace | None, list[Any]]:
        """The program from the command line's cache of traces, and the arrays that it takes."""
        if (folder := trace_folder()) is None:
            return None, []
        static = {position: args[position] for position in self._static}
        arrays, tree = jax.tree.flatten([None if position in static else arg for position, arg in enumerate(args)])
        identity = self._fn, tuple(static.items()), tree, tuple(map(_kind, arrays)), settings_in_force()

        def flat(*inputs: Any) -> Any:
            dynamic = jax.tree.unflatten(tree, inputs)
            return self.plain(*(static.get(position, arg) for position, arg in enumerate(dynamic)))

        if identity not in self._programs:
            self._programs[identity] = cached_trace(folder, identity, flat, arrays)
        return self._programs[identity], arrays

    def lower(self, *args: Any, **kwargs: Any) -> jax.stages.Lowered:
        lowered: jax.stages.Lowered = self.tuned.lower(*args, **kwargs)
        return lowered


def jit(fn: Callable[..., Result], static_argnums: tuple[int, ...] = ()) -> Program[Result]:
    """Compile a top-level program."""
    return Program(fn, static_argnums)


def _kind(array: Any) -> tuple[Any, ...]:
    kind = jax.typeof(array)
    return kind.shape, str(kind.dtype), kind.weak_type, getattr(array, "sharding", None)
