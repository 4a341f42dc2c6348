"""The current-injection method, for meshed feeders and for accelerators. Symbols are those of `referred`.

    I = conj(S(|U|) / U)              the current that each node draws
    U = 1 − Z·(I + C·J)               Z·y = sum_above(z · sum_below(y))

J is found exactly in every iteration, so loops cost a second pair of sums and no further iterations.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dgjax.flow.flow_state import Demand, State, drawn_power
from dgjax.flow.iteration import iterate
from dgjax.flow.referred import FlowKernel, Links
from dgjax.flow.tree import sum_above, sum_below


class Response(NamedTuple):
    u: Array  # (node, batch)
    tree_current: Array  # (node, batch): into the node from its parent; at a source, from the grid
    link_current: Array | None  # (link, batch)


def solve_by_currents(kernel: FlowKernel, demand: Demand) -> State:
    """The referred state."""

    def step(u: Array, active: Array) -> tuple[Array, Array]:
        updated = respond(kernel, drawn_current(demand, u)).u
        return jnp.where(active, updated, u), largest_magnitude(updated - u)

    flat = lax.complex(jnp.ones_like(demand.p), jnp.zeros_like(demand.p))
    u, converged = iterate(step, flat, demand.p[0])
    return state_of(kernel, respond(kernel, drawn_current(demand, u)), converged)


def drawn_current(demand: Demand, u: Array) -> Array:
    u_squared = _squared(u)
    p, q = drawn_power(demand, u_squared)
    return lax.complex(p / u_squared, -q / u_squared) * u


def state_of(kernel: FlowKernel, response: Response, converged: Array) -> State:
    u, tree_current, link_current = response
    sources = kernel.tree.sources
    near_u, current = u[kernel.tree.parent[sources:]], tree_current[sources:]
    if kernel.links is not None and link_current is not None:
        near_u = jnp.concatenate([near_u, kernel.links.near_ratio * u[kernel.links.near]])
        current = jnp.concatenate([current, link_current])
    flow, supply = near_u * current.conj(), tree_current[:sources].conj()
    return State(_squared(u), flow.real, flow.imag, _squared(current), supply.real, supply.imag, converged)


def largest_magnitude(values: Array) -> Array:
    """For each flow; infinite if any value is NaN."""
    squared = _squared(values)
    return jnp.sqrt(jnp.where(jnp.isnan(squared), jnp.inf, squared).max(axis=0))


def respond(kernel: FlowKernel, drawn: Array, in_series: Array | None = None) -> Response:
    """The network's voltages and currents when its nodes draw these currents.

    `in_series` has a voltage that is added along the line that feeds each node, and then along each link.
    """
    links_open = _feed(kernel, drawn, in_series)
    if kernel.links is None:
        return links_open
    link_current, drawn = _close_links(kernel.links, links_open.u, drawn, in_series)
    return _feed(kernel, drawn, in_series)._replace(link_current=link_current)


def _feed(kernel: FlowKernel, drawn: Array, in_series: Array | None) -> Response:
    current = sum_below(kernel.tree, drawn)
    drop = lax.complex(kernel.r, kernel.x) * current
    drop = drop if in_series is None else drop - in_series[: len(drop)]
    return Response(1 - sum_above(kernel.tree, drop), current, None)


def _close_links(links: Links, open_u: Array, drawn: Array, in_series: Array | None) -> tuple[Array, Array]:
    """The links' currents, and the nodes' currents with those added."""
    across = links.near_ratio * open_u[links.near] - links.far_ratio * open_u[links.far]
    across = across if in_series is None else across + in_series[len(drawn) :]
    current = jnp.matmul(links.admittance, across, precision=lax.Precision.HIGHEST)
    at_ends = jnp.concatenate([links.near_ratio.conj() * current, -links.far_ratio.conj() * current])
    return current, drawn.at[jnp.concatenate([links.near, links.far])].add(at_ends)


def _squared(values: Array) -> Array:
    return values.real**2 + values.imag**2
