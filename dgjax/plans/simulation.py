"""From decisions to the values of the model's variables, and from those to objectives and limits. All traceable."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.kernels.contract import Changes, Feed, Feeds, Inverters, Kernel, kernel_of
from dgjax.lowering.model import LoweredModel
from dgjax.lowering.period_blocks import folded_by_period
from dgjax.lowering.vector_program import run_program
from dgjax.plans.decisions import Decisions, by_stage
from dgjax.plans.kinds import genes_of
from dgjax.search.search_problem import Margins
from dgjax.study.study import Study

Tree = TypeVar("Tree")
Rows = tuple[int, ...]  # of a plan's assets

# From here on, one plan's periods fill a vector, and a vector of plans would overflow the cache.
_MANY_PERIODS, _MANY_BUS_PERIODS = 16, 2**14


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Simulator:
    kernel: Kernel
    lowered: LoweredModel
    site_unit: Any  # for each of the model's `site` variables, its unit and its connection point
    site_node: Any
    upgrade_row: Any  # for each of the model's `upgraded` variables but for the stage, its row and its value in a plan
    upgrade_value: Any
    stages: int = field(metadata={"static": True})
    units: int = field(metadata={"static": True})
    kinds: tuple[tuple[str, Rows], ...] = field(metadata={"static": True})
    reactive: Rows = field(metadata={"static": True})  # the assets whose reactive power is constant
    impedances: Rows = field(metadata={"static": True})  # and those whose follows the voltage
    inverters: Rows = field(metadata={"static": True})  # the units that follow a curve


class Simulated(NamedTuple):
    variables: dict[str, Array]  # each family flattened as in the model: (variable, plan)
    converged: Array  # (plan,) in every period
    hunting: Array | None  # (plan,) in some period; None where no control moves


def build_simulator(
    study: Study, lowered: LoweredModel, wide: bool, dtype: Any = np.float64, decoded: bool = False
) -> Simulator:
    """`decoded` says that plans come from genes, and so have reactive power only where the study allows it."""
    sites = np.array([(u, node) for u, unit in enumerate(study.units) for node in unit.nodes], dtype=np.int32)
    powers = [(u, asset) for u, asset in enumerate(study.assets) if not asset.is_impedance]
    row_of_line = {line: row for row, line in enumerate(study.choices.of_line)}
    simulator = Simulator(
        kernel=kernel_of(study).prepare(study, wide, np.dtype(dtype)),
        lowered=laid_out(study, lowered),
        site_unit=sites.reshape(-1, 2)[:, 0],
        site_node=sites.reshape(-1, 2)[:, 1],
        upgrade_row=np.array([row_of_line[each.line] for each in study.choices.upgrades], np.int32),
        upgrade_value=np.array([1 + each.table for each in study.choices.upgrades], np.int32),
        stages=len(study.stages.years),
        units=len(study.units),
        kinds=tuple(study.rows_by_kind.items()),
        reactive=tuple(u for u, asset in powers if asset.has_reactive_power or not decoded),
        impedances=tuple(u for u, asset in enumerate(study.assets) if asset.is_impedance),
        inverters=tuple(study.inverters),
    )
    return in_precision(simulator, dtype)


def has_many_periods(study: Study) -> bool:
    return len(study.periods) >= _MANY_PERIODS and study.network.nodes * len(study.periods) >= _MANY_BUS_PERIODS


def laid_out(study: Study, lowered: LoweredModel) -> LoweredModel:
    return folded_by_period(lowered, len(study.periods)) if has_many_periods(study) else lowered


def in_precision(tree: Tree, dtype: Any) -> Tree:
    cast: Tree = jax.tree.map(lambda leaf: leaf.astype(dtype) if leaf.dtype == np.float64 else leaf, tree)
    return cast


def take_rows(array: Array, rows: Sequence[int], axis: int = 0) -> Array:
    """A slice where the rows are a run, as that costs nothing."""
    if list(rows) == list(range(rows[0], rows[-1] + 1)):
        return jax.lax.slice_in_dim(array, rows[0], rows[-1] + 1, axis=axis)
    return jnp.take(array, np.array(rows, np.int32), axis=axis, mode="clip")


def simulate(simulator: Simulator, decisions: Decisions, loads: Any = None) -> Simulated:
    """`loads`, as the kernel takes them, gives each plan loads of its own."""
    plans = decisions.plans
    last = Decisions._make(jnp.moveaxis(array, 0, -1) for array in decisions)

    def reactive(rows: Rows) -> Feed | None:
        return Feed(take_rows(last.node, rows), take_rows(last.q_kvar, rows)) if rows else None

    feeds = Feeds(Feed(last.node, last.p_kw), reactive(simulator.reactive), reactive(simulator.impedances))
    if rows := simulator.inverters:
        node, size_kw, offered_kw = (take_rows(each, rows) for each in (last.node, last.size_kw, last.p_kw))
        size_kw = size_kw[:, None] * (take_rows(last.standing, rows) if len(last.standing) else 1)
        feeds = feeds._replace(inverters=Inverters(node, jnp.broadcast_to(size_kw, offered_kw.shape), offered_kw))
    if len(last.closed) or len(last.upgrade):
        feeds = feeds._replace(changes=Changes(last.closed, last.upgrade))
    state, converged, hunting = simulator.kernel.solve(feeds, loads)
    variables = state | decision_variables(simulator, last)
    flat = {name: values.reshape(values.size // plans, plans) for name, values in variables.items()}
    hunts = None if hunting is None else hunting.reshape(-1, plans).any(axis=0)
    return Simulated(flat, converged.reshape(-1, plans).all(axis=0), hunts)


def decision_variables(simulator: Simulator, last: Decisions) -> dict[str, Array]:
    """The model's families of decisions, from decisions with the plan last."""
    variables = {name: getattr(last, name)[: simulator.units] for name in ("built", "size_kw", "p_kw", "q_kvar")}
    variables["site"] = (last.node[simulator.site_unit] == simulator.site_node[:, None]).astype(last.p_kw.dtype)
    if len(last.closed):
        variables["closed"] = last.closed
    if len(last.upgrade):
        chosen = by_stage(last.upgrade, simulator.stages, 1)[simulator.upgrade_row]
        variables["upgraded"] = (chosen == simulator.upgrade_value[:, None, None]).astype(last.p_kw.dtype)
    if len(last.standing):
        variables["standing"] = by_stage(last.standing, simulator.stages, 1)[:, :-1]
    for kind, rows in simulator.kinds:
        variables |= genes_of(kind).variables(last.of_assets(partial(take_rows, rows=rows)))
    return variables


def objectives_and_excesses(simulator: Simulator, simulated: Simulated) -> tuple[Array, list[Array], Array]:
    """Objectives (plan, objective); each limit's excess (row, plan); and whether the plan could be evaluated."""
    variables, plans = simulated.variables, len(simulated.converged)
    objectives = jnp.concatenate([run_program(each, variables, plans) for each in simulator.lowered.objectives]).T
    # A user's objective may be undefined for a plan, which then counts as diverged.
    sound = simulated.converged & jnp.isfinite(objectives).all(axis=1)
    excesses = [limit.excess(variables, plans) for limit in simulator.lowered.limits]
    return jnp.where(sound[:, None], objectives, 0), excesses, sound


def margins_of(simulator: Simulator, simulated: Simulated) -> Margins:
    objectives, excesses, sound = objectives_and_excesses(simulator, simulated)
    return Margins(objectives, jnp.concatenate(excesses).T, sound)
