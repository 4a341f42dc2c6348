"""The driver's program without XLA's optimisations: it compiles several times faster, and runs half as fast."""

from functools import cache

import jax
import numpy as np

from dgjax.search import program


@cache
def unoptimised_program():
    options = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile(options)
    except jax.errors.JaxRuntimeError:  # this XLA does not know them
        return program.advance
    return jax.jit(program._advance, static_argnums=(0, 1), compiler_options=options)
