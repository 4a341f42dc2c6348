"""The fixed-point iteration on the ports' currents. Symbols are those of `linearised`.

An accelerator takes all ports at once. A CPU takes one at a time, in native code, so that a row stays in the cache
from its voltage to its current. Both use the same arithmetic.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.feeder.load_laws import admittance_factors
from dgjax.feeder.operating_point import LEAST_PU
from dgjax.flow.iteration import iterate
from dgjax.flow.phases.linear_maps import Parts, Steps, natively, run_steps, times
from dgjax.flow.phases.linearised import CircuitKernel, LegPorts, UnitPorts
from dgjax.flow.tree import row

_MOST_SETBACKS = 12  # loads whose law jumps at the edge of their band may cross it one after another


class Powers(NamedTuple):
    """(port, batch), where a batch of 1 serves every flow. The legs' are drawn, and the units' are fed in."""

    kw: Array
    kvar: Array
    p: Array | None = None
    q: Array | None = None
    q_at_1pu: Array | None = None


class Settled(NamedTuple):
    change: Parts  # (node, batch) from the operating point
    across: Parts  # (port, batch) likewise: d. It means nothing where a flow did not converge
    currents: Parts  # (port, batch): c
    converged: Array


class _Group(NamedTuple):
    """The ports of one kind."""

    admittance: Callable[..., Parts]  # of the ports, d and the powers: g and b, for the admittance g − jb
    ports: Any
    powers: tuple[Array | None, ...]
    rows: range


def _leg_admittance(legs: LegPorts, across: Parts, kw: Array, kvar: Array) -> Parts:
    v = jnp.sqrt(legs.w.plus(across).squared() + LEAST_PU**2) * legs.scale
    active, reactive = admittance_factors(legs.law, v, jnp)
    return Parts(kw * legs.scale**2 * active, kvar * legs.scale**2 * reactive)


def _unit_admittance(
    units: UnitPorts, across: Parts, p: Array | None, q: Array | None, q_at_1pu: Array | None
) -> Parts:
    inverse = -1 / (units.w.plus(across).squared() + LEAST_PU**2)
    g, b = ((0.0 if part is None else part) * inverse for part in (p, q))
    return Parts(g, b if q_at_1pu is None else b - q_at_1pu * units.scale**2)


def _missed(ports: LegPorts | UnitPorts, across: Parts, admittance: Parts) -> Parts:
    """The part of the current that the linear model misses: c."""
    (g, b), w = admittance, ports.w.plus(across)
    drawn = Parts(g * w.real + b * w.imag, g * w.imag - b * w.real)
    return drawn.minus(ports.current).minus(times(ports.slope, across)) if isinstance(ports, LegPorts) else drawn


def _groups(kernel: CircuitKernel, powers: Powers) -> list[_Group]:
    legs, units = len(kernel.legs.scale), len(kernel.units.scale)
    return [
        _Group(_leg_admittance, kernel.legs, powers[:2], range(legs)),
        _Group(_unit_admittance, kernel.units, powers[2:], range(legs, legs + units)),
    ]


def unforeseen(kernel: CircuitKernel, powers: Powers, across: Parts) -> Parts:
    """c, for every port."""
    currents = []
    for group in _groups(kernel, powers):
        own = Parts._make(part[group.rows.start : group.rows.stop] for part in across)
        currents.append(_missed(group.ports, own, group.admittance(group.ports, own, *group.powers)))
    return Parts._make(map(jnp.concatenate, zip(*currents, strict=True)))


def drawn_kw(kernel: CircuitKernel, across: Parts, currents: Parts) -> Array:
    """By all the ports together, from d and c."""
    legs, count = kernel.legs, len(kernel.legs.scale)
    (on_legs, on_units), (in_legs, in_units) = (
        [Parts._make(part[rows] for part in each) for rows in (slice(count), slice(count, None))]
        for each in (across, currents)
    )
    whole = in_legs.plus(legs.current).plus(times(legs.slope, on_legs))
    pairs = (legs.w.plus(on_legs), whole), (kernel.units.w.plus(on_units), in_units)
    return jnp.asarray(sum((w.real * i.real + w.imag * i.imag).sum(axis=0) for w, i in pairs))


def largest(values: Parts) -> Array:
    """For each flow, of the magnitudes; infinite if any is NaN."""
    squared = values.squared()
    return jnp.sqrt(jnp.where(jnp.isnan(squared), jnp.inf, squared).max(axis=0, initial=0))


def iterated(kernel: CircuitKernel, powers: Powers) -> Settled:
    """A flow that does not converge has no change."""
    batch, ports = max(part.shape[1] for part in powers if part is not None), len(kernel.to_ports.outputs)
    start = Parts(*[jnp.zeros((ports, batch))] * 2)
    if not ports:
        return Settled(kernel.to_nodes(start), start, start, jnp.ones(batch, bool))
    if not kernel.wide:
        table, across, converged = natively(lambda k, p: _by_rows(k, p, batch), _forward_only(kernel), powers)
        change, currents = kernel.to_nodes.outputs_in(table), Parts._make(part[:ports] for part in table)
        return Settled(change, across, currents, converged)

    def step(across: Parts, active: Array) -> tuple[Parts, Array]:
        updated = kernel.to_ports(unforeseen(kernel, powers, across))
        return updated.where(active, across), largest(updated.minus(across))

    across, converged = iterate(step, start, jnp.zeros(batch), _MOST_SETBACKS)
    currents = unforeseen(kernel, powers, across).where(converged)
    return Settled(kernel.to_nodes(currents), across, currents, converged)


def _forward_only(kernel: CircuitKernel) -> CircuitKernel:
    return replace(kernel, from_ports=None, from_nodes=None)


def _by_rows(kernel: CircuitKernel, powers: Powers, batch: int) -> tuple[Parts, Parts, Array]:
    """The table of `to_nodes`, d, and which flows converged."""
    to_ports, to_nodes = (cast("Steps", each.work) for each in (kernel.to_ports, kernel.to_nodes))
    ports = np.uint32(len(kernel.to_ports.outputs))

    def with_currents(table: Parts, across: Parts, only: Array | None = None) -> Parts:
        for group in _groups(kernel, powers):
            table = _filled(table, across, group, only) if group.rows else table
        return table

    def step(carry: tuple[Parts, Parts], active: Array) -> tuple[tuple[Parts, Parts], Array]:
        table, weight = run_steps(to_ports, with_currents(*carry)), active.astype(float)

        def look_at(port: Array, across: Parts, most: Array) -> tuple[Parts, Parts, Array]:
            # Beyond the last port, `row` gives the last again, which can have moved no further.
            new, old = table.at_row(row(kernel.to_ports.outputs, port)), across.at_row(port)
            kept = Parts._make(weight * a + (1 - weight) * b for a, b in zip(new, old, strict=True))
            return across, kept, jnp.maximum(most, new.minus(old).squared())

        def visit(port: Array, carry: tuple[Parts, Parts, Array]) -> tuple[Parts, Parts, Array]:
            return look_at(port + 1, carry[0].with_row(port, carry[1]), carry[2])

        first = look_at(jnp.uint32(0), carry[1], jnp.zeros(batch))
        across, _, most = lax.fori_loop(np.uint32(0), ports, visit, first)
        return (table, across), jnp.sqrt(most)

    blank = Parts(*[jnp.zeros((max(kernel.to_ports.rows, kernel.to_nodes.rows), batch))] * 2)
    (table, across), converged = iterate(
        step, (blank, Parts(*[jnp.zeros((ports, batch))] * 2)), jnp.zeros(batch), _MOST_SETBACKS
    )
    return run_steps(to_nodes, with_currents(table, across, converged)), across, converged


def _filled(table: Parts, across: Parts, group: _Group, only: Array | None) -> Parts:
    """With the group's c. A visit works out the next port's admittance, or XLA would do so for each part of c."""

    def port_at(k: Array) -> tuple[Any, Parts]:
        return jax.tree.map(lambda part: row(part, k), group.ports), across.at_row(k + np.uint32(group.rows.start))

    def admittance_at(k: Array) -> Parts:
        return group.admittance(*port_at(k), *jax.tree.map(lambda part: row(part, k), group.powers))

    def visit(k: Array, carry: tuple[Parts, Parts]) -> tuple[Parts, Parts]:
        current = _missed(*port_at(k), carry[1])
        current = current if only is None else current.where(only)
        return carry[0].with_row(k + np.uint32(group.rows.start), current), admittance_at(k + 1)

    filled: Parts = lax.fori_loop(
        np.uint32(0), np.uint32(len(group.rows)), visit, (table, admittance_at(jnp.uint32(0)))
    )[0]
    return filled
