"""The power flow of one chunk of flows on a circuit, for use inside compiled programs. See `linearised` for the method.

It needs float64: the current in a switch is a huge admittance times the difference of two voltages.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from dgjax.feeder.circuit import Circuit
from dgjax.flow.phases.circuit_adjoint import New, pulled_back
from dgjax.flow.phases.control_loop import Controlled, answered, controlled
from dgjax.flow.phases.linear_maps import Parts
from dgjax.flow.phases.linearised import CircuitKernel, prepare_circuit
from dgjax.flow.phases.port_iteration import Powers, iterated

__all__ = ["CircuitKernel", "LegFeed", "Voltages", "circuit_chunk", "prepare_circuit", "solve_circuit"]

_CPU_CHUNK = 64
_ACCELERATOR_VALUES = 2**21


class LegFeed(NamedTuple):
    """What new units feed in, in kW or kvar. Amounts on the same pair add up."""

    customer: Array  # (share, batch): positions in `Circuit.customers`
    amount: Array  # (share, batch)


class Voltages(NamedTuple):
    real: Array  # (node, batch), in pu. Where controls move, their offsets follow the nodes
    imag: Array
    converged: Array  # (batch,)
    controls: dict[str, Array]  # see `control_state`
    hunting: Array | None


def circuit_chunk(circuit: Circuit, wide: bool) -> int:
    """How many flows to solve at a time."""
    return max(32, _ACCELERATOR_VALUES // len(circuit.nodes) // 32 * 32) if wide else _CPU_CHUNK


@jax.jit  # a solver that evaluates in several places then traces it once
def solve_circuit(
    kernel: CircuitKernel,
    kw: Array,
    kvar: Array,
    p: LegFeed | None = None,
    q: LegFeed | None = None,
    q_at_1pu: LegFeed | None = None,
    new: New = (),
    gains: Array | None = None,
) -> Voltages:
    """`kw` and `kvar`, (leg, batch or 1), take the place of the legs' own. `q_at_1pu` follows the squared voltage.

    `gains`, (offset, batch), are those of the offsets of upgrades and switches.

    Differentiable in reverse mode in them and in the amounts. A flow that does not converge, or that feeds a pair
    that `prepare_circuit` was not told of, gets the voltages of the operating point and a zero gradient.
    """
    count, allowed = len(kernel.units.scale), jnp.array(True)
    spread: list[Any] = []
    for feed in (p, q, q_at_1pu):
        if feed is None:
            spread.append(None)
            continue
        port, amount = jnp.broadcast_arrays(jnp.asarray(kernel.port_of_customer)[feed.customer], feed.amount)
        allowed &= ((port < count) | (amount == 0)).all(axis=0)
        flows = jnp.arange(port.shape[1])
        spread.append(jnp.zeros((count, len(flows))).at[port, flows].add(amount, mode="drop"))
    powers = Powers(jnp.asarray(kw, float), jnp.asarray(kvar, float), *spread)
    powers = powers if gains is None else powers._replace(gains=Parts(gains, jnp.zeros_like(gains)))
    found = settle(kernel, powers, new)
    v = kernel.v.plus(Parts._make(part * allowed for part in found.settled.change))
    return Voltages(*v, found.settled.converged & allowed, control_state(kernel, powers, new, found), found.hunting)


def control_state(kernel: CircuitKernel, powers: Powers, new: New, found: Controlled) -> dict[str, Array]:
    """(equipment, batch), by the names of the model's families. Only what can move is there."""
    own = kernel.answerers
    answers, _ = answered((*own.groups, *new), found.aims, powers)
    state = {name: each for name, each in found.stand._asdict().items() if len(each)} if found.stand else {}
    if own.holders:
        state["generator_kvar"] = answers.pop(0).kvar
    for names, group, order in (
        (("inverter_kvar", "inverter_curtailed_kw"), answers[: len(own.inverters)], own.order),
        (("response_kvar", "curtailed_kw"), answers[len(own.inverters) :], slice(None)),
    ):
        if group:
            _, *parts = zip(*group, strict=True)
            state |= {name: jnp.concatenate(part)[order] for name, part in zip(names, parts, strict=True)}
    return state


@jax.custom_vjp
def settle(kernel: CircuitKernel, powers: Powers, new: New) -> Controlled:
    """Only the nodes' change and the aims are differentiable."""
    if kernel.steppers or kernel.answerers.groups or new:
        return controlled(kernel, powers, new)
    return Controlled(iterated(kernel, powers), None, (), None)


def _settle_and_keep(kernel: CircuitKernel, powers: Powers, new: New) -> tuple[Controlled, Any]:
    found = settle(kernel, powers, new)
    return found, (kernel, powers, new, found)


def _pull_back(kept: Any, cotangent: Controlled) -> Any:
    kernel, powers, new, found = kept
    return None, *pulled_back(kernel, powers, new, found, cotangent)


settle.defvjp(_settle_and_keep, _pull_back)
