"""Which limit one new unit breaks in which periods, by the rules of `probe`: each period is its own base case.

The model holds one period, and a block of periods takes the place of its plans.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Bools, Floats, Ints
from dgjax.checking.snapshots import snapshot_instance
from dgjax.hosting.probe import NOISE, carries_of
from dgjax.kernels.contract import kernel_of
from dgjax.lowering.model import wording_of
from dgjax.lowering.vector_program import run_program
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.instance import CONTROL_FAMILIES
from dgjax.plans.simulation import Simulator, build_simulator, simulate, take_rows
from dgjax.runtime.chunks import map_chunks, split_evenly
from dgjax.runtime.compile import jit
from dgjax.runtime.devices import Hardware
from dgjax.runtime.precision import isolated
from dgjax.study.study import Study

_UNSOLVED = ("no_solution", "hunting")  # the sides after the limits' own
_BUS_PERIODS_A_STRETCH = 2**18
_MOST_PERIODS_A_BLOCK = 1024
_UNITS_A_DEVICE, _FEWEST_UNITS = 4, 16
_Stepped = tuple[tuple[str, tuple[int, ...]], ...]  # families of the state, and their rows


class Margins(NamedTuple):
    """A "side" is one bound of one row of a limit."""

    excess: Any  # (side, period), normalised
    converged: Any
    hunting: Any
    steps: Any  # (control, period), of those that move by steps


class Block(NamedTuple):
    periods: Ints
    plan: Decisions  # with the new unit's output for each kW of its size, and the period first
    loads: Any
    base: Margins  # with no new unit


class Broken(NamedTuple):
    """(unit, period)"""

    urgency: Any  # about the share by which the unit is too large; 0 where it fits
    side: Any
    room_used: Any  # the largest share of what any side had left with no new unit
    steps: Any  # (unit, period, control)


class PeriodProbe:
    """For a study whose first unit is the new one."""

    def __init__(self, study: Study, hardware: Hardware) -> None:
        self._study, self._hardware = study, hardware.local()
        instance = snapshot_instance(study, hardware)
        self._simulator = self._put(build_simulator(instance.study, instance.lowered, hardware.wide))
        self._model, self._sides = instance.model, list[tuple[Any, Any, bool]]()
        for (family, rows), lowered in zip(instance.limits, instance.lowered.limits, strict=True):
            for upper in (True,) if lowered.lower is None else (True, False):
                self._sides += [(family, row.index(), upper) for row in rows]
        stepped = self._model.formulation.stepped
        self._stepped = tuple((name, tuple(np.flatnonzero(rows).tolist())) for name, rows in stepped.items())
        self.answers_back = any(hasattr(self._model, name) for name in CONTROL_FAMILIES)
        self.sides = len(self._sides) + len(_UNSOLVED)
        self.lines = np.array([self._line(family, index) for family, index, _ in self._sides])
        flows = min(kernel_of(study).flows_a_chunk(study, hardware.wide), _MOST_PERIODS_A_BLOCK)
        self.periods_a_block = split_evenly(len(study.timeline), flows)[1]
        most = max(_FEWEST_UNITS, _UNITS_A_DEVICE * len(self._hardware.devices))
        self.units_a_call = min(most, len(study.units[0].nodes))
        self._overloaded, self._carries = np.zeros(0, int), np.zeros((study.network.nodes, 0), bool)

    def _put(self, tree: Any) -> Any:
        with isolated():
            return self._hardware.put(tree)

    def _line(self, family: Any, index: Any) -> int:
        return line(index) if (line := wording_of(self._model, family).line) else -1

    def pass_over(self, broken_already: Bools) -> None:
        """Those of these sides that are a branch's will not count against a unit whose power it does not carry."""
        self._overloaded = np.flatnonzero(broken_already & (self.lines >= 0))
        self._carries = carries_of(self._study.network, self.lines[self._overloaded].tolist())

    def blocks(self, periods: Ints) -> Iterator[Block]:
        """The last period fills the last block, so that one program serves all."""
        size = self.periods_a_block
        stretch = max(_BUS_PERIODS_A_STRETCH // self._study.network.nodes // size, 1) * size
        for start in range(0, len(periods), stretch):
            some = periods[start : start + stretch]
            filled = some.take(np.arange(-(-len(some) // size) * size), mode="clip")
            study = self._study.with_periods(self._study.timeline.take(filled))
            plan, loads = no_new_units(study), kernel_of(study).loads(study, study.load_factor)
            plan.p_kw[0, 0], plan.q_kvar[0, 0] = study.units[0].feeds(study.availability[0])
            for first in range(0, len(some), size):
                part = slice(first, first + size)
                own = Decisions._make(
                    each.repeat(size, axis=0) if each.ndim == 2 else each[0, :, part].T[..., None] for each in plan
                )
                given = self._put((own, jax.tree.map(lambda each, part=part: each[..., None, part], loads)))
                with isolated():
                    base = _base(self._simulator, *given)
                yield Block(some[part], given[0], given[1], base)

    def broken(self, blocks: Iterator[Block], points: Ints, size_kw: Floats) -> Broken:
        """For up to `units_a_call` units, each alone, in the blocks' periods. Sizes may be by period, for one block."""
        filled = np.minimum(np.arange(self.units_a_call), len(points) - 1)
        passed_over = np.zeros((len(filled), len(self._sides)), bool)
        passed_over[:, self._overloaded] = ~self._carries[self._study.connections.node[points[filled]]]
        by_period = np.arange(self.periods_a_block)
        sizes_kw = size_kw.reshape(len(points), -1)[filled].take(by_period, axis=1, mode="clip")
        units = self._put((points[filled].astype(np.int32), sizes_kw, passed_over))
        parts: list[tuple[Broken, int]] = []
        for block in blocks:
            with isolated():
                found = _broken(self._simulator, block[1:], units, self._hardware, self._stepped)
            parts.append((found, len(block.periods)))
            if len(parts) > 2:  # so that blocks that are not kept do not pile up
                jax.block_until_ready(parts[-3][0])  # type: ignore[no-untyped-call]
        cut = ([np.asarray(each)[: len(points), :count] for each in found] for found, count in parts)
        return Broken._make(np.concatenate(each, axis=1) for each in zip(*cut, strict=True))

    def code(self, periods: Ints, sides: Ints) -> Ints:
        """A period and a side in one number."""
        return periods * self.sides + sides

    def words(self, side: int) -> tuple[str, str, bool]:
        """The limit's key, its place, and whether it is one of each period, as against one on the size alone."""
        if side >= len(self._sides):
            return _UNSOLVED[side - len(self._sides)], "", True
        family, index, upper = self._sides[side]
        wording = wording_of(self._model, family)
        by_period = family.is_indexed() and list(family.index_set().subsets())[-1] is self._model.periods
        return wording.key_of(family, upper), wording.where(index), by_period


def _margins(
    simulator: Simulator, plan: Decisions, loads: Any, point: Any, size_kw: Any, stepped: _Stepped = ()
) -> Margins:
    plan = plan._replace(
        node=plan.node.at[:, 0].set(point),
        built=plan.built.at[:, 0].set(size_kw > 0),
        size_kw=plan.size_kw.at[:, 0].set(size_kw),
        p_kw=plan.p_kw.at[:, 0].multiply(size_kw[:, None]),
        q_kvar=plan.q_kvar.at[:, 0].multiply(size_kw[:, None]),
    )
    variables, converged, hunting = simulate(simulator, plan, loads)[:3]
    sides = []
    for limit in simulator.lowered.limits:
        body = run_program(limit.body, variables, plan.plans)
        sides.append((body - limit.upper) * limit.per_scale)
        sides += [] if limit.lower is None else [(limit.lower - body) * limit.per_scale]
    steps = jnp.concatenate([sides[0][:0], *(take_rows(variables[name], rows) for name, rows in stepped)])
    return Margins(jnp.concatenate(sides), converged, jnp.zeros_like(converged) if hunting is None else hunting, steps)


def _base_margins(simulator: Simulator, plan: Decisions, loads: Any) -> Margins:
    return _margins(simulator, plan, loads, plan.node[0, 0], jnp.zeros(plan.plans))


def _broken_by_each(
    simulator: Simulator, block: Any, units: tuple[Array, Array, Array], hardware: Hardware, stepped: _Stepped
) -> Broken:
    def by_one(shared: Any, unit: tuple[Array, Array, Array]) -> Broken:
        (simulator, (plan, loads, base)), (point, size_kw, passed_over) = shared, (each[0] for each in unit)
        excess, converged, hunting, steps = _margins(simulator, plan, loads, point, size_kw, stepped)
        allowed = jnp.where(base.excess > -NOISE, base.excess + NOISE, 0)
        counts = ~(passed_over[:, None] & (base.excess > 0))
        share = jnp.where(counts & (excess > allowed), (excess - allowed) / (excess - base.excess), 0)
        used = jnp.where(counts & base.converged, (excess - base.excess) / (allowed - base.excess), 0).max(axis=0)
        urgency = jnp.where(converged, share.max(axis=0), 1)
        side = jnp.where(converged, share.argmax(axis=0), len(share) + hunting)
        return Broken(jnp.where(base.converged, urgency, 0)[None], side[None], used[None], steps.T[None])

    return map_chunks(by_one, (simulator, block), units, 1, hardware)


_base = jit(_base_margins)
_broken = jit(_broken_by_each, static_argnums=(3, 4))
