"""The power flow of one chunk of flows on a circuit, for use inside compiled programs. See `linearised` for the method.

It needs float64: the current in a switch is a huge admittance times the difference of two voltages.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from dgjax.feeder.circuit import Circuit
from dgjax.flow.iteration import iterate
from dgjax.flow.phases.linear_maps import Parts
from dgjax.flow.phases.linearised import CircuitKernel, prepare_circuit
from dgjax.flow.phases.port_iteration import Powers, Settled, iterated, largest, unforeseen

__all__ = ["CircuitKernel", "LegFeed", "Voltages", "circuit_chunk", "prepare_circuit", "solve_circuit"]

_CPU_CHUNK = 64
_ACCELERATOR_VALUES = 2**21


class LegFeed(NamedTuple):
    """What new units feed in, in kW or kvar. Amounts on the same pair add up."""

    customer: Array  # (share, batch): positions in `Circuit.customers`
    amount: Array  # (share, batch)


class Voltages(NamedTuple):
    real: Array  # (node, batch), in pu
    imag: Array
    converged: Array  # (batch,)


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
) -> Voltages:
    """`kw` and `kvar`, (leg, batch or 1), take the place of the legs' own. `q_at_1pu` follows the squared voltage.

    Differentiable in reverse mode in them and in the amounts. A flow that does not converge, or that feeds a pair
    that `prepare_circuit` was not told of, gets the voltages of the operating point and a zero gradient.
    """
    count, allowed = len(kernel.units.scale), jnp.array(True)
    spread: list[Array | None] = []
    for feed in (p, q, q_at_1pu):
        if feed is None:
            spread.append(None)
            continue
        port, amount = jnp.broadcast_arrays(jnp.asarray(kernel.port_of_customer)[feed.customer], feed.amount)
        allowed &= ((port < count) | (amount == 0)).all(axis=0)
        flows = jnp.arange(port.shape[1])
        spread.append(jnp.zeros((count, len(flows))).at[port, flows].add(amount, mode="drop"))
    change, _, _, converged = settle(kernel, Powers(jnp.asarray(kw, float), jnp.asarray(kvar, float), *spread))
    return Voltages(*kernel.v.plus(Parts._make(part * allowed for part in change)), converged & allowed)


@jax.custom_vjp
def settle(kernel: CircuitKernel, powers: Powers) -> Settled:
    """Only `change` is differentiable."""
    return iterated(kernel, powers)


def _settle_and_keep(kernel: CircuitKernel, powers: Powers) -> tuple[Settled, tuple[CircuitKernel, Powers, Settled]]:
    settled = settle(kernel, powers)
    return settled, (kernel, powers, settled)


def _pull_back(kept: tuple[CircuitKernel, Powers, Settled], cotangent: Settled) -> tuple[None, Powers]:
    """By the implicit function theorem: the cotangent y of c satisfies y = Nᵀ·g + Rᵀ·(∂c/∂d)ᵀ·y."""
    kernel, powers, (_, across, _, converged) = kept
    if (from_ports := kernel.from_ports) is None or kernel.from_nodes is None:
        raise ValueError("the circuit was prepared without gradients")
    finite = jax.tree.map(lambda part: jnp.nan_to_num(part, posinf=0, neginf=0), powers)
    _, through_ports = jax.vjp(partial(unforeseen, kernel), finite, across.where(converged))
    # Each port's current follows its own voltage alone, so two products give every slope.
    one, zero = jnp.ones_like(across.real), jnp.zeros_like(across.real)
    of_real, of_imag = through_ports(Parts(one, zero))[1], through_ports(Parts(zero, one))[1]
    direct = kernel.from_nodes(cotangent.change.where(converged))
    size = largest(direct)

    def step(y: Parts, active: Array) -> tuple[Parts, Array]:
        pulled = Parts._make(a * y.real + b * y.imag for a, b in zip(of_real, of_imag, strict=True))
        updated = direct.plus(from_ports(pulled))
        return updated.where(active, y), largest(updated.minus(y)) / jnp.where(size > 0, size, 1)

    return None, through_ports(iterate(step, direct, size)[0])[0]


settle.defvjp(_settle_and_keep, _pull_back)
