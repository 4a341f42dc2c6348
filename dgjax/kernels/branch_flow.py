"""The kernel of the balanced branch-flow formulation."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Floats
from dgjax.flow.flow_state import Demand
from dgjax.flow.kernel import FlowKernel, best_chunk, prepare_flow, solve_flow
from dgjax.kernels.contract import Feed, Feeds, Kernel, Solved
from dgjax.study.study import Study


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BranchFlowKernel(Kernel):
    flow: FlowKernel
    demand: Demand  # with no assets: (node, period, 1)
    per_kva: Any

    @classmethod
    def prepare(cls, study: Study, wide: bool, dtype: Any) -> Self:
        demand = jax.tree.map(lambda part: part[..., None], cls.loads(study, study.load_factor))
        return cls(prepare_flow(study.network, wide, dtype), demand, np.array(1 / study.network.base_kva))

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
        return best_chunk(study.network, wide)

    def solve(self, feeds: Feeds, loads: Demand | None = None) -> Solved:
        state = solve_flow(self.flow, self._net_demand(feeds, loads or self.demand))._asdict()
        return Solved(state, state.pop("converged"))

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
