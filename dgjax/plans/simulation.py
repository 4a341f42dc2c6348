"""From decisions to the values of the model's variables, and from those to objectives and limits. All traceable."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Floats
from dgjax.flow.flow_state import Demand
from dgjax.flow.kernel import FlowKernel, prepare_flow, solve_flow
from dgjax.lowering.model import STATE, LoweredModel
from dgjax.lowering.vector_program import run_program
from dgjax.plans.decisions import Decisions
from dgjax.search.search_problem import Margins
from dgjax.study.study import Study

Tree = TypeVar("Tree")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Simulator:
    kernel: FlowKernel
    lowered: LoweredModel
    demand: Demand  # with no units: (node, period, 1)
    per_kva: Any
    is_capacitor: Any  # (unit, 1, 1), or None if there is none
    batteries: Any  # their unit numbers
    site_unit: Any  # for each of the model's `site` variables, its unit and its node
    site_node: Any
    flexible_nodes: Any
    shift_kvar_per_kw: Any
    reactive: bool = field(metadata={"static": True})  # False skips the units' reactive power, where none has any


class Simulated(NamedTuple):
    variables: dict[str, Array]  # each family flattened as in the model: (variable, plan)
    converged: Array  # (plan,) in every period


def build_simulator(study: Study, lowered: LoweredModel, wide: bool, dtype: Any = np.float64) -> Simulator:
    kinds = np.array([unit.spec.kind for unit in study.units])
    sites = np.array([(u, node) for u, unit in enumerate(study.units) for node in unit.nodes], dtype=np.int32)
    simulator = Simulator(
        kernel=prepare_flow(study.network, wide, dtype),
        lowered=lowered,
        demand=jax.tree.map(lambda part: part[..., None], demand_of(study)),
        per_kva=np.array(1 / study.network.base_kva),
        is_capacitor=(kinds == "capacitor")[:, None, None] if "capacitor" in kinds else None,
        batteries=np.flatnonzero(kinds == "storage"),
        site_unit=sites.reshape(-1, 2)[:, 0],
        site_node=sites.reshape(-1, 2)[:, 1],
        flexible_nodes=study.flexible_nodes,
        shift_kvar_per_kw=study.shift_kvar_per_kw[:, None, None],
        reactive=True,
    )
    return in_precision(simulator, dtype)


def in_precision(tree: Tree, dtype: Any) -> Tree:
    cast: Tree = jax.tree.map(lambda leaf: leaf.astype(dtype) if leaf.dtype == np.float64 else leaf, tree)
    return cast


def demand_of(study: Study, load_factor: Floats | None = None) -> Demand:
    """The feeder's demand in per unit, (node, period), without the parts that none of its loads has."""
    active, reactive = (study.demand(is_reactive, load_factor) for is_reactive in (False, True))

    def part(values: Floats, share: str | None = None) -> Any:
        return values / study.network.base_kva if share is None or study.by_node(share).any() else None

    return Demand(
        part(active.power),
        part(reactive.power),
        part(active.current, "i_share_p"),
        part(reactive.current, "i_share_q"),
        part(active.impedance, "z_share_p"),
        part(reactive.impedance, "z_share_q"),
    )


def simulate(simulator: Simulator, decisions: Decisions, demand: Demand | None = None) -> Simulated:
    """`demand`, (node, period, plan), gives each plan loads of its own."""
    plans = decisions.plans
    last = Decisions._make(jnp.moveaxis(array, 0, -1) for array in decisions)
    state = solve_flow(simulator.kernel, _net_demand(simulator, last, demand or simulator.demand))
    battery_kw = last.p_kw[simulator.batteries]
    variables = {name: getattr(state, name) for name in STATE} | {
        "site": (last.node[simulator.site_unit] == simulator.site_node[:, None]).astype(last.p_kw.dtype),
        "built": last.built,
        "size_kw": last.size_kw,
        "energy_kwh": last.energy_kwh[simulator.batteries],
        "p_kw": last.p_kw,
        "q_kvar": last.q_kvar,
        "charge_kw": jnp.maximum(-battery_kw, 0),
        "discharge_kw": jnp.maximum(battery_kw, 0),
        "stored_kwh": last.stored_kwh[simulator.batteries],
        "shift_kw": last.shift_kw,
    }
    flat = {name: values.reshape(values.size // plans, plans) for name, values in variables.items()}
    return Simulated(flat, state.converged.reshape(-1, plans).all(axis=0))


def _net_demand(simulator: Simulator, decisions: Decisions, base: Demand) -> Demand:
    """(node, period × plan), from decisions with the plan last."""
    _, periods, plans = decisions.p_kw.shape
    shape = (len(base.p), periods, plans)
    net: Demand = jax.tree.map(lambda part: jnp.broadcast_to(part, shape), base)

    def less(demand: Array | None, fed: Array) -> Array:
        place = decisions.node[:, None, :], jnp.arange(periods)[:, None], jnp.arange(plans)
        whole = jnp.zeros(shape, fed.dtype) if demand is None else demand
        return whole.at[place].add(-fed * simulator.per_kva, mode="promise_in_bounds", wrap_negative_indices=False)

    q_kvar = decisions.q_kvar
    if simulator.is_capacitor is not None:
        net = net._replace(impedance_q=less(net.impedance_q, jnp.where(simulator.is_capacitor, q_kvar, 0)))
        q_kvar = jnp.where(simulator.is_capacitor, 0, q_kvar)
    net = net._replace(p=less(net.p, decisions.p_kw), q=less(net.q, q_kvar) if simulator.reactive else net.q)
    if len(simulator.flexible_nodes):
        shift = decisions.shift_kw * simulator.per_kva
        at = simulator.flexible_nodes
        net = net._replace(p=net.p.at[at].add(shift), q=net.q.at[at].add(shift * simulator.shift_kvar_per_kw))
    flat: Demand = jax.tree.map(lambda part: part.reshape(len(part), -1), net)
    return flat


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
