"""The decisions of many plans, as arrays with the plan first. They are NumPy on the host and JAX under `jit`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dgjax.study.study import Study


class Decisions(NamedTuple):
    """The assets are `Study.assets`, which begin with the units. What a study does not decide has no rows."""

    node: Any  # (plan, asset) int32: the connection point
    built: Any  # (plan, asset) 0 or 1
    size_kw: Any  # (plan, asset); kvar for an impedance
    energy_kwh: Any  # (plan, asset); 0 for what holds no energy
    closed: Any  # (plan, switch) 0 or 1
    p_kw: Any  # (plan, asset, period), fed into the network
    q_kvar: Any
    stored_kwh: Any  # (plan, asset, period), at the period's end
    standing: Any  # (plan, unit, period): 0 in the stages before it is built, and then 1
    upgrade: Any  # (plan, line that may be upgraded, period) int32: 0, or 1 + the number of the upgrade table

    @property
    def plans(self) -> int:
        return len(self.node)

    def take(self, plans: Any) -> "Decisions":
        """A copy of some plans, by a list of positions."""
        return Decisions._make(array[np.asarray(plans, dtype=np.intp)] for array in self)

    def of(self, u: int, plan: int = 0) -> "Decisions":
        """One asset in one plan. On the host, its schedules are views, which can be written to."""
        return self.of_assets(lambda array: array[plan][u])

    def of_assets(self, pick: Callable[[Any], Any]) -> "Decisions":
        """With the same taken from each array that has a row for each asset."""
        return self._replace(**{name: pick(getattr(self, name)) for name in _BY_ASSET})


_BY_ASSET = ("node", "built", "size_kw", "energy_kwh", "p_kw", "q_kvar", "stored_kwh")


def by_stage(array: Any, stages: int, axis: int = -1) -> Any:
    """The first period of each stage. A lone period, which stands for any moment, serves for all."""
    return array[(slice(None),) * (axis % array.ndim) + (np.arange(stages) * array.shape[axis] // stages,)]


def join(parts: Sequence[Decisions]) -> Decisions:
    return Decisions._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def idle_until_built(study: Study, plans: Decisions) -> None:
    """Clear each unit's schedules in the stages before its year, in place."""
    for schedule in (plans.p_kw, plans.q_kvar, plans.stored_kwh) if study.staged_units else ():
        schedule[:, : len(study.units)] *= plans.standing


def no_new_units(study: Study) -> Decisions:
    """The plan to compare with: only the existing assets are there, and nothing is scheduled or switched."""
    built = np.array([asset.existing for asset in study.assets], dtype=float)
    energy_kwh, stored_kwh = np.reshape([asset.unplanned_kwh for asset in study.assets], (-1, 2)).T
    (p_kw, q_kvar), switching, periods = study.unplanned, study.choices.switching, len(study.periods)
    plan = Decisions(
        node=np.array([asset.nodes[0] for asset in study.assets], dtype=np.int32),
        built=built,
        size_kw=built * [asset.max_kw for asset in study.assets],
        energy_kwh=energy_kwh,
        closed=switching.closed_when(switching.ties).astype(float),
        p_kw=p_kw,
        q_kvar=q_kvar,
        stored_kwh=stored_kwh[:, None] + np.zeros_like(p_kw),
        standing=np.reshape([study.periods.stage >= at[0] for at in study.staged_units.values()], (-1, periods)) + 0.0,
        upgrade=np.zeros((len(study.choices.of_line), periods), np.int32),
    )
    return Decisions._make(array[None].copy() for array in plan)
