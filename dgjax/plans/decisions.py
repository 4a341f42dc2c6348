"""The decisions of many plans, as arrays with the plan first. They are NumPy on the host and JAX under `jit`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dgjax.study.study import Study


class Decisions(NamedTuple):
    node: Any  # (plan, unit) int32
    built: Any  # (plan, unit) 0 or 1
    size_kw: Any  # (plan, unit); kvar for a capacitor
    energy_kwh: Any  # (plan, unit); 0 but for storage
    p_kw: Any  # (plan, unit, period), fed into the network
    q_kvar: Any
    stored_kwh: Any  # (plan, unit, period), at the period's end; 0 but for storage
    shift_kw: Any  # (plan, flexible load, period), added to the load

    @property
    def plans(self) -> int:
        return len(self.node)

    def take(self, plans: Any) -> "Decisions":
        """A copy of some plans, by a list of positions."""
        return Decisions._make(array[np.asarray(plans, dtype=np.intp)] for array in self)


def join(parts: Sequence[Decisions]) -> Decisions:
    return Decisions._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def no_new_units(study: Study) -> Decisions:
    """The plan to compare with: only the existing units are there, and nothing is dispatched or shifted."""
    units = study.units
    built = np.array([unit.spec.existing for unit in units], dtype=float)
    size_kw = built * [unit.max_kw for unit in units]
    energy_kwh = built * [unit.max_kwh for unit in units]
    output = size_kw[:, None] * study.idle_output
    is_capacitor = np.array([unit.spec.kind == "capacitor" for unit in units], dtype=bool)[:, None]
    kvar_per_kw = np.array([unit.resting_kvar_per_kw for unit in units])[:, None]
    resting_kwh = energy_kwh * [unit.spec.soc_min for unit in units]
    plan = Decisions(
        node=np.array([unit.nodes[0] for unit in units], dtype=np.int32),
        built=built,
        size_kw=size_kw,
        energy_kwh=energy_kwh,
        p_kw=np.where(is_capacitor, 0.0, output),
        q_kvar=np.where(is_capacitor, output, output * kvar_per_kw),
        stored_kwh=resting_kwh[:, None] + np.zeros_like(output),
        shift_kw=np.zeros_like(study.shift_range_kw[0]),
    )
    return Decisions._make(array[None] for array in plan)
