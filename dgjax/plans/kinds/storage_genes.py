"""Storage in a plan. Each day's cycle, from one charge at midnight for all days, holds by construction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from dgjax.arrays import Ints
from dgjax.plans.decisions import Decisions
from dgjax.plans.kinds.kind_genes import Read, Schedule, by_day
from dgjax.plans.kinds.reactive_power import Reactive, chooses_reactive, reactive_of
from dgjax.plans.kinds.unit_listing import Given, UnitGenes
from dgjax.plans.spans import Span, read, span
from dgjax.study.kinds.candidate import Candidate
from dgjax.study.study import Study

_FIGURES = ("charge_efficiency", "discharge_efficiency", "soc_min", "soc_max")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Batteries:
    energy: Span
    energy_per_kw: Any
    reactive: Reactive
    power_gene: Any  # (battery, day, step)
    start_gene: Any  # (battery, day): the state of charge that the day starts and ends with
    duration: Any  # (day, step)
    hours_left: Any  # (day, step) in the day after the step
    charge_efficiency: Any  # (battery, 1), as are the rest
    discharge_efficiency: Any
    soc_min: Any
    soc_max: Any

    def run(self, genes: Array, built: Array, size_kw: Array) -> Schedule:
        energy_kwh = built * self.energy.pick(genes) + size_kw * self.energy_per_kw
        p_kw, stored_kwh = self._cycles(genes, size_kw[..., None], energy_kwh[..., None])
        return Schedule(p_kw, self.reactive.kvar(genes, size_kw, p_kw), energy_kwh, stored_kwh)

    def _cycles(self, genes: Array, size_kw: Array, energy_kwh: Array) -> tuple[Array, Array]:
        """Power and stored energy, (plan, battery, period).

        A step's gene picks from all that the battery can do while its state of charge stays in range and can still
        return to the day's start: the most charging at 0, the most discharging at 1. No part of a gene's range is
        clipped away, so a search meets no plateau.
        """
        wish, empty, full = read(genes, self.power_gene), self.soc_min * energy_kwh, self.soc_max * energy_kwh
        first = empty + read(genes, self.start_gene) * (full - empty)
        gain_kw, drain_kw = size_kw * self.charge_efficiency, size_kw / self.discharge_efficiency

        def step(stored: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
            gene, duration, hours_left = inputs
            low = jnp.maximum(jnp.maximum(empty, first - hours_left * gain_kw), stored - duration * drain_kw)
            high = jnp.minimum(jnp.minimum(full, first + hours_left * drain_kw), stored + duration * gain_kw)
            after = high - gene * (high - low)
            released_kw = (stored - after) / duration
            power = released_kw * jnp.where(released_kw > 0, self.discharge_efficiency, 1 / self.charge_efficiency)
            return after, (power, after)

        # A gradient then works each step out again, which is quicker than storing its twenty small parts.
        lean = jax.checkpoint(step, prevent_cse=False)
        power, stored = lax.scan(lean, first, (jnp.moveaxis(wish, -1, 0), self.duration.T, self.hours_left.T))[1]
        shape = (*wish.shape[:2], -1)
        return jnp.moveaxis(power, 0, -1).reshape(shape), jnp.moveaxis(stored, 0, -1).reshape(shape)


class StorageGenes(UnitGenes):
    plan_keys = ("energy_kwh", "stored_kwh")
    sizing_genes = ("energy",)

    def genes(self, study: Study, u: int) -> dict[str, ArrayLike]:
        unit, periods = study.units[u], len(study.periods)
        return {
            "energy": unit.min_kwh < unit.max_kwh and not unit.spec.duration_hours,
            "p": np.ones(periods),
            "q": chooses_reactive(study, u),
            "first_charge": np.ones(periods // study.periods.steps),
        }

    def decoder(self, study: Study, rows: list[int], genes: Mapping[str, Ints]) -> Batteries:
        units, duration = [study.units[u] for u in rows], by_day(study, study.periods.duration)
        hours = np.array([unit.spec.duration_hours or 0.0 for unit in units])
        own_range = np.array([(unit.min_kwh, unit.max_kwh) for unit in units]).T * (hours == 0)
        return Batteries(
            span(genes["energy"], *own_range),
            hours,
            reactive_of(study, rows, genes["q"]),
            by_day(study, genes["p"]),
            # Only a scenario's first is read. The others keep their places, so that earlier checkpoints still fit.
            np.repeat(genes["first_charge"][:, :: study.periods.days], study.periods.days, axis=1),
            duration,
            np.cumsum(duration[:, ::-1], axis=1)[:, ::-1] - duration,
            *(np.array([[getattr(unit.spec, name)] for unit in units]) for name in _FIGURES),
        )

    def variables(self, own: Decisions) -> dict[str, Array]:
        flows = {"charge_kw": jnp.maximum(-own.p_kw, 0), "discharge_kw": jnp.maximum(own.p_kw, 0)}
        return flows | {"energy_kwh": own.energy_kwh, "stored_kwh": own.stored_kwh}

    def read_back(self, study: Study, rows: list[int], read: Read, plan: Decisions) -> None:
        for name in self.plan_keys:
            getattr(plan, name)[0, rows] = read(name, getattr(plan, name)[0, rows])

    def typed_energy_kwh(self, unit: Candidate, size_kw: float) -> float | None:
        return None if unit.spec.max_kwh else unit.spec.size_kwh or size_kw * (unit.spec.duration_hours or 0)

    def typed_schedule(self, study: Study, u: int, own: Decisions, given: Given) -> None:
        """By default it rests, and the emptiest day just touches the lowest state of charge."""
        super().typed_schedule(study, u, own, given)
        spec = study.units[u].spec
        gain_kw = -own.p_kw * np.where(own.p_kw < 0, spec.charge_efficiency, 1 / spec.discharge_efficiency)
        gained = np.cumsum(by_day(study, gain_kw * study.periods.duration), axis=1)
        gained = gained.reshape(study.periods.scenarios, -1)
        lowest = np.ravel(gained - gained.min(axis=1, keepdims=True) + spec.soc_min * own.energy_kwh)
        own.stored_kwh[:] = given("stored_kwh", lowest)


GENES = StorageGenes()
