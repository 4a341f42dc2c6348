"""Between a user's arrays, (batch, bus) in kW, and a kernel's, (node, batch) in per unit."""

from typing import Any, Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.line_readings import Carried, End, current_squared, ends_of, loading_squared, loss_weights, tapped
from dgjax.feeder.network import network_of
from dgjax.feeder.placed_controls import turns_ratio
from dgjax.flow.flow_state import Demand, State
from dgjax.flow.kernel import FlowKernel, prepare_flow, solve_flow
from dgjax.flow.regulated.regulated_flow import Regulated, solve_regulated
from dgjax.flow.regulated.regulator_tables import Regulation, prepare_regulation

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
    regulation: Regulation | None
    frozen: tuple[Array, ...]  # where generators act and steppers do not: the taps and the shunts' steps


class Summary(NamedTuple, Generic[Values]):
    v_pu: Values
    loss_kw: Values
    converged: Values
    settled: tuple[Values, ...] = ()  # where controls act: each of `Positions`, and then which flows hunt


class Metered(NamedTuple):
    state: State
    regulated: Regulated | None = None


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
        kernel = prepare_flow(network, wide)
    except InputError as error:
        raise InputError(error.cause, file=feeder.origin) from None
    regulation = prepare_regulation(feeder, kernel)
    is_frozen = regulation is not None and not len(regulation.steppers.start)
    fields["frozen"] = tuple(np.array(each, float)[:, None] for each in feeder.base_positions[:2] if is_frozen)
    return Meter(kernel, regulation=regulation, **fields)


def solve_loads(meter: Meter, p_kw: Array, q_kvar: Array) -> Metered:
    return solve_demand(meter, _demand(meter, p_kw, q_kvar))


def solve_demand(meter: Meter, demand: Demand) -> Metered:
    if meter.regulation is None:
        return Metered(solve_flow(meter.kernel, demand))
    regulated = solve_regulated(meter.kernel, meter.regulation, demand)
    return Metered(regulated.state, regulated)


def read_summary(meter: Meter, p_kw: Array, q_kvar: Array) -> Summary[Array]:
    state, regulated = solved = solve_loads(meter, p_kw, q_kvar)
    v_pu = _or_nan(state, jnp.sqrt(_rows(state.v_squared, meter.node_of_bus)))
    summary = Summary(v_pu.T, loss_kw_of(meter, solved), state.converged)
    if regulated is None:
        return summary
    steps = meter.frozen or (regulated.taps, regulated.capacitor_steps)
    positions = *steps, regulated.generator_q * meter.base_kva, regulated.response_q, regulated.curtailed_p
    by_flow = (jnp.broadcast_to(each, (len(each), len(p_kw))).T for each in positions)
    return summary._replace(settled=(*by_flow, regulated.hunting))


def read_details(meter: Meter, p_kw: Array, q_kvar: Array) -> Details[Array]:
    return details_of(meter, solve_loads(meter, p_kw, q_kvar))


def details_of(meter: Meter, solved: Metered) -> Details[Array]:
    state = solved.state

    def at_end(side: str) -> tuple[Array, Array]:
        """The squares of the apparent power and of the loading."""
        end = _end(meter, solved, side)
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
        loss_kw=loss_kw_of(meter, solved),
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


def _turns(meter: Meter, solved: Metered) -> Array | None:
    """(tap, batch), if any tap can move."""
    if meter.regulation is None or solved.regulated is None or not len(taps := solved.regulated.taps):
        return None
    ratio: Array = turns_ratio(meter.regulation.taps.step, meter.regulation.steppers.saved[: len(taps)], taps)
    return ratio


def _end(meter: Meter, solved: Metered, side: str) -> End:
    """With its taps where they settled."""
    if meter.regulation is None or (ratio := _turns(meter, solved)) is None:
        return meter.ends[side]
    taps = meter.regulation.taps
    moved = jnp.where((taps.is_near == (side == "near")) & (taps.ratio != 0), ratio - 1, 0)
    return tapped(
        meter.ends[side], jnp.ones_like(solved.state.flow_p).at[taps.row - meter.kernel.tree.sources].add(moved)
    )


def loss_kw_of(meter: Meter, solved: Metered) -> Array:
    state = solved.state
    loss = meter.line_loss @ state.i_squared
    if meter.node_loss is not None:
        loss += meter.node_loss @ state.v_squared
        if meter.regulation is not None and (ratio := _turns(meter, solved)) is not None:
            taps, v_scale = meter.regulation.taps, meter.kernel.v_scale
            leg_p = taps.leg.real if v_scale is None else taps.leg.real / v_scale[taps.node]
            loss += (leg_p * (1 / ratio**2 - 1) * state.v_squared[taps.node]).sum(axis=0)
    return _or_nan(state, loss * meter.base_kva)


def _rows(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds")


def _or_nan(state: State, values: Array) -> Array:
    return jnp.where(state.converged, values, jnp.nan)
