"""Reverse-mode derivatives of a converged flow, by the implicit function theorem.

The solution satisfies U = F(U, d) for the demand d, and the state is G(U, d). For a cotangent g of the state,

    λ = (∂G/∂U)ᵀ·g + (∂F/∂U)ᵀ·λ        gradient = (∂G/∂d)ᵀ·g + (∂F/∂d)ᵀ·λ

λ is found by iteration, which converges as fast as the flow itself. F and G are those of the current-injection
method whichever kernel found the solution, so no iteration of the forward solve is stored.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from dgjax.flow.circuit import FlowKernel
from dgjax.flow.iteration import iterate
from dgjax.flow.phasor import next_voltage, state_at
from dgjax.flow.state import Demand, State
from dgjax.flow.tree import sum_above


def demand_cotangent(kernel: FlowKernel, given: Demand, state: State, cotangent: State) -> Demand:
    """The gradient with respect to the referred demand; zero for a flow that did not converge."""
    u = _phasors(kernel, state)
    demand = jax.tree.map(lambda part: jnp.broadcast_to(part, u.shape), given)

    def mask(gradient: Array, part: Array) -> Array:
        gradient = jnp.where(state.converged, gradient, 0)
        return gradient if part.shape == u.shape else gradient.sum(axis=1, keepdims=True)

    def voltage_and_state(demand: Demand, u: Array) -> tuple[Array, tuple[Array, ...]]:
        return next_voltage(kernel, demand, u), state_at(kernel, demand, u, state.converged)[:-1]

    _, pull_back = jax.vjp(voltage_and_state, demand, u)
    _, direct = pull_back((jnp.zeros_like(u), tuple(cotangent[:-1])))
    multiplier = _solve_multiplier(kernel, demand, u, direct, state.converged)
    gradient, _ = pull_back((multiplier, tuple(cotangent[:-1])))
    masked: Demand = jax.tree.map(mask, gradient, given)
    return masked


def _solve_multiplier(kernel: FlowKernel, demand: Demand, u: Array, direct: Array, converged: Array) -> Array:
    _, pull_back = jax.vjp(partial(next_voltage, kernel, demand), u)
    # F contracts in the largest magnitude, so its transpose contracts in their sum.
    size = jnp.abs(direct).sum(axis=0)

    def step(multiplier: Array, active: Array) -> tuple[Array, Array]:
        updated = direct + pull_back(multiplier)[0]
        change = jnp.where(converged & (size > 0), jnp.abs(updated - multiplier).sum(axis=0) / size, 0)
        return jnp.where(active, updated, multiplier), change

    return iterate(step, direct, size)[0]


def _phasors(kernel: FlowKernel, state: State) -> Array:
    """U from the branch-flow variables: along a line, U_far·conj(U_near) = |U_near|² − z·conj(S)."""
    tree = kernel.tree
    tree_lines = len(tree.parent) - tree.sources
    p, q = (jnp.pad(flow[:tree_lines], ((tree.sources, 0), (0, 0))) for flow in (state.flow_p, state.flow_q))
    turn = jnp.arctan2(kernel.r * q - kernel.x * p, state.v_squared[tree.parent] - kernel.r * p - kernel.x * q)
    angle, magnitude = sum_above(tree, turn), jnp.sqrt(state.v_squared)
    return lax.complex(magnitude * jnp.cos(angle), magnitude * jnp.sin(angle))
