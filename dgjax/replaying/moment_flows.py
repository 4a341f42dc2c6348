"""One plan's power flows on any days of the profile, a stretch of days at a time, so that memory stays small."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Floats, Ints
from dgjax.feeder.control_positions import Positions
from dgjax.kernels.contract import kernel_of
from dgjax.lowering.vector_program import Program, run_program
from dgjax.plans.carry_over import carry_over
from dgjax.plans.decisions import Decisions
from dgjax.plans.kinds.kind_genes import Conditions
from dgjax.plans.simulation import Simulator, build_simulator, simulate
from dgjax.replaying.profile_model import READING, ProfileModel
from dgjax.runtime.chunks import map_chunks, split_evenly
from dgjax.runtime.compile import jit
from dgjax.runtime.devices import Hardware
from dgjax.runtime.native import largest_of_rows
from dgjax.runtime.precision import isolated
from dgjax.study.study import Study

# Periods in a stretch. A day that breaks a limit is run again with other schedules, which is cheaper in short ones.
_STRETCH, _STRETCH_WITH_SCHEDULES = 16384, 768
_MOST_BUS_PERIODS = 2**20
_KEPT_BYTES = 2**29  # of loads, which every plan shares


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Wanted:
    items: dict[str, Any]  # of each family of the state
    gauges: dict[str, Program] | None  # with these, the limits' rows and the controls are given too


class Moments(NamedTuple):
    """Every array has the period last."""

    excess: Any  # (limit, period): the worst of its rows, normalised
    converged: Any
    series: dict[str, Any]  # the readings, and the wanted items of the state
    hunting: Any = None
    bodies: tuple[Any, ...] = ()  # (row, period) for each limit
    squares: dict[str, Any] | None = None  # of the gauges
    positions: dict[str, Any] | None = None


class Stretch(NamedTuple):
    periods: Ints  # of the whole profile
    plan: Decisions  # as it is run in them
    moments: Moments


class _Loads(NamedTuple):
    factors: Floats
    blocks: Any  # as the kernel takes them, on the devices


def study_has_schedules(study: Study) -> bool:
    return any(asset.has_schedule for asset in study.assets)


class MomentFlows:
    """A "day" here is one of a scenario: days are numbered through the scenarios."""

    def __init__(self, study: Study, model: ProfileModel, hardware: Hardware) -> None:
        self._timeline, self._hardware = study.timeline, hardware.local()
        self._study = model.model.moment_study
        self._simulator = self.put(build_simulator(self._study, model.moment, hardware.wide))
        steps, flows = study.timeline.steps, kernel_of(study).flows_a_chunk(study, hardware.wide)
        wanted = _STRETCH_WITH_SCHEDULES if study_has_schedules(study) else _STRETCH
        wanted = max(min(wanted, _MOST_BUS_PERIODS // study.network.nodes), flows * len(self._hardware.devices))
        self.days = len(study.timeline) // steps
        self._days_a_stretch = -(-self.days // -(-len(study.timeline) // max(wanted, steps)))
        self._blocks = split_evenly(self._days_a_stretch * steps, flows)
        self._kept: dict[int, _Loads] = {}
        self._room = _KEPT_BYTES

    def put(self, tree: Any) -> Any:
        with isolated():
            return self._hardware.put(tree)

    def run(
        self, study: Study, plan: Decisions, like: Ints, wanted: Wanted, days: Ints | None = None
    ) -> Iterator[Stretch]:
        """`like` has, for every day of the profile, the day of `study` whose schedule it is run with."""
        timeline, tables = self._timeline, [unit.table for unit in study.units]
        listed, steps = np.arange(self.days) if days is None else days, np.arange(timeline.steps)
        waiting: list[tuple[Ints, Decisions, Moments]] = []
        for start in range(0, len(listed), self._days_a_stretch):
            some = listed[start : start + self._days_a_stretch]
            periods, planned = ((each[:, None] * len(steps) + steps).ravel() for each in (some, like[some]))
            loads = self._loads(periods, start if days is None else None)
            carried = carry_over(
                study, plan, Conditions(planned, timeline.availability[:, periods][tables], loads.factors)
            )
            blocks = Decisions._make(each if each.ndim == 2 else self._in_blocks(each[0]) for each in carried)
            with isolated():
                waiting.append(
                    (periods, carried, _flows(self._simulator, wanted, blocks, loads.blocks, self._hardware))
                )
            if len(waiting) > 1:  # the host prepares one stretch while the last is solved
                yield _fetched(*waiting.pop(0))
        yield from (_fetched(*each) for each in waiting)

    def _loads(self, periods: Ints, key: int | None) -> _Loads:
        if key in self._kept:
            return self._kept[key]
        factors = self._study.factors_in(self._timeline.take(periods))
        blocks = jax.tree.map(self._in_blocks, kernel_of(self._study).loads(self._study, factors))
        loads = _Loads(factors, self.put(blocks))
        size = factors.nbytes + len(self._hardware.devices) * sum(each.nbytes for each in jax.tree.leaves(blocks))
        if key is not None and size <= self._room:
            self._kept[key], self._room = loads, self._room - size
        return loads

    def _in_blocks(self, values: Floats) -> Floats:
        """(block, ..., period in the block). The last period fills what is left, so that one program serves all."""
        blocks, size = self._blocks
        filled = np.take(values, np.arange(blocks * size), axis=-1, mode="clip")
        return np.ascontiguousarray(np.moveaxis(filled.reshape(*values.shape[:-1], blocks, size), -2, 0))


def _fetched(periods: Ints, plan: Decisions, blocks: Moments) -> Stretch:
    def in_a_row(values: Array) -> Any:
        moved = np.moveaxis(np.asarray(values), 0, -2)
        return moved.reshape(*moved.shape[:-2], len(values) * values.shape[-1])[..., : len(periods)]

    return Stretch(periods, plan, jax.tree.map(in_a_row, blocks))


def _flows_in_blocks(simulator: Simulator, wanted: Wanted, plan: Decisions, loads: Any, hardware: Hardware) -> Moments:
    def block(shared: Any, one: Any) -> Moments:
        (simulator, wanted, fixed), (schedules, loads) = shared, jax.tree.map(lambda leaf: leaf[0], one)
        moments = _moments(simulator, wanted, fixed, schedules, loads, hardware.wide)
        found: Moments = jax.tree.map(lambda leaf: leaf[None], moments)
        return found

    fixed, schedules = [each for each in plan if each.ndim == 2], [each for each in plan if each.ndim > 2]
    return map_chunks(block, (simulator, wanted, fixed), (schedules, loads), 1, hardware)


def _moments(
    simulator: Simulator, wanted: Wanted, fixed: list[Array], schedules: list[Array], loads: Any, wide: bool
) -> Moments:
    """The moments take the place of the plans, in a model of one period."""
    count = schedules[0].shape[-1]
    parts = *(jnp.broadcast_to(each, (count, each.shape[1])) for each in fixed), *(a.T[..., None] for a in schedules)
    simulated = simulate(simulator, Decisions(*parts), jax.tree.map(lambda part: part[..., None, :], loads))
    variables, lowered = simulated.variables, simulator.lowered
    worst = [largest_of_rows(limit.excess(variables, count), wide) for limit in lowered.limits]
    series = {name: variables[name][items] for name, items in wanted.items.items()}
    series[READING] = jnp.concatenate([run_program(each, variables, count) for each in lowered.objectives])
    found = Moments(jnp.stack(worst) if worst else jnp.zeros((0, count)), simulated.converged, series)
    if wanted.gauges is None:
        return found
    return found._replace(
        hunting=jnp.zeros(count, bool) if simulated.hunting is None else simulated.hunting,
        bodies=tuple(run_program(limit.body, variables, count) for limit in lowered.limits),
        squares={name: run_program(each, variables, count) for name, each in wanted.gauges.items()},
        positions={name: variables[name] for name in Positions._fields if name in variables},
    )


_flows = jit(_flows_in_blocks, static_argnums=(4,))
