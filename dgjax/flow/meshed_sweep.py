"""The current-injection method of `phasor` for a few loops on a CPU, as one piece of native code.

The links' currents follow from those of the lines that lead to them, so an iteration is one pass each way. Numbers are
pairs of real arrays, which vectorise where complex ones do not. Rows are stored and read in the order of `sweep`.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.flow.flow_state import Demand, State, drawn_power
from dgjax.flow.iteration import iterate
from dgjax.flow.referred import FlowKernel, Paths
from dgjax.flow.tree import HUGE, Tree, row, with_fast_row
from dgjax.runtime.native import call_natively

Pair = tuple[Array, Array]  # real and imaginary


def solve_by_meshed_sweeps(kernel: FlowKernel, demand: Demand) -> State:
    """The referred state."""
    links, sources = kernel.links, kernel.tree.sources
    assert links is not None
    assert links.paths is not None
    u, current, link_current, converged = call_natively(_sweep_until_converged, kernel, links.paths, demand)

    at_links = _times((links.near_ratio.real, links.near_ratio.imag), (u[0][links.near], u[1][links.near]))
    near_u = [jnp.concatenate([own[kernel.tree.parent[sources:]], more]) for own, more in zip(u, at_links, strict=True)]
    real, imag = (jnp.concatenate([own[sources:], more]) for own, more in zip(current, link_current, strict=True))
    flow_p, flow_q = _times((near_u[0], near_u[1]), (real, -imag))
    source_p, source_q = current[0][:sources], -current[1][:sources]
    # A source bus's own demand moves no voltage, so a NaN there would go unnoticed.
    converged &= (abs(source_p) + abs(source_q) < HUGE).all(axis=0)
    return State(u[0] ** 2 + u[1] ** 2, flow_p, flow_q, real**2 + imag**2, source_p, source_q, converged)


def _sweep_until_converged(kernel: FlowKernel, paths: Paths, demand: Demand) -> tuple[Pair, Pair, Pair, Array]:
    """The voltages, and the currents of the tree and of the links. A finished flow keeps its voltages."""

    def currents(u: Pair) -> Pair:
        u_squared = u[0] * u[0] + u[1] * u[1]
        p, q = drawn_power(demand, u_squared)
        real, imag = _times((p, -q), u)
        return _backward(kernel.tree, (real / u_squared, imag / u_squared))

    def step(u: Pair, active: Array) -> tuple[Pair, Array]:
        return _forward(kernel, paths, u, currents(u), active.astype(u[0].dtype))

    u, converged = iterate(step, (jnp.ones_like(demand.p), jnp.zeros_like(demand.p)), demand.p[0])
    link_current, (real, imag) = _link_currents(paths, current := currents(u)), paths.added
    return u, _closed(current, (real.T[..., None], imag.T[..., None]), link_current), link_current, converged


def _backward(tree: Tree, drawn: Pair) -> Pair:
    nodes = len(drawn[0])

    def look_at(node: Array, sums: Pair) -> tuple[Pair, Pair]:
        real, imag = (row(part, row(tree.parent, node)) + row(part, node) for part in sums)
        return sums, (real, imag)

    def visit(step: Array, carry: tuple[Pair, Pair]) -> tuple[Pair, Pair]:
        node = nodes - 1 - step
        return look_at(node - 1, _with_rows(carry[0], row(tree.parent, node), carry[1]))

    start = look_at(jnp.uint32(nodes - 1), drawn)
    summed: Pair = lax.fori_loop(np.uint32(0), np.uint32(nodes - tree.sources), visit, start)[0]
    return summed


def _link_currents(paths: Paths, open_current: Pair) -> Pair:
    """A loop, because XLA hands a large sum to a library that native code cannot call."""

    def less(k: Array, total: Pair) -> Pair:
        node = row(paths.nodes, k)
        real, imag = _at(paths.taken, node)
        real, imag = _times((real[:, None], imag[:, None]), _at(open_current, node))
        return total[0] - real, total[1] - imag

    start = tuple(part + jnp.zeros_like(open_current[0][0]) for part in paths.unloaded)
    total: Pair = lax.fori_loop(np.uint32(0), paths.on_paths, less, start)
    return total


def _closed(open_current: Pair, added: Pair, link_current: Pair) -> Pair:
    """Of one line or of all. `added` has the link first."""
    real, imag = open_current
    for link in range(len(link_current[0])):
        more = _times((added[0][link], added[1][link]), (link_current[0][link], link_current[1][link]))
        real, imag = real + more[0], imag + more[1]
    return real, imag


def _forward(kernel: FlowKernel, paths: Paths, u: Pair, open_current: Pair, weight: Array) -> tuple[Pair, Array]:
    """The new voltages where `weight` is 1, and each flow's largest change in pu."""
    tree, link_current = kernel.tree, _link_currents(paths, open_current)

    def look_at(node: Array, u: Pair, change: Array) -> tuple[Pair, Pair, Array]:
        current = _closed(_at(open_current, node), _at(paths.added, node), link_current)
        drop, parent = _times(_at((kernel.r, kernel.x), node), current), row(tree.parent, node)
        moves = [row(part, parent) - lost - row(part, node) for part, lost in zip(u, drop, strict=True)]
        real, imag = (row(part, node) + weight * move for part, move in zip(u, moves, strict=True))
        return u, (real, imag), jnp.maximum(change, moves[0] * moves[0] + moves[1] * moves[1])

    def visit(node: Array, carry: tuple[Pair, Pair, Array]) -> tuple[Pair, Pair, Array]:
        u, fresh, change = carry
        return look_at(node + 1, _with_rows(u, node, fresh), change)

    start = look_at(jnp.uint32(tree.sources), u, jnp.zeros_like(weight))
    u, _, change = lax.fori_loop(np.uint32(tree.sources), np.uint32(len(u[0])), visit, start)
    return u, jnp.sqrt(change)


def _at(pair: Pair, index: Array) -> Pair:
    return row(pair[0], index), row(pair[1], index)


def _with_rows(pair: Pair, index: Array, rows: Pair) -> Pair:
    return with_fast_row(pair[0], index, rows[0]), with_fast_row(pair[1], index, rows[1])


def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]
