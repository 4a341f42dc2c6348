"""The power flow of one chunk of flows on a circuit, for use inside compiled programs. See `linearised` for the method.

It needs float64: the current in a switch is a huge admittance times the difference of two voltages.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from dgjax.feeder.circuit import Circuit
from dgjax.feeder.load_laws import admittance_factors
from dgjax.feeder.operating_point import LEAST_PU
from dgjax.flow.iteration import iterate
from dgjax.flow.phases.linear_maps import LinearMap, times
from dgjax.flow.phases.linearised import CircuitKernel, prepare_circuit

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


class Powers(NamedTuple):
    """(port, batch), where a batch of 1 serves every flow. The legs' are drawn, and the units' are fed in."""

    kw: Array
    kvar: Array
    p: Array | None = None
    q: Array | None = None
    q_at_1pu: Array | None = None


class Settled(NamedTuple):
    change: Array  # (node, 2, batch) from the operating point
    across: Array  # (port, 2, batch) likewise
    converged: Array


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
    count, allowed = len(kernel.w) - len(kernel.current), jnp.array(True)
    spread: list[Array | None] = []
    for feed in (p, q, q_at_1pu):
        if feed is None:
            spread.append(None)
            continue
        port, amount = jnp.broadcast_arrays(jnp.asarray(kernel.port_of_customer)[feed.customer], feed.amount)
        allowed &= ((port < count) | (amount == 0)).all(axis=0)
        flows = jnp.arange(port.shape[1])
        spread.append(jnp.zeros((count, len(flows))).at[port, flows].add(amount, mode="drop"))
    change, _, converged = settle(kernel, Powers(jnp.asarray(kw, float), jnp.asarray(kvar, float), *spread))
    v = kernel.v + jnp.where(allowed, change, 0)
    return Voltages(v[:, 0], v[:, 1], converged & allowed)


def port_currents(kernel: CircuitKernel, powers: Powers, across: Array) -> Array:
    """What each port draws, (port, 2, batch), when its voltage has changed by `across`."""
    w, legs = kernel.w + across, len(kernel.current)
    real, imag = w[:, 0], w[:, 1]
    squared = real * real + imag * imag + LEAST_PU**2
    scale = kernel.scale[:legs]
    active, reactive = admittance_factors(kernel.law, jnp.sqrt(squared[:legs]) * scale, jnp)
    g, b = powers.kw * scale**2 * active, powers.kvar * scale**2 * reactive
    if len(w) > legs:
        inverse = -1 / squared[legs:]
        unit_g, unit_b = (jnp.zeros_like(inverse) if part is None else part * inverse for part in powers[2:4])
        if powers.q_at_1pu is not None:
            unit_b = unit_b - powers.q_at_1pu * kernel.scale[legs:] ** 2
        g, b = jnp.concatenate([g, unit_g]), jnp.concatenate([b, unit_b])
    return jnp.stack([g * real + b * imag, g * imag - b * real], axis=1)


def _unforeseen(kernel: CircuitKernel, powers: Powers, across: Array) -> Array:
    """The part of the ports' currents that the linear model misses."""
    legs = len(kernel.current)
    foreseen = kernel.current + times(kernel.slope, across[:legs])
    return port_currents(kernel, powers, across) - jnp.pad(foreseen, ((0, len(across) - legs), (0, 0), (0, 0)))


def _largest(values: Array) -> Array:
    """For each flow, of the magnitudes; infinite if any is NaN."""
    squared = values[:, 0] ** 2 + values[:, 1] ** 2
    return jnp.sqrt(jnp.where(jnp.isnan(squared), jnp.inf, squared).max(axis=0, initial=0))


def _iterated(kernel: CircuitKernel, powers: Powers) -> Settled:
    batch = max(part.shape[1] for part in powers if part is not None)

    def step(carry: tuple[Array, Array], active: Array) -> tuple[tuple[Array, Array], Array]:
        table, updated = kernel.to_ports.run(carry[0], _unforeseen(kernel, powers, carry[1]))
        return (table, jnp.where(active, updated, carry[1])), _largest(updated - carry[1])

    start = kernel.to_ports.table(batch), jnp.zeros((len(kernel.w), 2, batch))
    (_, across), converged = iterate(step, start, jnp.zeros(batch))
    across = jnp.where(converged, across, 0)
    return Settled(kernel.to_nodes(jnp.where(converged, _unforeseen(kernel, powers, across), 0)), across, converged)


@jax.custom_vjp
def settle(kernel: CircuitKernel, powers: Powers) -> Settled:
    """Only `change` is differentiable."""
    return _iterated(kernel, powers)


def _settle_and_keep(kernel: CircuitKernel, powers: Powers) -> tuple[Settled, tuple[CircuitKernel, Powers, Settled]]:
    settled = settle(kernel, powers)
    return settled, (kernel, powers, settled)


def _pull_back(kept: tuple[CircuitKernel, Powers, Settled], cotangent: Settled) -> tuple[None, Powers]:
    """By the implicit function theorem: the cotangent y of c satisfies y = Nᵀ·g + Rᵀ·(∂c/∂d)ᵀ·y."""
    kernel, powers, (_, across, converged) = kept
    if kernel.from_ports is None or kernel.from_nodes is None:
        raise ValueError("the circuit was prepared without gradients")
    finite = jax.tree.map(lambda part: jnp.nan_to_num(part, posinf=0, neginf=0), powers)
    _, through_ports = jax.vjp(lambda powers, across: _unforeseen(kernel, powers, across), finite, across)
    # Each port's current follows its own voltage alone, so two products give every slope.
    rows = [through_ports(jnp.zeros_like(across).at[:, part].set(1))[1] for part in (0, 1)]
    arguments = kernel.from_ports, kernel.from_nodes, rows, jnp.where(converged, cotangent.change, 0)
    return None, through_ports(_adjoint(*arguments))[0]


def _adjoint(from_ports: LinearMap, from_nodes: LinearMap, slopes: list[Array], cotangent: Array) -> Array:
    direct = from_nodes(cotangent)
    size = _largest(direct)

    def step(carry: tuple[Array, Array], active: Array) -> tuple[tuple[Array, Array], Array]:
        table, y = carry
        table, response = from_ports.run(table, slopes[0] * y[:, :1] + slopes[1] * y[:, 1:])
        change = _largest(direct + response - y) / jnp.where(size > 0, size, 1)
        return (table, jnp.where(active, direct + response, y)), change

    (_, y), _ = iterate(step, (from_ports.table(len(size)), direct), size)
    return y


settle.defvjp(_settle_and_keep, _pull_back)
