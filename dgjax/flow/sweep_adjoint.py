"""Reverse-mode derivatives of a converged sweep: its own equations, transposed, in real numbers.

With the symbols of `sweep`, let g be the cotangent of the state, and write P̄, Q̄, l̄ and v̄ for the total cotangents.

    leaves first     w = −Σ v̄ over the subtree of k
    sources first    a = g_P + P̄[parent],  b = g_Q + Q̄[parent],  l̄ = g_l + r·a + x·b + (r² + x²)·w
                     P̄ = a + 2·r·w + 2·P·l̄ / v,  and likewise Q̄
    everywhere       v̄ = g_v − l·l̄ / v + the demand's response to v, weighted by P̄ and Q̄

Only v̄ lags, so this converges as fast as the sweep does. P̄ and Q̄ are the gradient by the power that each node draws.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.flow.flow_state import Demand, State, drawn_power
from dgjax.flow.iteration import damped_pace, iterate
from dgjax.flow.referred import FlowKernel
from dgjax.flow.sweep import LineFlows
from dgjax.flow.tree import row, sweep_below, with_row
from dgjax.runtime.native import call_natively


class _Estimate(NamedTuple):
    v_bar: Array
    bars: LineFlows  # P̄, Q̄ and l̄
    size: Array  # the largest |v̄| so far, against which its change is measured
    pace: Array
    change: Array


def radial_cotangent(kernel: FlowKernel, demand: Demand, state: State, cotangent: State) -> Demand:
    """The gradient with respect to the referred demand, whose parts all have the full shape."""
    v, flows, direct = state.v_squared, _by_node(state), _by_node(cotangent)
    _, through_demand = jax.vjp(drawn_power, demand, v)
    l_by_p, l_by_q = (2 * (sent - z * flows.i_squared) / v for sent, z in ((flows.p, kernel.r), (flows.q, kernel.x)))

    def step(old: _Estimate, active: Array) -> tuple[_Estimate, Array]:
        bars = call_natively(_sweep_back, kernel, old.v_bar, direct, l_by_p, l_by_q)
        v_bar = cotangent.v_squared - flows.i_squared * bars.i_squared / v + through_demand((bars.p, bars.q))[1]
        size = jnp.maximum(old.size, abs(v_bar).max(axis=0))
        change = jnp.where(state.converged & (size > 0), abs(v_bar - old.v_bar).max(axis=0) / size, 0)
        pace = damped_pace(old.pace, change, old.change) if demand.varies else old.pace
        new = _Estimate(old.v_bar + pace[None] * (v_bar - old.v_bar), bars, size, pace, change)
        return jax.tree.map(lambda fresh, held: jnp.where(active, fresh, held), new, old), change

    ones = jnp.ones_like(v[0])
    start = _Estimate(cotangent.v_squared, direct, abs(cotangent.v_squared).max(axis=0), ones, np.inf * ones)
    bars = iterate(step, start, ones)[0].bars
    gradient: Demand = through_demand((bars.p, bars.q))[0]
    return gradient


def _by_node(state: State) -> LineFlows:
    return LineFlows(
        jnp.concatenate([state.source_p, state.flow_p]),
        jnp.concatenate([state.source_q, state.flow_q]),
        jnp.concatenate([jnp.zeros_like(state.source_p), state.i_squared]),
    )


def _sweep_back(kernel: FlowKernel, v_bar: Array, direct: LineFlows, l_by_p: Array, l_by_q: Array) -> LineFlows:
    tree, below = kernel.tree, sweep_below(kernel.tree, v_bar)

    def look_at(node: Array, bars: LineFlows) -> tuple[LineFlows, LineFlows]:
        r, x, parent, w = row(kernel.r, node), row(kernel.x, node), row(tree.parent, node), -row(below, node)
        a, b = row(direct.p, node) + row(bars.p, parent), row(direct.q, node) + row(bars.q, parent)
        l_bar = row(direct.i_squared, node) + r * a + x * b + (r * r + x * x) * w
        return bars, LineFlows(
            a + 2 * r * w + row(l_by_p, node) * l_bar, b + 2 * x * w + row(l_by_q, node) * l_bar, l_bar
        )

    def visit(node: Array, carry: tuple[LineFlows, LineFlows]) -> tuple[LineFlows, LineFlows]:
        return look_at(node + 1, LineFlows._make(map(with_row, carry[0], [node] * 3, carry[1])))

    start = look_at(jnp.uint32(tree.sources), direct)
    bars: LineFlows = lax.fori_loop(np.uint32(tree.sources), np.uint32(len(v_bar)), visit, start)[0]
    return bars
