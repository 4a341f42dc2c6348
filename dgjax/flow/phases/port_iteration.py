"""The fixed-point iteration on the ports' currents. Symbols are those of `linearised`.

An accelerator takes all ports at once. A CPU takes one at a time, in native code, so that a row stays in the cache
from its voltage to its current. Both use the same arithmetic.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.feeder.load_laws import admittance_factors
from dgjax.feeder.operating_point import LEAST_PU
from dgjax.flow.iteration import iterate
from dgjax.flow.phases.linear_maps import Parts, Result, Steps, natively, run_steps, times
from dgjax.flow.phases.linearised import CircuitKernel, LegPorts, UnitPorts
from dgjax.flow.phases.open_switches import with_offsets
from dgjax.flow.tree import row

MOST_SETBACKS = 12  # loads whose law jumps at the edge of their band may cross it one after another


class Powers(NamedTuple):
    """(port, batch), where a batch of 1 serves every flow. The legs' are drawn, and the units' are fed in."""

    kw: Array
    kvar: Array
    p: Array | None = None
    q: Array | None = None
    q_at_1pu: Array | None = None
    gains: Parts | None = None  # the offsets'


class Settled(NamedTuple):
    change: Parts  # (node and then offset, batch) from the operating point
    across: Parts  # (port and then probe, batch) likewise: d. It means nothing where a flow did not converge
    currents: Parts  # (port, batch): c
    converged: Array


class Sweeping(NamedTuple):
    table: Parts  # the rows of a recipe
    across: Parts


class _Group(NamedTuple):
    """The ports of one kind."""

    admittance: Callable[..., Parts]  # of the ports, d and the powers: g and b, for the admittance g − jb
    ports: Any
    powers: tuple[Any, ...]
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


def _offset_admittance(_: UnitPorts, across: Parts, gains: Parts) -> Parts:
    return Parts(gains.real, -gains.imag)


def _missed(ports: LegPorts | UnitPorts, across: Parts, admittance: Parts) -> Parts:
    """The part of the current that the linear model misses: c."""
    (g, b), w = admittance, ports.w.plus(across)
    drawn = Parts(g * w.real + b * w.imag, g * w.imag - b * w.real)
    return drawn.minus(ports.current).minus(times(ports.slope, across)) if isinstance(ports, LegPorts) else drawn


def _groups(kernel: CircuitKernel, powers: Powers) -> list[_Group]:
    legs, units = len(kernel.legs.scale), len(kernel.units.scale)
    offsets = _Group(_offset_admittance, kernel.offsets, powers[5:], range(legs + units, kernel.ports))
    return [
        _Group(_leg_admittance, kernel.legs, powers[:2], range(legs)),
        _Group(_unit_admittance, kernel.units, powers[2:5], range(legs, legs + units)),
        *[offsets] * bool(offsets.rows),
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
    legs, units, offsets = kernel.legs, kernel.units, kernel.offsets
    ends = np.cumsum([0, len(legs.scale), len(units.scale), len(offsets.scale)])
    (on_legs, on_units, probes), (in_legs, in_units, x) = (
        [Parts._make(part[first:last] for part in each) for first, last in pairwise(ends)]
        for each in (across, currents)
    )
    pairs = (
        (legs.w.plus(on_legs), in_legs.plus(legs.current).plus(times(legs.slope, on_legs))),
        (units.w.plus(on_units), in_units),
        (offsets.w.plus(probes), Parts._make(part * offsets.scale for part in x)),
    )
    return jnp.asarray(sum((w.real * i.real + w.imag * i.imag).sum(axis=0) for w, i in pairs))


def largest(values: Parts) -> Array:
    """For each flow, of the magnitudes; infinite if any is NaN."""
    squared = values.squared()
    return jnp.sqrt(jnp.where(jnp.isnan(squared), jnp.inf, squared).max(axis=0, initial=0))


def iterated(kernel: CircuitKernel, powers: Powers) -> Settled:
    """A flow that does not converge has no change."""
    batch = batch_of(powers)
    if not kernel.ports:
        start = Parts(*[jnp.zeros((0, batch))] * 2)
        return Settled(kernel.to_nodes(start), start, start, jnp.ones(batch, bool))

    def run(kernel: CircuitKernel, powers: Powers) -> tuple[Sweeping, Array]:
        last, converged = iterate(
            partial(sweep, kernel, powers), unswept(kernel, batch), jnp.zeros(batch), MOST_SETBACKS
        )
        return out_to_nodes(kernel, powers, last, converged), converged

    return settled_from(kernel, *on_device(run, kernel, powers))


def batch_of(powers: Powers) -> int:
    return int(max(part.shape[1] for part in jax.tree.leaves(powers)))


def on_device(fn: Callable[..., Result], kernel: CircuitKernel, *more: Any) -> Result:
    """For functions that call `sweep` or `out_to_nodes`, which a CPU runs as native code."""
    return fn(kernel, *more) if kernel.wide else natively(fn, replace(kernel, from_ports=None, from_nodes=None), *more)


def unswept(kernel: CircuitKernel, batch: int) -> Sweeping:
    maps = kernel.to_ports, kernel.to_nodes, kernel.switches.to_probes if kernel.switches else kernel.to_ports
    rows = 0 if kernel.wide else max(each.rows for each in maps), len(kernel.to_ports.outputs)
    return Sweeping._make(Parts(*[jnp.zeros((count, batch))] * 2) for count in rows)


def sweep(kernel: CircuitKernel, powers: Powers, last: Sweeping, active: Array) -> tuple[Sweeping, Array]:
    """One iteration, and how far it moved each flow's ports. The other flows are held still."""
    followed = kernel.ports - (len(kernel.switches.w.real) if kernel.switches else 0)
    if kernel.wide:
        updated = kernel.to_ports(_switched(kernel, unforeseen(kernel, powers, last.across)))
        moved = Parts._make(part[:followed] for part in updated.minus(last.across))
        return last._replace(across=updated.where(active, last.across)), largest(moved)
    table = run_steps(cast("Steps", kernel.to_ports.work), _with_currents(kernel, powers, last, None))
    weight, outputs = active.astype(float), len(kernel.to_ports.outputs)

    def look_at(port: Array, across: Parts, most: Array) -> tuple[Parts, Parts, Array]:
        # Beyond the last port, `row` gives the last again, which can have moved no further.
        new, old = table.at_row(row(kernel.to_ports.outputs, port)), across.at_row(port)
        kept = Parts._make(weight * a + (1 - weight) * b for a, b in zip(new, old, strict=True))
        moved = new.minus(old).squared()
        # A probe of the current in a switch may carry more rounding than the tolerance.
        return across, kept, jnp.maximum(most, moved if outputs == followed else moved * (port < followed))

    def visit(port: Array, carry: tuple[Parts, Parts, Array]) -> tuple[Parts, Parts, Array]:
        return look_at(port + 1, carry[0].with_row(port, carry[1]), carry[2])

    first = look_at(jnp.uint32(0), last.across, jnp.zeros_like(weight))
    across, _, most = lax.fori_loop(np.uint32(0), np.uint32(outputs), visit, first)
    return Sweeping(table, across), jnp.sqrt(most)


def out_to_nodes(kernel: CircuitKernel, powers: Powers, last: Sweeping, converged: Array) -> Sweeping:
    """With c at the head of the table, and on a CPU the rows of `to_nodes` below."""
    if kernel.wide:
        return last._replace(table=_switched(kernel, unforeseen(kernel, powers, last.across).where(converged)))
    table = _with_currents(kernel, powers, last, converged)
    return last._replace(table=run_steps(cast("Steps", kernel.to_nodes.work), table))


def settled_from(kernel: CircuitKernel, done: Sweeping, converged: Array) -> Settled:
    change = kernel.to_nodes(done.table) if kernel.wide else kernel.to_nodes.outputs_in(done.table)
    return Settled(change, done.across, Parts._make(part[: kernel.ports] for part in done.table), converged)


def _with_currents(kernel: CircuitKernel, powers: Powers, last: Sweeping, only: Array | None) -> Parts:
    table = last.table
    for group in _groups(kernel, powers):
        table = _filled(table, last.across, group, only) if group.rows else table
    return _switched(kernel, table)


def _switched(kernel: CircuitKernel, table: Parts) -> Parts:
    if kernel.switches and kernel.opened:
        return with_offsets(kernel.switches, kernel.opened, table, kernel.ports)
    return table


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
