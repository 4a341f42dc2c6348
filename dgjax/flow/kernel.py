"""The power flow of one chunk of candidates, for use inside compiled programs."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from dgjax.feeder.network import Network
from dgjax.flow.adjoint import demand_cotangent
from dgjax.flow.flow_state import Demand, State
from dgjax.flow.meshed_sweep import solve_by_meshed_sweeps
from dgjax.flow.phasor import solve_by_currents
from dgjax.flow.referred import FlowKernel, refer_to_sources
from dgjax.flow.sweep import solve_by_sweeps
from dgjax.flow.sweep_adjoint import radial_cotangent
from dgjax.flow.tree import SHORT_ROWS

__all__ = ["FlowKernel", "best_chunk", "prepare_flow", "solve_flow"]

# Sizes of one (node, batch) array, of which a sweep keeps six in use.
_CACHED_VALUES = 3 * 2**13  # all six fit a second-level cache
_MOST_CPU_VALUES = 2**17  # beyond this, memory traffic costs more than short rows do
_ACCELERATOR_VALUES = 2**22
# Flows in a row. Shorter rows share the work of a visit among too few, and longer ones gain nothing.
_FEWEST_EFFICIENT, _MOST_USEFUL = SHORT_ROWS.stop, 128


def prepare_flow(network: Network, wide: bool = False, dtype: DTypeLike = np.float64) -> FlowKernel:
    """The network as a pytree of NumPy arrays. `wide` selects the kernel for accelerators."""
    return refer_to_sources(network, wide, dtype)


def best_chunk(network: Network, wide: bool) -> int:
    """How many flows to solve at a time."""
    if wide:
        return max(32, _ACCELERATOR_VALUES // network.nodes // 32 * 32)
    in_cache = min(max(_CACHED_VALUES // network.nodes // 16 * 16, _FEWEST_EFFICIENT), _MOST_USEFUL)
    return min(in_cache, max(SHORT_ROWS.start, _MOST_CPU_VALUES // network.nodes // 8 * 8))


def solve_flow(kernel: FlowKernel, demand: Demand) -> State:
    """Solve every flow of the chunk, in the kernel's precision. Differentiable in reverse mode in `demand`.

    A flow that does not converge gets the state of the unloaded tree, and a zero gradient.
    """
    state: State = _solve_scaled(kernel, demand)
    return state


@jax.jit  # a solver that evaluates in several places then traces it once
def _solve_scaled(kernel: FlowKernel, demand: Demand) -> State:
    return unreferred_state(kernel, _solve_referred(kernel, referred_demand(kernel, demand)))


def unreferred_state(kernel: FlowKernel, state: State) -> State:
    if kernel.v_scale is not None:
        state = state._replace(v_squared=state.v_squared * kernel.v_scale)
    if kernel.i_scale is not None:
        links = len(state.i_squared) + kernel.tree.sources - len(kernel.i_scale)
        scale = jnp.pad(kernel.i_scale[kernel.tree.sources :], ((0, links), (0, 0)), constant_values=1)
        state = state._replace(i_squared=state.i_squared * scale)
    return state


def referred_demand(kernel: FlowKernel, demand: Demand) -> Demand:
    """The demand in terms of U, with the network's shunts added."""
    demand = Demand._make(None if part is None else jnp.asarray(part, kernel.r.dtype) for part in demand)

    def referred(part: Array | None, shunt: Array | None, exponent: float) -> Array | None:
        if shunt is not None:
            part = shunt if part is None else part + shunt
        return part if part is None or kernel.v_scale is None else part * kernel.v_scale**exponent

    return demand._replace(
        current_p=referred(demand.current_p, None, 0.5),
        current_q=referred(demand.current_q, None, 0.5),
        impedance_p=referred(demand.impedance_p, kernel.shunt_p, 1),
        impedance_q=referred(demand.impedance_q, kernel.shunt_q, 1),
    )


def _method(kernel: FlowKernel) -> Callable[[FlowKernel, Demand], State]:
    if _is_swept(kernel):
        return solve_by_sweeps
    return solve_by_meshed_sweeps if kernel.links and kernel.links.paths else solve_by_currents


def _is_swept(kernel: FlowKernel) -> bool:
    return kernel.links is None and not kernel.tree.wide


@jax.custom_vjp
def _solve_referred(kernel: FlowKernel, demand: Demand) -> State:
    return unloaded_where_failed(_method(kernel)(kernel, demand))


def unloaded_where_failed(state: State) -> State:
    flows = (jnp.where(state.converged, part, 0) for part in state[1:-1])
    return State._make([jnp.where(state.converged, state.v_squared, 1), *flows, state.converged])


def _solve_and_keep(kernel: FlowKernel, demand: Demand) -> tuple[State, tuple[FlowKernel, Demand, State]]:
    state = _solve_referred(kernel, demand)
    return state, (kernel, demand, state)


def _pull_back(kept: tuple[FlowKernel, Demand, State], cotangent: State) -> tuple[None, Demand]:
    kernel, demand, state = kept

    def where_converged(gradient: Array, part: Array) -> Array:
        gradient = jnp.where(state.converged, gradient, 0)
        return gradient if part.shape == gradient.shape else gradient.sum(axis=1, keepdims=True)

    each_flows_own = jax.tree.map(lambda part: jnp.broadcast_to(part, state.v_squared.shape), demand)
    gradient = (radial_cotangent if _is_swept(kernel) else demand_cotangent)(kernel, each_flows_own, state, cotangent)
    return None, jax.tree.map(where_converged, gradient, demand)


_solve_referred.defvjp(_solve_and_keep, _pull_back)
