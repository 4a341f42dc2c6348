"""The backward-forward sweep on the branch-flow equations, for radial feeders on a CPU. It needs no angles.

For the line with impedance r + jx that feeds node k from its parent, with v = |U|² and P + jQ arriving at k:

    backward, leaves first     l = (P² + Q²) / v[k]        the parent's P gains P + r·l, and its Q gains Q + x·l
    forward, sources first     v[k] = v[parent] − 2·(r·P + x·Q) − (r² + x²)·l

With constant-power demand an error in v reaches the next v only through the losses, so it shrinks about a hundredfold
per iteration, where the current-injection method gains a factor of ten.

Each step works on one row: one node of every flow in the chunk. XLA updates an array in place only if it can prove
that all reads of the old array come first, and otherwise copies rows aside, or the whole array, at every node. So a
step first stores the rows that the step before it worked out, and only then reads what the next node needs.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.flow.flow_state import Demand, State, drawn_power
from dgjax.flow.iteration import damped_pace, iterate
from dgjax.flow.referred import FlowKernel
from dgjax.flow.tree import HUGE, own_rows, row, with_fast_row
from dgjax.runtime.native import call_natively


class LineFlows(NamedTuple):
    """(node, batch). At a source, P and Q are what it supplies."""

    p: Array
    q: Array
    i_squared: Array


class _Lagged(NamedTuple):
    """Where voltage-dependent demand is drawn."""

    v_squared: Array  # (node, batch)
    pace: Array  # (batch,) the share of the way that it moves to the latest voltage
    change: Array  # (batch,) in the last sweep


def solve_by_sweeps(kernel: FlowKernel, demand: Demand) -> State:
    """The referred state."""
    v_squared, (p, q, i_squared), converged = call_natively(_sweep_until_converged, kernel, demand)
    lines, sources = slice(kernel.tree.sources, None), slice(kernel.tree.sources)
    sent_p, sent_q = p + kernel.r * i_squared, q + kernel.x * i_squared
    return State(v_squared, sent_p[lines], sent_q[lines], i_squared[lines], p[sources], q[sources], converged)


def _sweep_until_converged(kernel: FlowKernel, demand: Demand) -> tuple[Array, LineFlows, Array]:
    Carry = tuple[Array, LineFlows, _Lagged | None]

    # A finished flow keeps its currents, and the voltage at which its demand is drawn, so it repeats its last sweep.
    def step(carry: Carry, active: Array) -> tuple[Carry, Array]:
        v_squared, flows, lagged = carry
        weight = active.astype(v_squared.dtype)
        if lagged is None:
            flows = _backward(kernel, v_squared, flows, weight, restart_from=demand)
        else:
            drawn_at = _blend(weight * lagged.pace, v_squared, lagged.v_squared)
            flows = _backward(kernel, drawn_at, LineFlows(*drawn_power(demand, drawn_at), flows.i_squared), weight)
        v_squared, change = _forward(kernel, v_squared, flows)
        if lagged is not None:
            lagged = _Lagged(drawn_at, damped_pace(lagged.pace, change, lagged.change), change)
        return (v_squared, flows, lagged), change

    flat = jnp.ones_like(demand.p)
    lagged = _Lagged(flat, flat[0], flat[0]) if demand.varies else None
    start = (flat, LineFlows(demand.p, demand.q, jnp.zeros_like(flat)), lagged)
    (v_squared, flows, _), converged = iterate(step, start, flat[0])
    # A source bus's own demand moves no voltage, so a NaN there would go unnoticed.
    supplied = abs(flows.p[: kernel.tree.sources]) + abs(flows.q[: kernel.tree.sources])
    return v_squared, flows, converged & (supplied < HUGE).all(axis=0)


def _backward(
    kernel: FlowKernel, v_squared: Array, flows: LineFlows, weight: Array, restart_from: Demand | None = None
) -> LineFlows:
    """P and Q start as each node's own demand. `restart_from` resets a parent's on the way, which saves a copy."""
    tree, nodes = kernel.tree, len(v_squared)
    if tree.end is not None:
        return _backward_on_own_trees(kernel, tree.end, v_squared, flows, weight, restart_from or flows)
    own_p, own_q = (None, None) if restart_from is None else restart_from[:2]

    def look_at(node: Array, flows: LineFlows) -> tuple[LineFlows, LineFlows]:
        """With the rows to store: the parent's new P and Q, and the node's current."""
        parent, p, q = row(tree.parent, node), row(flows.p, node), row(flows.q, node)
        i_squared = _blend(weight, (p * p + q * q) / row(v_squared, node), row(flows.i_squared, node))

        def so_far(total: Array, own: Array | None) -> Array:
            if own is None:
                return row(total, parent)
            return jnp.where(row(tree.is_last_child, node), row(own, parent), row(total, parent))

        sent_p, sent_q = p + row(kernel.r, node) * i_squared, q + row(kernel.x, node) * i_squared
        return flows, LineFlows(so_far(flows.p, own_p) + sent_p, so_far(flows.q, own_q) + sent_q, i_squared)

    def visit(step: Array, carry: tuple[LineFlows, LineFlows]) -> tuple[LineFlows, LineFlows]:
        node = nodes - 1 - step
        parent = row(tree.parent, node)
        return look_at(node - 1, LineFlows._make(map(with_fast_row, carry[0], (parent, parent, node), carry[1])))

    start = look_at(jnp.uint32(nodes - 1), flows)
    swept: LineFlows = lax.fori_loop(np.uint32(0), np.uint32(nodes - tree.sources), visit, start)[0]
    return swept


def _backward_on_own_trees(
    kernel: FlowKernel, end: Array, v_squared: Array, flows: LineFlows, weight: Array, own: Demand | LineFlows
) -> LineFlows:
    """A subtree is a run of rows, so what arrives at its head is the difference of two running totals: no scatter."""
    sources, nodes = kernel.tree.sources, np.uint32(len(v_squared))
    Rows = tuple[Array, ...]  # P, Q and l; and the totals of P and Q from this row on

    def look_at(node: Array, arrays: Rows) -> tuple[Rows, Rows]:
        drawn = [row(mine, node) + row(total, node + 1) for mine, total in zip(own[:2], arrays[3:], strict=True)]
        p, q = (each - own_rows(total, row(end, node)) for each, total in zip(drawn, arrays[3:], strict=True))
        i_squared = _blend(weight, (p * p + q * q) / row(v_squared, node), row(arrays[2], node))
        totals = (each + row(z, node) * i_squared for each, z in zip(drawn, (kernel.r, kernel.x), strict=True))
        return arrays, (p, q, i_squared, *totals)

    def visit(step: Array, carry: tuple[Rows, Rows]) -> tuple[Rows, Rows]:
        node = nodes - 1 - step
        return look_at(node - 1, tuple(map(with_fast_row, carry[0], [node] * 5, carry[1])))

    none = jnp.zeros((nodes + 1, len(weight)), weight.dtype)
    start = look_at(jnp.uint32(nodes - 1), (*flows, none, none))
    p, q, i_squared, *totals = lax.fori_loop(np.uint32(0), np.uint32(nodes - sources), visit, start)[0]

    def with_sources(flow: Array, mine: Array, total: Array) -> Array:
        edges = jnp.concatenate([total[sources][None], own_rows(total, end[:sources])])
        return lax.dynamic_update_slice_in_dim(flow, mine[:sources] + edges[:-1] - edges[1:], 0, 0)

    return LineFlows(with_sources(p, own.p, totals[0]), with_sources(q, own.q, totals[1]), i_squared)


def _forward(kernel: FlowKernel, v_squared: Array, flows: LineFlows) -> tuple[Array, Array]:
    """The new voltages, and each flow's largest change in pu."""
    tree, nodes = kernel.tree, np.uint32(len(v_squared))

    def look_at(node: Array, v_squared: Array, change: Array) -> tuple[Array, Array, Array]:
        r, x = row(kernel.r, node), row(kernel.x, node)
        drop = 2 * r * row(flows.p, node) + 2 * x * row(flows.q, node) + (r * r + x * x) * row(flows.i_squared, node)
        fresh = (row if tree.end is None else own_rows)(v_squared, row(tree.parent, node)) - drop
        # |ΔU| = |Δv| / 2|U|, and max(1, 2 − v) bounds 1/|U| from 0.62 pu upwards without a square root.
        moved = jnp.abs(fresh - row(v_squared, node)) * jnp.maximum(0.5, 1 - 0.5 * fresh)
        return v_squared, fresh, jnp.maximum(change, moved)

    def visit(node: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        v_squared, fresh, change = carry
        # Beyond the last node, `row` gives the last again, which has not moved since.
        return look_at(node + 1, with_fast_row(v_squared, node, fresh), change)

    start = look_at(jnp.uint32(tree.sources), v_squared, jnp.zeros_like(v_squared[0]))
    v_squared, _, change = lax.fori_loop(np.uint32(tree.sources), nodes, visit, start)
    return v_squared, change


def _blend(weight: Array, where_one: Array, where_zero: Array) -> Array:
    """Exact for finite values and a weight of 0 or 1. LLVM turns a `where` of two loads into scalar code."""
    return weight * where_one + (1 - weight) * where_zero
