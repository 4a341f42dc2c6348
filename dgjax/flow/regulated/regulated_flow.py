"""The power flow of one chunk with its controls at rest, for use inside compiled programs.

Each round solves the flow, with the controls that have no steps, and then moves every stepper that is out of its band
by one step, as pandapower's `run_control` does. Rounds are deterministic, so a flow that comes back to positions that
it has had before will hunt for ever.

The gradient holds the steps where they settled. The rest is a fixed point c = T(c, θ), so for a cotangent g of c,
iteration finds y = g + (∂T/∂c)ᵀ·y, and the gradient is (∂T/∂θ)ᵀ·y.
"""

from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from dgjax.flow.flow_state import Demand, State
from dgjax.flow.iteration import iterate
from dgjax.flow.kernel import referred_demand, unloaded_where_failed, unreferred_state
from dgjax.flow.phasor import largest_magnitude, state_of
from dgjax.flow.referred import FlowKernel
from dgjax.flow.regulated.regulated_step import Given, Iterate, RegulatedNetwork
from dgjax.flow.regulated.regulator_tables import Regulation, Steppers

Tree = TypeVar("Tree")

_MOST_ROUNDS = 256
_MOST_SETBACKS = 12  # controls that reach a corner upset the iteration for a while
# A stepper need not wait for the last digits: it moves once its voltage is this many changes from its band's edges.
_SURE, _ROUGH_PU = 30, 1e-3


class NewInverters(NamedTuple):
    """(inverter, batch), in per unit. The demand is net of what they offer."""

    node: Array
    size: Array
    offered: Array


class Regulated(NamedTuple):
    """(item, batch), with powers in per unit. `state.converged` says that every control is at rest too."""

    state: State
    taps: Array
    capacitor_steps: Array
    generator_q: Array
    curtailed_p: Array
    response_q: Array
    hunting: Array  # (batch,)


class _Round(NamedTuple):
    at: Iterate
    steps: Array  # (stepper, batch)
    converged: Array
    hunting: Array
    moving: Array
    seen: Array  # the steps of the last round whose number was a power of two
    number: Array


@jax.jit
def solve_regulated(
    kernel: FlowKernel, tables: Regulation, demand: Demand, inverters: NewInverters | None = None
) -> Regulated:
    """Differentiable in reverse mode in the demand and the inverters' powers. Failures are as in `solve_flow`."""
    shape, dtype = demand.p.shape, kernel.r.dtype
    node, size, offered = inverters or NewInverters(*[jnp.zeros((0, shape[1]))] * 3)
    demand = jax.tree.map(lambda part: jnp.broadcast_to(part, shape), referred_demand(kernel, demand))
    given, node = Given(demand, size.astype(dtype), offered.astype(dtype)), node.astype(jnp.int32)
    at, steps, converged, hunting = _settle(kernel, tables, node, given)

    network, taps = RegulatedNetwork(kernel, tables, node), tables.taps
    state = state_of(kernel, network.respond(given, at, steps), converged)
    positions = network.positions(at.s, steps)
    if len(taps.row):
        boosts = jnp.zeros_like(state.flow_p).at[taps.row - kernel.tree.sources]
        seen = 1 + boosts.add(taps.is_near * network.boosts(positions))
        state = state._replace(flow_p=state.flow_p * seen, flow_q=state.flow_q * seen)
    powers = network.settings(at.s)[: tables.generators], *network.inverters(given, at.s)
    return Regulated._make(
        [
            unreferred_state(kernel, unloaded_where_failed(state)),
            *jnp.split(positions, [len(taps.row)]),
            *(jnp.where(converged, each, 0) for each in powers),
            hunting,
        ]
    )


@jax.custom_vjp
def _settle(kernel: FlowKernel, tables: Regulation, node: Array, given: Given) -> tuple[Iterate, Array, Array, Array]:
    """The fixed point, the steps, and which flows converged and which hunt."""
    network, steppers, like = RegulatedNetwork(kernel, tables, node), tables.steppers, given.demand.p[0]
    influences, start = network.influences(), network.start()
    first_steps = jnp.broadcast_to(steppers.start, (len(steppers.start), len(like)))

    def solve(at: Iterate, steps: Array, wanted: Array) -> tuple[Iterate, Array]:
        def step(old: Iterate, active: Array) -> tuple[Iterate, Array]:
            new, unrest = network.step(given, old, steps, influences, active & wanted)
            change = largest_magnitude(jnp.concatenate([new.u - old.u, unrest.astype(new.u.dtype)]))
            if len(steps):
                v_pu = network.v_pu(new.u, steppers.sensed)
                edge = jnp.minimum(abs(v_pu - steppers.low), abs(v_pu - steppers.high))
                sure = _SURE * change < jnp.where(steppers.raising == 0, jnp.inf, edge).min(axis=0)
                moves = (_stepped(steppers, steps, v_pu) != steps).any(axis=0)
                change = jnp.where(moves & sure & (change < _ROUGH_PU), 0, change)
            return _where(active & wanted, new, old), jnp.where(wanted, change, 0)

        return iterate(step, at, like, _MOST_SETBACKS)

    def advance(last: _Round) -> _Round:
        at, solved = solve(last.at, last.steps, last.moving)
        steps = jnp.where(
            last.moving & solved, _stepped(steppers, last.steps, network.v_pu(at.u, steppers.sensed)), last.steps
        )
        moved = (steps != last.steps).any(axis=0)
        hunts = moved & ((steps == last.seen).all(axis=0) | (last.number >= _MOST_ROUNDS))
        seen = jnp.where(last.number & (last.number - 1) == 0, steps, last.seen)
        converged = jnp.where(last.moving, solved & ~moved, last.converged)
        return _Round(at, steps, converged, last.hunting | hunts, moved & ~hunts, seen, last.number + 1)

    none = jnp.zeros_like(like, bool)
    if len(first_steps):
        first = _Round(start, first_steps, none, none, ~none, first_steps, jnp.int32(1))
        at, steps, converged, hunting, *_ = lax.while_loop(lambda last: last.moving.any(), advance, first)
    else:
        (at, converged), steps, hunting = solve(start, first_steps, ~none), first_steps, none
    return _where(converged, at, start), jnp.where(converged, steps, first_steps), converged, hunting


def _stepped(steppers: Steppers, steps: Array, v_pu: Array) -> Array:
    """Where they go next. Only the lowest level that has a move to make does."""
    wish = jnp.where(v_pu < steppers.low, steppers.raising, jnp.where(v_pu > steppers.high, -steppers.raising, 0))
    moved = jnp.clip(steps + wish, steppers.least, steppers.most)
    level = jnp.where(moved != steps, steppers.level, jnp.inf).min(axis=0)
    return jnp.where(steppers.level == level, moved, steps)


def _where(flows: Array, chosen: Tree, other: Tree) -> Tree:
    mixed: Tree = jax.tree.map(partial(jnp.where, flows), chosen, other)
    return mixed


def _settle_and_keep(kernel: FlowKernel, tables: Regulation, node: Array, given: Given) -> tuple[Any, Any]:
    found = _settle(kernel, tables, node, given)
    return found, (kernel, tables, node, given, found)


def _pull_back(kept: Any, cotangents: Any) -> tuple[None, None, None, Given]:
    kernel, tables, node, given, (at, steps, converged, _) = kept
    network, direct = RegulatedNetwork(kernel, tables, node), cotangents[0]
    influences = network.influences()
    _, through_step = jax.vjp(lambda given, at: network.step(given, at, steps, influences, None)[0], given, at)

    def stacked(y: Iterate) -> Array:
        return jnp.concatenate([each.astype(y.u.dtype) for each in y])

    def step(y: Iterate, active: Array) -> tuple[Iterate, Array]:
        updated = jax.tree.map(jnp.add, direct, through_step(y)[1])
        size = largest_magnitude(stacked(updated))
        change = jnp.where(converged & (size > 0), largest_magnitude(stacked(updated) - stacked(y)) / size, 0)
        return _where(active, updated, y), jnp.minimum(change, 1)

    y, _ = iterate(step, direct, given.demand.p[0], _MOST_SETBACKS)
    return None, None, None, jax.tree.map(lambda part: jnp.where(converged, part, 0), through_step(y)[0])


_settle.defvjp(_settle_and_keep, _pull_back)
