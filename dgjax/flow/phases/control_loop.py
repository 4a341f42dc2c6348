"""A chunk of flows on a circuit whose controls move. Each flow settles its own, from the base case's positions.

Every pass is one iteration of every unfinished flow. Equipment without steps follows along. Once that and the flow
have nearly settled, regulators and capacitors have a round. A flow ends when it has converged and none would move.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dgjax.flow.aims import Pace, fresh_pace, paced
from dgjax.flow.iteration import MOST_ITERATIONS, RUNAWAY_PU, TOLERANCE_PU
from dgjax.flow.phases.answering import Answer
from dgjax.flow.phases.linear_maps import Parts
from dgjax.flow.phases.linearised import CircuitKernel
from dgjax.flow.phases.new_inverters import NewInverters
from dgjax.flow.phases.port_iteration import (
    MOST_SETBACKS,
    Powers,
    Settled,
    Sweeping,
    batch_of,
    on_device,
    out_to_nodes,
    settled_from,
    sweep,
    unswept,
)
from dgjax.flow.phases.stepping import Stand
from dgjax.runtime.native import fold_rows

_ROUND_PU = 3e-4  # the change at which a round may move. OpenDSS's default tolerance leaves as much doubt
_MOST_ROUNDS = 100
MOST_SETBACKS_WITH_AIMS = 40
_ACTIVE, _CONVERGED, _HUNTING, _DIVERGED = range(4)


class Controlled(NamedTuple):
    settled: Settled
    stand: Stand | None
    aims: tuple[Array, ...]  # of each group of answerers
    hunting: Array | None


class _Progress(NamedTuple):
    """Of each flow, since its last round."""

    iterations: Array
    least_error: Array
    setbacks: Array


class _Rounds(NamedTuple):
    stand: Stand
    done: Array
    noted: Stand  # after 1, 2, 4, ... rounds. Coming back to it is a cycle


class _Run(NamedTuple):
    flow: Sweeping
    status: Array
    progress: _Progress
    rounds: _Rounds | None
    aims: Array | None  # (equipment, batch)
    pace: Pace | None


def answered(groups: tuple[Any, ...], aims: tuple[Array, ...], powers: Powers) -> tuple[list[Answer], Powers]:
    answers = []
    for group, aim in zip(groups, aims, strict=True):
        answer, powers = group.answer(aim, powers)
        answers.append(answer)
    return answers, powers


def misses(groups: tuple[Any, ...], answers: list[Answer], across: Parts) -> Array:
    return jnp.concatenate([group.sensed_pu(across) - each.v_pu for group, each in zip(groups, answers, strict=True)])


def with_stand(kernel: CircuitKernel, stand: Stand | None, powers: Powers) -> Powers:
    """The controls' gains go before any of a plan's own."""
    if not (kernel.steppers and stand):
        return powers
    gains = kernel.steppers.gains(stand)
    if powers.gains:
        gains = Parts._make(map(jnp.concatenate, zip(gains, powers.gains, strict=True)))
    return powers._replace(gains=gains)


def controlled(kernel: CircuitKernel, powers: Powers, new: tuple[NewInverters, ...]) -> Controlled:
    """New inverters scatter, which native code cannot. With them, only the iterations of the flow are native."""
    if new:
        done, run, aims = _run(kernel, powers, new, on_device)
    else:
        done, run, aims = on_device(partial(_run, new=(), call=lambda fn, *given: fn(*given)), kernel, powers)
    status, stand = run
    return Controlled(settled_from(kernel, done, status == _CONVERGED), stand, aims, status == _HUNTING)


def _run(kernel: CircuitKernel, given: Powers, new: tuple[NewInverters, ...], call: Any) -> Any:
    groups, batch = (*kernel.answerers.groups, *new), batch_of(given)
    flow, zero = unswept(kernel, batch), jnp.zeros(batch)
    first_aims = [group.first_aim(group.sensed_pu(flow.across)) for group in groups]
    fresh = _Progress(zero, zero + jnp.inf, zero)

    def by_group(aims: Array | None) -> tuple[Array, ...]:
        return () if aims is None else tuple(lax.split(aims, [len(each) for each in first_aims]))

    def acting(run: _Run) -> tuple[list[Answer], Powers]:
        return answered(groups, by_group(run.aims), with_stand(kernel, run.rounds and run.rounds.stand, given))

    def advance(run: _Run) -> _Run:
        active, (answers, powers) = run.status == _ACTIVE, acting(run)
        flow, change = call(sweep, kernel, powers, run.flow, active)
        miss = misses(groups, answers, flow.across) if groups else jnp.zeros((1, batch))
        error = jnp.maximum(change, fold_rows(jnp.maximum, abs(miss)))
        rounds, moved, is_cycle = run.rounds, jnp.zeros(batch, bool), jnp.zeros(batch, bool)
        if rounds:
            rounds, moved, is_cycle = _round(kernel, rounds, flow.across, active & (error <= _ROUND_PU))
        before = run.progress
        setbacks = jnp.where(error < before.least_error, 0, before.setbacks + 1)
        progress = _Progress(before.iterations + 1, jnp.minimum(error, before.least_error), setbacks)
        is_stuck = (setbacks >= (MOST_SETBACKS_WITH_AIMS if groups else MOST_SETBACKS)) | (
            progress.iterations >= MOST_ITERATIONS
        )
        status = jnp.select(
            [~active, is_cycle, moved, error <= TOLERANCE_PU, ~(error < RUNAWAY_PU), is_stuck],
            [run.status, _HUNTING, _ACTIVE, _CONVERGED, _DIVERGED, jnp.where(change < error, _HUNTING, _DIVERGED)],
            _ACTIVE,
        ).astype(run.status.dtype)
        aims, pace = run.aims, run.pace
        if aims is not None and pace:
            move, pace = paced(pace, miss, change, status == _ACTIVE)
            aims, pace = aims + move, _chosen(moved, fresh_pace(aims), pace)
        return _Run(flow, status, _chosen(moved, fresh, progress), rounds, aims, pace)

    stand = kernel.steppers and Stand._make(each + zero for each in kernel.steppers.start)
    aims = jnp.concatenate(first_aims) if groups else None
    start = _Run(
        flow,
        jnp.full(batch, _ACTIVE, jnp.int32),
        fresh,
        stand and _Rounds(stand, jnp.zeros(batch, jnp.int32), stand),
        aims,
        None if aims is None else fresh_pace(aims),
    )
    last = lax.while_loop(lambda run: (run.status == _ACTIVE).any(), advance, start)
    done = call(out_to_nodes, kernel, acting(last)[1], last.flow, last.status == _CONVERGED)
    finite = None if last.aims is None else jnp.where(last.status == _CONVERGED, last.aims, 1)
    return done, (last.status, last.rounds and last.rounds.stand), by_group(finite)


def _round(kernel: CircuitKernel, before: _Rounds, across: Parts, is_ready: Array) -> tuple[_Rounds, Array, Array]:
    """Also which flows moved, and which of those will never rest."""
    assert kernel.steppers
    stand = _chosen(is_ready, kernel.steppers.next_stand(before.stand, across), before.stand)
    moved = _differs(stand, before.stand)
    count = before.done + moved
    noted = _chosen(moved & (count & (count - 1) == 0), stand, before.noted)
    return _Rounds(stand, count, noted), moved, moved & (~_differs(stand, before.noted) | (count > _MOST_ROUNDS))


def _differs(one: Stand, other: Stand) -> Array:
    return jnp.concatenate([a != b for a, b in zip(one, other, strict=True)]).any(axis=0)


def _chosen(flows: Array, if_so: Any, otherwise: Any) -> Any:
    return jax.tree.map(partial(jnp.where, flows), if_so, otherwise)
