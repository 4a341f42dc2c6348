"""What `referred` does once on the host, done for one plan inside a compiled program."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from dgjax.flow.changed.line_tables import Lines
from dgjax.flow.changed.own_tree import OwnTree
from dgjax.flow.flow_state import State
from dgjax.flow.referred import FlowKernel, Links
from dgjax.flow.regulated.regulator_tables import Regulation
from dgjax.flow.small_inverse import inverted
from dgjax.flow.tree import sum_above, sum_below


def picked(table: Any, rows: Array | None) -> Array:
    whole = jnp.asarray(table)
    return whole if rows is None else whole.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def own_kernel(base: FlowKernel, lines: Lines, own: OwnTree, r: Array, x: Array) -> FlowKernel:
    """It has no shunts, which are in the demand. `r` and `x` are (line + 1, 1), or by flow where no link is kept."""
    tree, forward, a = own.tree, own.forward[:, None], None
    v_scale = None if base.v_scale is None else picked(base.v_scale, own.node)
    if lines.log_step is not None:
        steps = jnp.where(forward, 1, -1) * picked(lines.log_step, own.line) + lines.log_source
        v_scale = jnp.exp(2 * sum_above(tree, steps.real))
        a = jnp.exp(sum_above(tree, steps)) if len(lines.kept) else None
    i_scale = None
    if v_scale is not None or base.i_scale is not None:
        at_far_end = 1 if v_scale is None else jnp.where(forward, v_scale, picked(v_scale, tree.parent))
        i_scale = picked(lines.far_tap, own.line) ** 2 / at_far_end
    own_r, own_x = (picked(each, own.line) * (1 if i_scale is None else i_scale) for each in (r, x))
    kernel = FlowKernel(tree, own_r, own_x, v_scale, i_scale, None, None, None)
    return kernel if a is None else replace(kernel, links=_links(kernel, lines, a, lax.complex(r, x)))


def _links(kernel: FlowKernel, lines: Lines, a: Array, z: Array) -> Links:
    near, far = picked(lines.near, lines.kept), picked(lines.far, lines.kept)
    alpha, beta = a[near] * picked(lines.near_ratio, lines.kept), a[far] / picked(lines.far_tap, lines.kept)
    node = jnp.arange(len(a))[:, None]
    drawn = (node == near) * alpha.conj().T - (node == far) * beta.conj().T
    drop = sum_above(kernel.tree, lax.complex(kernel.r, kernel.x) * sum_below(kernel.tree, drawn))
    loop_z = jnp.diag(z[lines.kept, 0]) + alpha * drop[near] - beta * drop[far]
    return Links(near, far, alpha, beta, inverted(loop_z[..., None])[..., 0], None)


def _rows(lines: Lines, own: OwnTree) -> tuple[Array, Array, Array]:
    """Each line's row as `regulator_tables` counts them, whether its near end feeds it, and whether either does."""
    near, far = (ends if own.position is None else picked(own.position, ends) for ends in (lines.near, lines.far))
    line = jnp.arange(len(lines.near), dtype=own.line.dtype)
    forward, backward = picked(own.line, far) == line, picked(own.line, near) == line
    rows = jnp.where(forward, far, near)
    if len(lines.kept):
        rows, forward = (
            rows.at[lines.kept].set(len(own.line) + line[: len(lines.kept)]),
            forward.at[lines.kept].set(True),
        )
    return jnp.maximum(rows, own.tree.sources), forward, forward | backward


def in_network_order(lines: Lines, own: OwnTree, r: Array, x: Array, state: State) -> State:
    """An open line carries nothing."""
    rows, forward, closed = _rows(lines, own)
    p, q, i_squared = (jnp.where(closed[:, None], picked(each, rows - own.tree.sources), 0) for each in state[1:4])
    p, q = (jnp.where(forward[:, None], sent, z[:-1] * i_squared - sent) for sent, z in ((p, r), (q, x)))
    return State(picked(state.v_squared, own.position), p, q, i_squared, *state[4:])


def own_regulation(tables: Regulation, base: FlowKernel, kernel: FlowKernel, lines: Lines, own: OwnTree) -> Regulation:
    """A tap stays at its end of its line, from whichever end that is fed."""
    taps, shunts, ones = tables.taps, tables.shunts, jnp.ones_like(base.r)
    scale = (ones if kernel.v_scale is None else kernel.v_scale) / (ones if base.v_scale is None else base.v_scale)
    rows, forward, _ = (each[taps.row - own.tree.sources] for each in _rows(lines, own))
    acts, upstream = taps.ratio != 0, (taps.is_near == 1) == forward[:, None]
    ratio = jnp.where(upstream, 1, -1).astype(taps.ratio.dtype)
    if links := kernel.links:
        link = jnp.maximum(rows - len(ones), 0)
        ratio *= jnp.where(
            rows[:, None] < len(ones), 1, jnp.where(upstream, links.near_ratio[link], links.far_ratio[link])
        )
    is_near = (acts & upstream).astype(taps.is_near.dtype)
    taps = taps._replace(row=rows, ratio=acts * ratio, is_near=is_near, leg=taps.leg * scale[taps.node])
    return replace(tables, taps=taps, shunts=shunts._replace(admittance=shunts.admittance * scale[shunts.node]))
