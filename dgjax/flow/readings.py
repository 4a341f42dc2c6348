"""Between a user's arrays, (batch, bus) in kW, and a kernel's, (node, batch) in per unit."""

from typing import Any, Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.line_readings import Carried, End, current_squared, ends_of, loading_squared, loss_weights
from dgjax.feeder.network import network_of
from dgjax.flow.flow_state import Demand, State
from dgjax.flow.kernel import FlowKernel, prepare_flow, solve_flow

Values = TypeVar("Values")


class Meter(NamedTuple):
    """What the conversion needs to know of a feeder. Columns are (node, 1) or (line, 1); None stands for zeros."""

    kernel: FlowKernel
    base_kva: Array
    bus_of_node: Array
    node_of_bus: Array
    line_of_branch: Array  # one past the last line for a branch that carries nothing
    generation: tuple[Array | None, Array | None]  # p and q
    current_share: tuple[Array | None, Array | None]
    impedance_share: tuple[Array | None, Array | None]
    line_loss: Array  # (line,) the weights of the loss
    node_loss: Array | None
    ends: dict[str, End]
    rating: Array


class Summary(NamedTuple, Generic[Values]):
    v_pu: Values
    loss_kw: Values
    converged: Values


class Details(NamedTuple, Generic[Values]):
    loading: Values
    branch_kva: Values
    source_kw: Values
    source_kvar: Values
    loss_kw: Values


def meter_of(feeder: Feeder, wide: bool) -> Meter:
    network = network_of(feeder)

    def sparse(values: Any) -> Any:
        return values[:, None] if values.any() else None

    def by_node(*fields: str, base: float = 1.0) -> Any:
        return tuple(sparse(feeder.column(field)[network.bus_of_node] / base) for field in fields)

    line_of_branch = np.full(len(feeder.branches), network.lines)
    line_of_branch[network.branch_of_line] = np.arange(network.lines)
    line_loss, node_loss = loss_weights(network)
    fields: dict[str, Any] = {
        "base_kva": np.float64(network.base_kva),
        "line_of_branch": line_of_branch.astype(np.uint32),
        "generation": by_node("generation_kw", "generation_kvar", base=network.base_kva),
        "current_share": by_node("i_share_p", "i_share_q"),
        "impedance_share": by_node("z_share_p", "z_share_q"),
        "line_loss": line_loss,
        "node_loss": node_loss if node_loss.any() else None,
        "ends": {side: End._make(part[:, None] for part in ends_of(network, side)) for side in ("near", "far")},
        "rating": network.rating[:, None],
    }
    fields |= {name: getattr(network, name).astype(np.uint32) for name in ("bus_of_node", "node_of_bus")}
    try:
        return Meter(prepare_flow(network, wide), **fields)
    except InputError as error:
        raise InputError(error.cause, file=feeder.origin) from None


def solve_loads(meter: Meter, p_kw: Array, q_kvar: Array) -> State:
    return solve_flow(meter.kernel, _demand(meter, p_kw, q_kvar))


def read_summary(meter: Meter, p_kw: Array, q_kvar: Array) -> Summary[Array]:
    state = solve_loads(meter, p_kw, q_kvar)
    v_pu = _or_nan(state, jnp.sqrt(_rows(state.v_squared, meter.node_of_bus)))
    return Summary(v_pu.T, loss_kw_of(meter, state), state.converged)


def read_details(meter: Meter, p_kw: Array, q_kvar: Array) -> Details[Array]:
    state = solve_loads(meter, p_kw, q_kvar)

    def at_end(side: str) -> tuple[Array, Array]:
        """The squares of the apparent power and of the loading."""
        end = meter.ends[side]
        carried = Carried(state.flow_p, state.flow_q, state.i_squared, state.v_squared[end.node[:, 0]])
        return current_squared(side, end, carried) * carried.v_squared, loading_squared(
            side, end, carried, meter.rating
        )

    def by_branch(values: Array, if_open: float) -> Array:
        padded = jnp.pad(values, ((0, 1), (0, 0)), constant_values=if_open)
        return _or_nan(state, padded[meter.line_of_branch]).T

    power, loading = (jnp.sqrt(jnp.maximum(*ends).clip(min=0)) for ends in zip(*map(at_end, meter.ends), strict=True))
    return Details(
        loading=by_branch(loading, jnp.nan),
        branch_kva=by_branch(power * meter.base_kva, 0),
        source_kw=_or_nan(state, state.source_p * meter.base_kva).T,
        source_kvar=_or_nan(state, state.source_q * meter.base_kva).T,
        loss_kw=loss_kw_of(meter, state),
    )


def _demand(meter: Meter, p_kw: Array, q_kvar: Array) -> Demand:
    def split(net_load: Array, part: int) -> tuple[Array, Array | None, Array | None]:
        constant = _rows(net_load.T, meter.bus_of_node) * (1 / meter.base_kva)
        generation = meter.generation[part]
        load = constant if generation is None else constant + generation
        shares = (meter.current_share[part], meter.impedance_share[part])
        current, impedance = (None if share is None else share * load for share in shares)
        return constant - sum(varying for varying in (current, impedance) if varying is not None), current, impedance

    (p, current_p, impedance_p), (q, current_q, impedance_q) = split(p_kw, 0), split(q_kvar, 1)
    return Demand(p, q, current_p, current_q, impedance_p, impedance_q)


def loss_kw_of(meter: Meter, state: State) -> Array:
    loss = meter.line_loss @ state.i_squared
    if meter.node_loss is not None:
        loss += meter.node_loss @ state.v_squared
    return _or_nan(state, loss * meter.base_kva)


def _rows(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds")


def _or_nan(state: State, values: Array) -> Array:
    return jnp.where(state.converged, values, jnp.nan)
