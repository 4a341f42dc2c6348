"""`jax.jit` with the XLA options that suit dgjax's programs."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, Generic, TypeVar

import jax
import numpy as np

Result = TypeVar("Result")

# XLA prefers 256-bit vectors even where the processor has wider ones. Other back ends ignore the option.
_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}


class Program(Generic[Result]):
    """A jitted function. It starts no back end until it is used, so it can be made while a module is imported."""

    def __init__(self, fn: Callable[..., Result], jit_kwargs: dict[str, Any]) -> None:
        self._fn, self._jit_kwargs = fn, jit_kwargs

    @cached_property
    def plain(self) -> Any:
        """The function under `jax.jit` alone, which is what `jax.export` takes."""
        return jax.jit(self._fn, **self._jit_kwargs)

    @cached_property
    def tuned(self) -> Any:
        """The function under `jax.jit` with the compiler options."""
        return jax.jit(self._fn, compiler_options=_known_options(), **self._jit_kwargs)

    def __call__(self, *args: Any, **kwargs: Any) -> Result:
        # JAX accepts compiler options on the outermost program only.
        nested = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((args, kwargs)))
        result: Result = (self.plain if nested else self.tuned)(*args, **kwargs)
        return result

    def lower(self, *args: Any, **kwargs: Any) -> jax.stages.Lowered:
        lowered: jax.stages.Lowered = self.tuned.lower(*args, **kwargs)
        return lowered


def jit(fn: Callable[..., Result], **jit_kwargs: Any) -> Program[Result]:
    """Compile a top-level program. The keywords are those of `jax.jit`."""
    return Program(fn, jit_kwargs)


@cache
def _known_options() -> dict[str, Any]:
    return {name: value for name, value in _OPTIONS.items() if _compiles_with({name: value})}


def _compiles_with(options: dict[str, Any]) -> bool:
    """XLA's options are not a stable interface, and an unknown one is an error."""
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True
