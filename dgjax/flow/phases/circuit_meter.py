"""Between a user's arrays, (batch, load) or (batch, bus), and the kernel of a circuit."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from dgjax.arrays import Floats, Ints
from dgjax.feeder.circuit import EARTH, NONE, Circuit
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.feeder.operating_point import operating_currents, operating_point
from dgjax.flow.phases.circuit_kernel import control_state, settle
from dgjax.flow.phases.linear_maps import Parts, as_parts, rows_at
from dgjax.flow.phases.linearised import CircuitKernel, prepare_circuit
from dgjax.flow.phases.port_iteration import Powers, drawn_kw


class Balance(NamedTuple):
    """The loss plus what the ports draw, as constant + Re(linear·d[nodes]) + Re(conj(d[rows])·square·d[columns]).

    That is the sources' power less the shunts', when the voltages have changed by d. It takes far fewer terms than
    the loss of every element.
    """

    constant: Any
    nodes: Any
    linear: Any
    rows: Any
    columns: Any
    square: Any


class BusLoads(NamedTuple):
    """(bus, 1), for active and for reactive power."""

    load: Any
    generation: Any


class CircuitMeter(NamedTuple):
    kernel: CircuitKernel
    powers: tuple[Any, Any]  # (leg, 1): kW and kvar
    column: Any  # (leg,) of the user's arrays; one past the last for a generator
    bus_loads: tuple[BusLoads, BusLoads] | None  # if those arrays are by bus
    shared_by: Any  # (place, customer): the buses whose other power it takes a share of
    share: Any  # (place, customer, 1)
    balance: Balance
    base_positions: Positions | None  # (equipment, 1), if any can move
    start: Any  # (customer,)
    end: Any  # None if all end at earth
    customers_of_bus: Any  # (place, bus)
    weight: Any  # (place, bus, 1)


class NodeSummary(NamedTuple):
    v_pu: Any
    loss_kw: Any
    converged: Any
    v_node_pu: Any
    settled: tuple[Any, ...]  # where controls move: each of `Positions`, and then which flows hunt


def customers_by_bus(feeder: Feeder, circuit: Circuit) -> list[range]:
    """A bus with none, such as a point inside equipment, takes those of the nearest bus that has some."""
    found, network = [circuit.customers.of_bus(bus) for bus in range(len(feeder.buses))], network_of(feeder)
    lines = list(zip(*(network.bus_of_node[end].tolist() for end in (network.near, network.far)), strict=True))
    for near, far in reversed(lines):
        found[near] = found[near] or found[far]
    for near, far in lines:
        found[far] = found[far] or found[near]
    return found


def circuit_meter(feeder: Feeder, circuit: Circuit, by_bus: bool, wide: bool) -> CircuitMeter:
    legs, customers, of_bus = circuit.legs, circuit.customers, customers_by_bus(feeder, circuit)
    entries = [(bus, k, 1 / len(own)) for bus, own in enumerate(of_bus) for k in own]
    bus, customer, share = map(np.array, zip(*entries, strict=True))
    mean = sparse.csr_array((share, (bus, customer)), shape=(len(of_bus), len(customers)))
    in_own_base = circuit.base_v[customers.start] / customers.base_v
    columns = len(feeder.buses) if by_bus else max(1, len(circuit.load_names))
    active, reactive = (
        BusLoads(feeder.column(f"load_{unit}")[:, None], feeder.column(f"generation_{unit}")[:, None])
        for unit in ("kw", "kvar")
    )
    return CircuitMeter(
        prepare_circuit(circuit, range(len(customers) if by_bus else 0), wide, gradients=False),
        (legs.kw[:, None], legs.kvar[:, None]),
        np.where(legs.load == NONE, columns, legs.bus if by_bus else legs.load).astype(np.uint32),
        (active, reactive) if by_bus else None,
        *_padded(mean.T),
        _balance(circuit),
        Positions._make(np.array(each, float)[:, None] for each in circuit.base_positions)
        if circuit.controls.moving
        else None,
        customers.start.astype(np.uint32),
        None if (customers.end == EARTH).all() else (customers.end % (len(circuit.nodes) + 1)).astype(np.uint32),
        *_padded(mean @ sparse.diags_array(in_own_base)),
    )


def _padded(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Ints, Floats]:
    """Each row's columns and values, (place, row), filled up with zeros."""
    entries = sparse.csr_array(matrix)
    counts = np.diff(entries.indptr)
    rows = np.repeat(np.arange(len(counts)), counts)
    columns, values = np.zeros((counts.max(), len(counts)), np.uint32), np.zeros((counts.max(), len(counts), 1))
    places = np.arange(len(rows)) - entries.indptr[rows]
    columns[places, rows], values[places, rows, 0] = entries.indices, entries.data
    return columns, values


def _balance(circuit: Circuit) -> Balance:
    matrices, v = matrices_of(circuit), operating_point(circuit)
    sources, shunts = matrices.sources, matrices.drawn_by(each for each in circuit.elements if not each.in_loss)
    count = len(sources.node)
    to_nodes = sparse.csr_array((np.ones(count), (sources.node, np.arange(count))), shape=(len(v), count))
    inside, taken = (
        to_nodes @ sources.admittance,
        shunts.rows.conj().T @ sparse.diags_array(shunts.weights) @ shunts.rows,
    )
    linear = (matrices.injection - inside @ v).conj() - v.conj() @ (inside + 2 * taken)
    square, nodes = sparse.coo_array(-inside - taken), np.flatnonzero(linear)
    legs_kw = np.vdot(operating_currents(circuit), matrices.across(circuit.legs) @ v).real
    constant = matrices.loss.weights @ np.abs(matrices.loss.rows @ v) ** 2 + legs_kw
    return Balance(constant, nodes, as_parts(linear[nodes]), square.row, square.col, as_parts(square.data))


def _powers(meter: CircuitMeter, given: tuple[Array, ...]) -> Powers:
    def on_legs(factors: Array, own: Array) -> Array:
        return rows_at(jnp.pad(factors, ((0, 1), (0, 0)), constant_values=1), meter.column) * own

    if meter.bus_loads is None:
        factors = given[0].T
        return Powers(on_legs(factors, meter.powers[0]), on_legs(factors, meter.powers[1]))
    drawn, fed = [], []
    for net, (load, generation), own in zip(given, meter.bus_loads, meter.powers, strict=True):
        wanted = net.T + generation
        factors = jnp.where(load == 0, 1, jnp.maximum(wanted / jnp.where(load == 0, 1, load), 0))
        drawn.append(on_legs(factors, own))
        fed.append(_weighted(factors * load - wanted, meter.shared_by, meter.share))
    return Powers(drawn[0], drawn[1], fed[0], fed[1])


def _weighted(values: Array, rows: Array, weights: Array) -> Array:
    return jnp.asarray(sum(weight * rows_at(values, each) for each, weight in zip(rows, weights, strict=True)))


def read_nodes(meter: CircuitMeter, *given: Array) -> NodeSummary:
    kernel, powers, balance = meter.kernel, _powers(meter, given), meter.balance
    found = settle(kernel, powers, ())
    change, across, currents, converged = found.settled
    v = Parts._make(part[: len(part) - len(kernel.offsets.scale)] for part in kernel.v.plus(change))
    mark = jnp.where(converged, 0, jnp.nan)
    v_node = jnp.sqrt(v.squared()) + mark
    if meter.end is None:
        v_customer = rows_at(v_node, meter.start)
    else:
        with_earth = Parts._make(jnp.pad(part, ((0, 1), (0, 0))) for part in v)
        v_customer = jnp.sqrt(v.at_rows(meter.start).minus(with_earth.at_rows(meter.end)).squared())
    (a, b), (c, d), (e, f) = (change.at_rows(rows) for rows in (balance.rows, balance.columns, balance.nodes))
    loss_kw = (
        balance.constant
        + (balance.linear.real * e - balance.linear.imag * f).sum(axis=0)
        + (balance.square.real * (a * c + b * d) - balance.square.imag * (a * d - b * c)).sum(axis=0)
        - drawn_kw(kernel, across, currents)
    )
    v_pu = _weighted(v_customer, meter.customers_of_bus, meter.weight) + mark
    settled: tuple[Any, ...] = ()
    if meter.base_positions:
        state = meter.base_positions._asdict() | control_state(kernel, powers, (), found)
        settled = (*((state[name] + mark).T for name in Positions._fields), found.hunting)
    return NodeSummary(v_pu.T, loss_kw + mark, converged, v_node.T, settled)


def read_phasors(meter: CircuitMeter, *given: Array) -> Array:
    """(batch, node and then offset)"""
    settled = settle(meter.kernel, _powers(meter, given), ()).settled
    v = meter.kernel.v.plus(settled.change)
    return jnp.where(settled.converged, v.real + 1j * v.imag, jnp.nan).T
