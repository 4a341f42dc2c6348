"""Decoding of the schedules that must add up over a day: storage, and flexible loads."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.plans.genome import Genome
from dgjax.study.study import Study


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Batteries:
    unit: Any  # (battery,)
    power_gene: Any  # (battery, day, step)
    start_gene: Any  # (battery, day)
    duration: Any  # (day, step)
    hours_left: Any  # (day, step) in the day after the step
    charge_efficiency: Any  # (battery, 1), as are the rest
    discharge_efficiency: Any
    soc_min: Any
    soc_max: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shifts:
    gene: Any  # (flexible load, day, step), as are the bounds
    least_kw: Any
    most_kw: Any
    duration: Any  # (day, step)


def _by_day(study: Study, array: Any) -> Any:
    return array.reshape(*array.shape[:-1], -1, study.periods.steps)


def batteries_of(study: Study, genome: Genome) -> Batteries | None:
    units = [u for u, unit in enumerate(study.units) if unit.spec.kind == "storage"]
    if not units:
        return None
    duration = _by_day(study, study.periods.duration)
    return Batteries(
        np.array(units),
        _by_day(study, genome.p[units]),
        genome.first_charge[units],
        duration,
        np.cumsum(duration[:, ::-1], axis=1)[:, ::-1] - duration,
        *(
            np.array([[getattr(study.units[u].spec, name)] for u in units])
            for name in ("charge_efficiency", "discharge_efficiency", "soc_min", "soc_max")
        ),
    )


def run_batteries(
    batteries: Batteries, wish: Array, start: Array, size_kw: Array, energy_kwh: Array
) -> tuple[Array, Array]:
    """Power and stored energy, (plan, battery, period).

    A step's gene picks from all that the battery can do while its state of charge stays in range and can still return
    to the day's start: the most charging at 0, the most discharging at 1. No part of a gene's range is clipped away,
    so a search meets no plateau.
    """
    size_kw, energy_kwh = size_kw[..., None], energy_kwh[..., None]
    empty, full = batteries.soc_min * energy_kwh, batteries.soc_max * energy_kwh
    first = empty + start * (full - empty)
    gain_kw, drain_kw = size_kw * batteries.charge_efficiency, size_kw / batteries.discharge_efficiency

    def step(stored: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        gene, duration, hours_left = inputs
        low = jnp.maximum(jnp.maximum(empty, first - hours_left * gain_kw), stored - duration * drain_kw)
        high = jnp.minimum(jnp.minimum(full, first + hours_left * drain_kw), stored + duration * gain_kw)
        after = high - gene * (high - low)
        released_kw = (stored - after) / duration
        power = released_kw * jnp.where(
            released_kw > 0, batteries.discharge_efficiency, 1 / batteries.charge_efficiency
        )
        return after, (power, after)

    by_step = jnp.moveaxis(wish, -1, 0), batteries.duration.T, batteries.hours_left.T
    power, stored = lax.scan(step, first, by_step)[1]
    shape = (*wish.shape[:2], -1)
    return jnp.moveaxis(power, 0, -1).reshape(shape), jnp.moveaxis(stored, 0, -1).reshape(shape)


def shifts_of(study: Study, genome: Genome) -> Shifts | None:
    if not len(study.flexible_nodes):
        return None
    return Shifts(*(_by_day(study, array) for array in (genome.shift, *study.shift_range_kw, study.periods.duration)))


def shift_loads(shifts: Shifts, wish: Array) -> Array:
    """Added load, (plan, flexible load, period). A day's surplus or lack is shared by the room that each step has."""
    wanted = shifts.least_kw + wish * (shifts.most_kw - shifts.least_kw)
    surplus_kwh = (wanted * shifts.duration).sum(axis=-1, keepdims=True)
    room_kw = jnp.where(surplus_kwh > 0, wanted - shifts.least_kw, shifts.most_kw - wanted)
    room_kwh = (room_kw * shifts.duration).sum(axis=-1, keepdims=True)
    shift_kw = wanted - surplus_kwh * room_kw / jnp.where(room_kwh > 0, room_kwh, 1)
    return jnp.reshape(shift_kw, (*wish.shape[:2], -1))
