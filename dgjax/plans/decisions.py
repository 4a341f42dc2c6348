"""The decisions of many plans, as arrays with the plan first. They are NumPy on the host and JAX under `jit`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dgjax.study.study import Study


class Decisions(NamedTuple):
    """The second axis follows `Study.assets`, which begin with the units."""

    node: Any  # (plan, asset) int32: the connection point
    built: Any  # (plan, asset) 0 or 1
    size_kw: Any  # (plan, asset); kvar for an impedance
    energy_kwh: Any  # (plan, asset); 0 for what holds no energy
    p_kw: Any  # (plan, asset, period), fed into the network
    q_kvar: Any
    stored_kwh: Any  # (plan, asset, period), at the period's end

    @property
    def plans(self) -> int:
        return len(self.node)

    def take(self, plans: Any) -> "Decisions":
        """A copy of some plans, by a list of positions."""
        return Decisions._make(array[np.asarray(plans, dtype=np.intp)] for array in self)

    def of(self, u: int, plan: int = 0) -> "Decisions":
        """One asset in one plan. On the host, its schedules are views, which can be written to."""
        return Decisions._make(array[plan][u] for array in self)


def join(parts: Sequence[Decisions]) -> Decisions:
    return Decisions._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def no_new_units(study: Study) -> Decisions:
    """The plan to compare with: only the existing assets are there, and nothing is scheduled."""
    built = np.array([asset.existing for asset in study.assets], dtype=float)
    energy_kwh, stored_kwh = np.array([asset.unplanned_kwh for asset in study.assets]).T
    p_kw, q_kvar = study.unplanned
    plan = Decisions(
        node=np.array([asset.nodes[0] for asset in study.assets], dtype=np.int32),
        built=built,
        size_kw=built * [asset.max_kw for asset in study.assets],
        energy_kwh=energy_kwh,
        p_kw=p_kw,
        q_kvar=q_kvar,
        stored_kwh=stored_kwh[:, None] + np.zeros_like(p_kw),
    )
    return Decisions._make(array[None].copy() for array in plan)
