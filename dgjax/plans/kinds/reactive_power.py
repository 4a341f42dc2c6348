"""Reactive power that follows a unit's active power: at a power factor, or within an inverter's circle."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Bools, Ints
from dgjax.plans.spans import Span, span
from dgjax.study.study import Study


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Reactive:
    kvar_per_kw: Span
    inverter: Span | None  # the share of the room in the inverter's circle, from -1 to 1
    kva_per_kw: Any

    def kvar(self, genes: Array, size_kw: Array, p_kw: Array) -> Array:
        q_kvar = p_kw * self.kvar_per_kw.pick(genes)
        if self.inverter is None:
            return q_kvar
        room = (self.kva_per_kw * size_kw[..., None]) ** 2 - p_kw**2
        # The inner `where` keeps the gradient finite on the circle itself.
        return q_kvar + jnp.where(room > 1e-9, jnp.sqrt(jnp.where(room > 1e-9, room, 1)), 0) * self.inverter.pick(genes)


def chooses_reactive(study: Study, u: int) -> Bools:
    """(period,)"""
    unit = study.units[u]
    chooses_ratio = (study.availability[u] > 0) & (unit.kvar_per_kw[0] < unit.kvar_per_kw[1])
    return np.asarray(chooses_ratio | bool(unit.free_kva_per_kw))


def reactive_of(study: Study, rows: list[int], numbers: Ints) -> Reactive:
    units = [study.units[u] for u in rows]
    ratios = np.array([unit.kvar_per_kw for unit in units])
    kva_per_kw = np.array([[unit.free_kva_per_kw or 0.0] for unit in units])
    inverter = span(numbers, -np.sign(kva_per_kw), np.sign(kva_per_kw)) if kva_per_kw.any() else None
    return Reactive(span(numbers, ratios[:, :1], ratios[:, 1:]), inverter, kva_per_kw)
