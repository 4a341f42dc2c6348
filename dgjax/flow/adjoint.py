"""Reverse-mode derivatives of converged current injection, by the implicit function theorem.

At the solution the nodes draw the currents I = I(d, U) for the demand d, the network's response R(I) holds U, and the
state is G(R). For a cotangent g of the state, the cotangent y of the currents satisfies

    y = (∂R/∂I)ᵀ·((∂G/∂R)ᵀ·g + (∂I/∂U)ᵀ·y)        and the gradient is (∂I/∂d)ᵀ·y

Iteration finds y as fast as the current-injection method finds U. It starts from the state alone, so no iteration of
the forward solve is stored.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from dgjax.flow.flow_state import Demand, State
from dgjax.flow.iteration import iterate
from dgjax.flow.phasor import drawn_current, largest_magnitude, respond, state_of
from dgjax.flow.referred import FlowKernel
from dgjax.flow.tree import sum_above


def demand_cotangent(kernel: FlowKernel, demand: Demand, state: State, cotangent: State) -> Demand:
    """The gradient with respect to the referred demand, whose parts all have the full shape."""
    u = _phasors(kernel, state)
    drawn, through_demand = jax.vjp(drawn_current, demand, u)
    response, through_network = jax.vjp(partial(respond, kernel), drawn)
    _, through_state = jax.vjp(lambda response: state_of(kernel, response, state.converged)[:-1], response)
    (direct,) = through_state(tuple(cotangent[:-1]))

    def step(y: Array, active: Array) -> tuple[Array, Array]:
        (updated,) = through_network(direct._replace(u=direct.u + through_demand(y)[1]))
        size = largest_magnitude(updated)
        change = jnp.where(state.converged & (size > 0), largest_magnitude(updated - y) / size, 0)
        return jnp.where(active, updated, y), change

    y, _ = iterate(step, jnp.zeros_like(drawn), state.v_squared[0])
    gradient: Demand = through_demand(y)[0]
    return gradient


def _phasors(kernel: FlowKernel, state: State) -> Array:
    """U from the branch-flow variables: along a line, U_far·conj(U_near) = |U_near|² − z·conj(S)."""
    tree = kernel.tree
    tree_lines = len(tree.parent) - tree.sources
    p, q = (jnp.pad(flow[:tree_lines], ((tree.sources, 0), (0, 0))) for flow in (state.flow_p, state.flow_q))
    turn = jnp.arctan2(kernel.r * q - kernel.x * p, state.v_squared[tree.parent] - kernel.r * p - kernel.x * q)
    angle, magnitude = sum_above(tree, turn), jnp.sqrt(state.v_squared)
    return lax.complex(magnitude * jnp.cos(angle), magnitude * jnp.sin(angle))
