"""Flexible loads in a plan. Each keeps its day's energy by construction, and its `p_kw` is minus its shift."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from dgjax.arrays import Floats, Ints
from dgjax.errors import suggest
from dgjax.plans.decisions import Decisions
from dgjax.plans.kinds.kind_genes import (
    Conditions,
    KindGenes,
    Listing,
    Read,
    Schedule,
    SignedSeries,
    by_day,
    ratio,
    typed_series,
)
from dgjax.plans.spans import read
from dgjax.spelling import spelt_as
from dgjax.study.documents import KeyedError
from dgjax.study.fields import Label, Table
from dgjax.study.kinds.flexible_load_keys import ShiftableDemand
from dgjax.study.study import Study


def _loads(study: Study) -> dict[int, ShiftableDemand]:
    return {u: asset for u, asset in enumerate(study.assets) if isinstance(asset, ShiftableDemand)}


def _shift(study: Study, u: int, own: Decisions, shift_kw: Floats) -> None:
    own.p_kw[:] = -shift_kw
    own.q_kvar[:] = own.p_kw * _loads(study)[u].kvar_per_kw


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shifts:
    gene: Any  # (flexible load, day, step), as are the bounds
    least_kw: Any
    most_kw: Any
    duration: Any  # (day, step)
    kvar_per_kw: Any  # (flexible load, 1)

    def run(self, genes: Array, built: Array, size_kw: Array) -> Schedule:
        """A day's surplus or lack is shared by the room that each step has."""
        wanted = self.least_kw + read(genes, self.gene) * (self.most_kw - self.least_kw)
        surplus_kwh = (wanted * self.duration).sum(axis=-1, keepdims=True)
        room_kw = jnp.where(surplus_kwh > 0, wanted - self.least_kw, self.most_kw - wanted)
        room_kwh = (room_kw * self.duration).sum(axis=-1, keepdims=True)
        shift_kw = wanted - surplus_kwh * room_kw / jnp.where(room_kwh > 0, room_kwh, 1)
        p_kw = -jnp.reshape(shift_kw, (*size_kw.shape, -1))
        return Schedule(p_kw, p_kw * self.kvar_per_kw)


class TypedShift(Table):
    name: Label | None = None
    bus: Label
    shift_kw: SignedSeries


class ShiftListing(Listing):
    table, stored_as, typed = "flexible_load", "flexible_loads", TypedShift

    def read(self, study: Study, entries: Sequence[TypedShift], plan: Decisions) -> None:
        at_bus, seen = {load.spec.bus: u for u, load in _loads(study).items()}, set()
        for position, entry in enumerate(entries):
            if (bus := spelt_as(entry.bus, at_bus)) not in at_bus:
                cause = f"the study has no flexible load at bus '{bus}'. {suggest(bus, at_bus)}"
                raise KeyedError(cause, self.table, position, "bus")
            if bus in seen:
                raise KeyedError(f"bus '{bus}' is listed twice.", self.table, position, "bus")
            seen.add(bus)
            shift_kw = typed_series(study, entry.shift_kw, self.table, position, "shift_kw")
            _shift(study, at_bus[bus], plan.of(at_bus[bus]), shift_kw)

    def entries(self, study: Study, plan: Decisions) -> list[dict[str, Any]]:
        return [
            {
                "name": load.name,
                "bus": study.connections.labels[plan.node[u]],
                "shift_kw": [0 - p for p in plan.p_kw[u]],
            }
            for u, load in _loads(study).items()
        ]

    def restore(self, study: Study, entries: Sequence[Any], plans: Decisions, row: int) -> None:
        at_node = {load.nodes[0]: u for u, load in _loads(study).items()}
        for entry in entries:
            u = at_node[study.connections.number[entry.bus]]
            _shift(study, u, plans.of(u, row), np.array(entry.shift_kw))


class ShiftGenes(KindGenes):
    listing = ShiftListing()

    def genes(self, study: Study, u: int) -> dict[str, ArrayLike]:
        return {"shift": np.less(*_loads(study)[u].shift_range_kw(study.load_factor))}

    def decoder(self, study: Study, rows: list[int], genes: Mapping[str, Ints]) -> Shifts:
        loads = _loads(study).values()
        least_kw, most_kw = np.stack([load.shift_range_kw(study.load_factor) for load in loads], axis=1)
        by_step = (by_day(study, array) for array in (genes["shift"], least_kw, most_kw, study.periods.duration))
        return Shifts(*by_step, kvar_per_kw=np.array([[load.kvar_per_kw] for load in loads]))  # type: ignore[misc]

    def variables(self, own: Decisions) -> dict[str, Array]:
        return {"shift_kw": -own.p_kw}

    def read_back(self, study: Study, rows: list[int], read: Read, plan: Decisions) -> None:
        for u, shift_kw in zip(rows, read("shift_kw", -plan.p_kw[0, rows]), strict=True):
            _shift(study, u, plan.of(u), shift_kw)

    def carry_over(self, study: Study, u: int, own: Decisions, conditions: Conditions) -> None:
        """It repeats its day's shifts, scaled down until they fit that day's load."""
        shift_kw, (least_kw, most_kw) = -own.p_kw, _loads(study)[u].shift_range_kw(conditions.load_factor)
        fit = by_day(study, ratio(np.where(shift_kw < 0, least_kw, most_kw), shift_kw, 1.0)).min(axis=1, initial=1.0)
        _shift(study, u, own, shift_kw * np.repeat(fit, study.periods.steps))


GENES = ShiftGenes()
