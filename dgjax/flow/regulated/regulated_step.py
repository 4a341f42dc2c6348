"""One iteration of current injection with controls. Symbols are those of `phasor` and `corner_walk`.

A tap that makes its line see (1 + g)·U in the place of U is a voltage g·U in series with the line, and a further
current g·I at its node. Both lag by an iteration, and g is small, so the network's own arrays never change.

Generators that hold their voltage, taps with no steps and inverters would not converge if they lagged too. So each
iteration brings them to rest on the network's linear response to them, and adds that response to U.
"""

from itertools import groupby
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.feeder.inverter_curves import response
from dgjax.feeder.placed_controls import turns_ratio
from dgjax.flow.flow_state import Demand
from dgjax.flow.phasor import Response, drawn_current, respond
from dgjax.flow.referred import FlowKernel
from dgjax.flow.regulated.corner_walk import Linear, newton_step, walk_to_rest
from dgjax.flow.regulated.regulator_tables import Regulation


class Given(NamedTuple):
    """What a flow is differentiable in, in per unit."""

    demand: Demand  # referred, and net of what the inverters offer
    size: Array  # (inverter, batch)
    offered: Array


class Iterate(NamedTuple):
    u: Array  # (node, batch)
    through: Array  # (tap, batch): the current in its line
    s: Array  # (control, batch): the setting of each of `Held`, before its limits; then minus each inverter's voltage


class RegulatedNetwork:
    """One chunk of flows, inside a traced function. `node` is each inverter's, (inverter, batch)."""

    def __init__(self, kernel: FlowKernel, tables: Regulation, node: Array) -> None:
        self.kernel, self.tables, self._node = kernel, tables, node
        self._held, self._batch = len(tables.held.sensed), node.shape[1]
        self._sensed = jnp.concatenate([self._each_flow(tables.held.sensed[:, None]), node])
        self._v_base = jnp.ones_like(kernel.r) if kernel.v_scale is None else jnp.sqrt(kernel.v_scale)
        self._complex = tables.taps.ratio.dtype

    def start(self) -> Iterate:
        u, through = (
            jnp.zeros((len(rows), self._batch), self._complex) for rows in (self.kernel.r, self.tables.taps.row)
        )
        inverters = -self._v_base[self._node, 0]
        return Iterate(u + 1, through, jnp.concatenate([self._each_flow(self.tables.held.start), inverters]))

    def v_pu(self, u: Array, nodes: Array) -> Array:
        return abs(u[nodes]) * self._v_base[nodes]

    def settings(self, s: Array) -> Array:
        """Of each of `Held`."""
        held, free = self.tables.held, s[: self._held]
        return jnp.where(free > held.most, held.most, jnp.where(free < held.least, held.least, free))

    def positions(self, s: Array, steps: Array) -> Array:
        """The steppers', with those of the taps that have no steps filled in."""
        held = self.tables.held
        return steps.at[held.tap].set(held.direction * self.settings(s)[self.tables.generators :])

    def boosts(self, positions: Array) -> Array:
        """Each tap's g."""
        step = self.tables.taps.step
        boosts: Array = 1 / turns_ratio(step, self.tables.steppers.saved[: len(step)], positions[: len(step)]) - 1
        return boosts

    def inverters(self, given: Given, s: Array) -> tuple[Array, Array]:
        """The active power that each holds back, and the reactive power that it adds."""
        parts, first = [(given.size[:0], given.size[:0])], 0
        for curves, alike in groupby(self.tables.curves):
            some = slice(first, first := first + len(list(alike)))
            parts.append(response(curves, -s[self._held :][some], given.size[some], given.offered[some], jnp))
        return jnp.concatenate([part[0] for part in parts]), jnp.concatenate([part[1] for part in parts])

    def respond(self, given: Given, at: Iterate, steps: Array) -> Response:
        taps, shunts, generators = self.tables.taps, self.tables.shunts, self.tables.generators
        u, drawn, in_series = at.u, drawn_current(given.demand, at.u), None
        if len(at.s):
            currents = self._curves(given, steps, at.s)[0] * self._per_output(u)
            drawn = drawn.at[self.tables.held.sensed[:generators]].add(currents[:generators])
            drawn = drawn.at[self._node, jnp.arange(self._batch)].add(currents[self._held :])
        if len(shunts.node):
            added = (steps - self.tables.steppers.saved)[len(taps.node) :]
            drawn = drawn.at[shunts.node].add(shunts.admittance * added * u[shunts.node])
        if len(taps.node):
            g, own = self.boosts(self.positions(at.s, steps)), u[taps.node]
            drawn = drawn.at[taps.node].add(g * (taps.ratio.conj() * at.through + (2 + g) * taps.leg * own))
            in_series = self._by_row(self._batch).at[taps.row].add(g * taps.ratio * own)
        return respond(self.kernel, drawn, in_series)

    def influences(self) -> tuple[Array, Array] | None:
        """What one unit of current or of series voltage does to U.

        (node, held) for each of `Held`, and (node, inverter, batch) for each inverter.
        """
        if not len(self._sensed):
            return None
        held, generators, nodes = self.tables.held, self.tables.generators, len(self.kernel.r)
        nowhere = jnp.full(len(held.tap) + 1, -1, self._node.dtype)  # the last column is the network left alone
        at = jnp.concatenate([self._node.ravel(), held.sensed[:generators], nowhere])
        in_series, first = None, self._node.size
        if len(held.tap):
            columns = first + generators + jnp.arange(len(held.tap))
            in_series = self._by_row(len(at)).at[self.tables.taps.row[held.tap], columns].set(1)
        u = respond(self.kernel, (jnp.arange(nodes)[:, None] == at).astype(self._complex), in_series).u
        moved = u[:, :-1] - u[:, -1:]
        return moved[:, first:], moved[:, :first].reshape(nodes, *self._node.shape)

    def step(
        self, given: Given, at: Iterate, steps: Array, influences: tuple[Array, Array] | None, active: Array | None
    ) -> tuple[Iterate, Array]:
        """The next iterate, and how far each control was from rest, in pu. With no `active`, it is differentiable."""
        u, tree_current, link_current = self.respond(given, at, steps)
        currents = tree_current if link_current is None else jnp.concatenate([tree_current, link_current])
        through = currents[self.tables.taps.row]
        if influences is None:
            return Iterate(u, through, at.s), at.s

        def curves(s: Array) -> tuple[Array, Array]:
            return self._curves(given, steps, s)

        (of_held, of_inverters), flows = influences, jnp.arange(self._batch)
        sensed, base, (output, wanted) = u[self._sensed, flows], self._v_base[self._sensed, 0], curves(at.s)
        per_output = lax.stop_gradient(self._per_output(u))
        between = jnp.concatenate([of_held[self._sensed], of_inverters[self._sensed, :, flows]], axis=2)
        gain = (base * sensed.conj() / abs(sensed))[:, None] * between.transpose(0, 2, 1) * per_output[None]
        network = Linear(base * abs(sensed), output, gain)
        if active is None:
            s = at.s + newton_step(curves, network, at.s)
        else:
            s = walk_to_rest(curves, self._corners(), network, at.s, active)
        change = per_output * (curves(s)[0] - output)
        u += (of_held[..., None] * change[None, : self._held]).sum(axis=1)
        u += (of_inverters * change[None, self._held :]).sum(axis=1)
        return Iterate(u, through, s), network.v - wanted

    def _curves(self, given: Given, steps: Array, s: Array) -> tuple[Array, Array]:
        """An output is the conjugate of the power drawn, or a tap's g."""
        held, settings = self.tables.held, self.settings(s)
        boosts = self.boosts(self.positions(s, steps))[held.tap]
        outputs = [1j * settings[: self.tables.generators], boosts, lax.complex(*self.inverters(given, s))]
        wanted = [held.v_pu - (s[: self._held] - settings), -s[self._held :]]
        return jnp.concatenate([each.astype(self._complex) for each in outputs]), jnp.concatenate(wanted)

    def _per_output(self, u: Array) -> Array:
        """The current, or the series voltage, of one unit of each output."""
        held, taps = self.tables.held, self.tables.taps
        generators, inverters = u[held.sensed[: self.tables.generators]], u[self._node, jnp.arange(self._batch)]
        return jnp.concatenate([1 / generators.conj(), (taps.ratio * u[taps.node])[held.tap], 1 / inverters.conj()])

    def _corners(self) -> Array:
        points = [[-pu for pu, _ in (*each.volt_var, *each.volt_watt)] for each in self.tables.curves]
        width, held = max([2, *map(len, points)]), self.tables.held
        of_inverters = np.array([np.resize(each, width) for each in points], held.least.dtype).reshape(-1, width)
        of_held = jnp.concatenate([held.least, *[held.most] * (width - 1)], axis=1)
        return jnp.concatenate([of_held, of_inverters])[..., None]

    def _by_row(self, batch: int) -> Array:
        links = self.kernel.links
        return jnp.zeros((len(self.kernel.r) + (0 if links is None else len(links.near)), batch), self._complex)

    def _each_flow(self, column: Array) -> Array:
        return jnp.broadcast_to(column, (len(column), self._batch))
