"""Around a loop the angles must add up. Only the lines between a link and the sources need them."""

from collections import defaultdict

import numpy as np
from pyomo.core import Constraint, Var, atan

from dgjax.arrays import Floats
from dgjax.feeder.loops import loop_nodes
from dgjax.feeder.network import Network
from dgjax.lowering.declare import Expression, Model

from .equations import v_near


def _lines(network: Network) -> list[int]:
    tree = (node - network.sources for node in loop_nodes(network))
    return [*tree, *range(network.lines - network.links, network.lines)]


def loop_angles(m: Model) -> None:
    """An open line has no such equation, and carries no reactive power instead."""
    network, versions = m.study.network, m.formulation.versions
    m.physics.angle = Var([network.labels[node] for node in loop_nodes(network)], m.periods)
    held, whole_turns = dict(zip(m.sources, network.source_angle.tolist(), strict=True)), _whole_turns(network)

    def turn(_: Model, k: int, t: int) -> Expression:
        near, far = (held[b] if b in held else m.physics.angle[b, t] for b in (m.line[k].near, m.line[k].far))
        gap, closed = near - far - _angle_across(m, k, t) - whole_turns[k], versions.closed(k)
        return closed * gap + (1 - closed) * m.flow_q[k, t] == 0

    m.physics.loop_angle = Constraint(_lines(network), m.periods, rule=turn)


def _angle_across(m: Model, k: int, t: int) -> Expression:
    (r, x), p, q = m.formulation.versions.impedance(k, t), m.flow_p[k, t], m.flow_q[k, t]
    return m.line[k].shift + atan((x * p - r * q) / (v_near(m, k, t) - r * p - x * q))


def _whole_turns(network: Network) -> list[float]:
    """The phase shifts around a loop may add up to a multiple of 2π rather than to zero."""
    no_load = [*network.source_angle.tolist()]
    for k in range(network.lines - network.links):
        no_load.append(no_load[network.near[k]] - network.shift[k])
    gap = np.array(no_load)[network.near] - np.array(no_load)[network.far] - network.shift
    turns: list[float] = (np.round(gap / (2 * np.pi)) * 2 * np.pi).tolist()
    return turns


def recovered_angles(m: Model, variables: dict[str, Floats]) -> Floats:
    """Those of `physics.angle`, in radians. The kernel has no need of them, so they are found along closed lines."""
    network, choices = m.study.network, m.study.choices
    v = variables["v_squared"].reshape(network.nodes, -1)
    p, q = (variables[name].reshape(-1, v.shape[1]) for name in ("flow_p", "flow_q"))
    z, turns = m.formulation.versions.impedances_under(variables), _whole_turns(network)
    is_open = {k for k, closed in zip(choices.switches, variables.get("closed", ()), strict=True) if not closed}
    onward = defaultdict(list)
    for k in (k for k in _lines(network) if k not in is_open):
        near, far, tap = network.near[k], network.far[k], network.near_tap[k]
        seen = v[near] / (tap * m.formulation.controls.turns_under(variables, k, "near")) ** 2
        across = network.shift[k] + turns[k] - np.angle(seen - z[k] * (p[k] - 1j * q[k]))
        onward[near].append((far, -across))
        onward[far].append((near, across))
    angle = {node: np.full(v.shape[1], own) for node, own in enumerate(network.source_angle)}
    for node in (reached := list(angle)):
        for other, turn in onward[node]:
            if other not in angle:
                angle[other] = angle[node] + turn
                reached.append(other)
    return np.ravel([angle[node] for node in loop_nodes(network)])
