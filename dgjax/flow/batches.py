"""Run a batch of any size through a compiled program of one size."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Feeder
from dgjax.flow.readings import meter_of
from dgjax.runtime.compile import jit
from dgjax.runtime.devices import Hardware
from dgjax.runtime.precision import x64

_program = cache(jit)


@x64()
def solve_batch(read: Callable[..., Any], feeder: Feeder, p_kw: Floats, q_kvar: Floats, hardware: Hardware) -> Any:
    meter = hardware.single().put(meter_of(feeder, hardware.wide))
    return jax.tree.map(np.array, _program(read)(meter, p_kw, q_kvar))
