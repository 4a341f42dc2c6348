"""The gradient of a circuit's flows, by the implicit function theorem. Taps and capacitors are held where they settled.

With N and R the responses of the nodes and the ports, the cotangent of c is y = Nᵀ·g + Rᵀ·(the cotangent of d).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from dgjax.flow.aims import Pace, fresh_pace, paced
from dgjax.flow.iteration import iterate
from dgjax.flow.phases.control_loop import MOST_SETBACKS_WITH_AIMS, Controlled, answered, misses, with_stand
from dgjax.flow.phases.linear_maps import LinearMap, Parts
from dgjax.flow.phases.linearised import CircuitKernel
from dgjax.flow.phases.new_inverters import NewInverters
from dgjax.flow.phases.open_switches import pulled_through
from dgjax.flow.phases.port_iteration import Powers, largest, unforeseen

New = tuple[NewInverters, ...]
_Map = Callable[[Parts], Parts]


def pulled_back(kernel: CircuitKernel, powers: Powers, new: New, at: Controlled, cotangent: Controlled) -> Any:
    """The cotangents of the powers and the new inverters."""
    from_ports, from_nodes = (_through_switches(kernel, each) for each in (kernel.from_ports, kernel.from_nodes))
    converged = at.settled.converged
    across, direct = at.settled.across.where(converged), from_nodes(cotangent.settled.change.where(converged))
    powers = jax.tree.map(lambda part: jnp.nan_to_num(part, posinf=0, neginf=0), powers)

    def equations(powers: Powers, new: New, across: Parts, aims: tuple[Array, ...]) -> tuple[Parts, Array | None]:
        groups = (*kernel.answerers.groups, *new)
        answers, acting = answered(groups, aims, with_stand(kernel, at.stand, powers))
        return unforeseen(kernel, acting, across), misses(groups, answers, across) if groups else None

    (_, miss), pull = jax.vjp(equations, powers, new, across, at.aims)
    if miss is None:
        return pull((_without_aims(lambda y: pull((y, None))[2], from_ports, direct), None))[:2]
    of_aims = jnp.where(converged, jnp.concatenate(cotangent.aims), 0)
    return pull(_with_aims(pull, from_ports, direct, of_aims))[:2]


def _through_switches(kernel: CircuitKernel, transpose: LinearMap | None) -> _Map:
    if transpose is None:
        raise ValueError("the circuit was prepared without gradients")
    switches, opened = kernel.switches, kernel.opened
    return (lambda given: pulled_through(switches, opened, transpose(given))) if switches and opened else transpose


def _without_aims(pull: _Map, from_ports: _Map, direct: Parts) -> Parts:
    # Each port's current follows its own voltage alone, so two products give every slope.
    one, zero, size = jnp.ones_like(direct.real), jnp.zeros_like(direct.real), largest(direct)
    of_real, of_imag = pull(Parts(one, zero)), pull(Parts(zero, one))
    with_probes = partial(jnp.pad, pad_width=((0, len(of_real.real) - len(one)), (0, 0)))

    def step(y: Parts, active: Array) -> tuple[Parts, Array]:
        real, imag = map(with_probes, y)
        updated = direct.plus(
            from_ports(Parts._make(a * real + b * imag for a, b in zip(of_real, of_imag, strict=True)))
        )
        return updated.where(active, y), _share(largest(updated.minus(y)), size)

    return iterate(step, direct, size)[0]


def _with_aims(pull: Any, from_ports: _Map, direct: Parts, of_aims: Array) -> tuple[Parts, Array]:
    """The misses' cotangent settles as the aims do, until nothing is left of the aims' own."""

    def step(carry: tuple[Parts, Array, Pace], active: Array) -> tuple[tuple[Parts, Array, Pace], Array]:
        y, of_misses, pace = carry
        updated = direct.plus(from_ports(pull((y, of_misses))[2]))
        left = of_aims + jnp.concatenate(pull((updated, of_misses))[3])
        size, most_left = abs(of_misses).max(axis=0), abs(left).max(axis=0)
        change = _share(largest(updated.minus(y)), jnp.maximum(largest(updated), largest(y)))
        move, pace = paced(pace, left, change * (size + most_left), active)
        error = jnp.maximum(change, _share(most_left, size + most_left))
        return (updated.where(active, y), of_misses + move, pace), error

    start = direct, jnp.zeros_like(of_aims), fresh_pace(of_aims)
    return iterate(step, start, of_aims[0], MOST_SETBACKS_WITH_AIMS)[0][:2]


def _share(part: Array, whole: Array) -> Array:
    return part / jnp.where(whole > 0, whole, 1)
