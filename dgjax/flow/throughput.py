"""How many flows a second `power_flow` solves on this machine."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import jax
import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Feeder
from dgjax.flow.api import power_flow
from dgjax.flow.iteration import TOLERANCE_PU
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.process import usable_cores

_VALUES_PER_BATCH = 2**22


def random_loads(feeder: Feeder, flows: int | None = None, seed: int = 0) -> tuple[Floats, Floats]:
    """Each bus's load times its own factor from 0.5 to 1.5. By default, about four million values."""
    buses = len(feeder.buses)
    factor = np.random.default_rng(seed).uniform(0.5, 1.5, (flows or max(1, _VALUES_PER_BATCH // buses), buses))
    p_kw, q_kvar = (
        factor * feeder.column(f"load_{unit}") - feeder.column(f"generation_{unit}") for unit in ("kw", "kvar")
    )
    return p_kw, q_kvar


def seconds_of(run: Callable[[], object]) -> float:
    start = perf_counter()
    run()
    return perf_counter() - start


def measure_throughput(feeder: Feeder, device: str, flows: int | None, repeats: int) -> dict[str, Any]:
    """The median of `repeats` timed calls, NumPy in and NumPy out, after one call that compiles."""
    hardware = choose_hardware(device).local()
    p_kw, q_kvar = random_loads(feeder, flows)
    compile_s = seconds_of(lambda: power_flow(feeder, device=device))
    converged = power_flow(feeder, p_kw, q_kvar, device=device).converged
    batch_s = np.median([seconds_of(lambda: power_flow(feeder, p_kw, q_kvar, device=device)) for _ in range(repeats)])
    return {
        "feeder": feeder.name,
        "buses": len(feeder.buses),
        "device": "gpu" if hardware.wide else "cpu",
        "device_kind": hardware.devices[0].device_kind,
        "workers": len(hardware.devices) if hardware.wide else usable_cores(),
        "jax": jax.__version__,
        "tolerance_pu": TOLERANCE_PU,
        "flows": len(p_kw),
        "converged": int(converged.sum()),
        "first_call_s": compile_s,
        "flows_per_s": len(p_kw) / float(batch_s),
    }
