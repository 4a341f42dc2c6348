"""The kernel of the balanced branch-flow formulation."""

from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Floats
from dgjax.feeder.network import network_of
from dgjax.feeder.switched_shunts import switched_shunts
from dgjax.flow.changed.changed_flow import solve_changed
from dgjax.flow.changed.line_tables import Lines, prepare_lines
from dgjax.flow.flow_state import Demand, State
from dgjax.flow.kernel import FlowKernel, best_chunk, prepare_flow, solve_flow
from dgjax.flow.regulated.regulated_flow import NewInverters, solve_regulated
from dgjax.flow.regulated.regulator_tables import Regulation, prepare_regulation
from dgjax.kernels.contract import Feed, Feeds, Inverters, Kernel, Solved
from dgjax.study.study import Study

_MOST_ON_OWN_TREES = 64  # a chunk waits for its slowest flow, and some trees come near collapse


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BranchFlowKernel(Kernel):
    flow: FlowKernel
    demand: Demand  # with no assets: (node, period, 1)
    per_kva: Any
    regulation: Regulation | None
    lines: Lines | None  # where plans change the network
    stages: int = field(metadata={"static": True})

    @classmethod
    def prepare(cls, study: Study, wide: bool, dtype: Any) -> Self:
        demand = jax.tree.map(lambda part: part[..., None], cls.loads(study, study.load_factor))
        flow = prepare_flow(network_of(study.feeder), wide, dtype)
        regulation = prepare_regulation(study.feeder, flow, list(study.inverters.values()), dtype)
        lines = _lines(study, dtype) if study.choices else None
        return cls(flow, demand, np.array(1 / study.network.base_kva), regulation, lines, len(study.stages.years))

    @staticmethod
    def loads(study: Study, load_factor: Floats) -> Demand:
        """In per unit, without the parts that none of the feeder's loads has."""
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

    @staticmethod
    def flows_a_chunk(study: Study, wide: bool) -> int:
        flows = best_chunk(study.network, wide)
        return min(flows, _MOST_ON_OWN_TREES) if study.choices.switches and not wide else flows

    def solve(self, feeds: Feeds, loads: Demand | None = None) -> Solved:
        demand = self._net_demand(feeds, loads or self.demand)
        inverters = feeds.inverters and self._by_flow(feeds.inverters)
        if self.lines and feeds.changes:
            found = solve_changed(
                self.flow, self.lines, self.regulation, demand, inverters, *feeds.changes, self.stages
            )
        elif self.regulation:
            found = solve_regulated(self.flow, self.regulation, demand, inverters)
        else:
            found = solve_flow(self.flow, demand)
        if isinstance(found, State):
            state = found._asdict()
            return Solved(state, state.pop("converged"))
        controls = {
            "taps": found.taps,
            "capacitor_steps": found.capacitor_steps,
            "generator_kvar": found.generator_q / self.per_kva,
            "curtailed_kw": found.curtailed_p / self.per_kva,
            "response_kvar": found.response_q / self.per_kva,
        }
        state = found.state._asdict() | {name: values for name, values in controls.items() if len(values)}
        return Solved(state, state.pop("converged"), found.hunting)

    def _by_flow(self, inverters: Inverters) -> NewInverters:
        node, size_kw, offered_kw = inverters
        parts = node[:, None], size_kw * self.per_kva, offered_kw * self.per_kva
        return NewInverters._make(jnp.broadcast_to(each, offered_kw.shape).reshape(len(node), -1) for each in parts)

    def _net_demand(self, feeds: Feeds, base: Demand) -> Demand:
        """(node, period × plan)"""
        _, periods, plans = feeds.p.amount.shape
        shape = (len(base.p), periods, plans)
        net: Demand = jax.tree.map(lambda part: jnp.broadcast_to(part, shape), base)

        def less(demand: Any, feed: Feed | None) -> Any:
            if feed is None:
                return demand
            place = feed.connection[:, None, :], jnp.arange(periods)[:, None], jnp.arange(plans)
            whole: Array = jnp.zeros(shape, feed.amount.dtype) if demand is None else demand
            return whole.at[place].add(
                -feed.amount * self.per_kva, mode="promise_in_bounds", wrap_negative_indices=False
            )

        net = net._replace(p=less(net.p, feeds.p), q=less(net.q, feeds.q))
        net = net._replace(impedance_q=less(net.impedance_q, feeds.q_at_1pu))
        flat: Demand = jax.tree.map(lambda part: part.reshape(len(part), -1), net)
        return flat


def _lines(study: Study, dtype: Any) -> Lines:
    network, choices, switches = study.network, study.choices, study.choices.switches
    shunts = switched_shunts(study.feeder, network, switches)
    return prepare_lines(network, switches, choices.kept_links, shunts, list(choices.of_line), choices.upgraded, dtype)
