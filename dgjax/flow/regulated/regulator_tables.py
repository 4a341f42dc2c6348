"""A balanced feeder's controls as arrays that a compiled program takes. Symbols are those of `referred`.

Columns are (item, 1), and what a feeder lacks has no rows. A "row" numbers the nodes and then the links, so that each
line has one: a tree line has that of the node that it feeds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from dgjax.errors import InputError
from dgjax.feeder.balanced_controls import BalancedControls, Stepper
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.inverter_curves import InverterCurves
from dgjax.feeder.line_readings import ends_of
from dgjax.feeder.network import Network, network_of
from dgjax.feeder.placed_controls import PlacedControls, TapPlace, placed_controls
from dgjax.flow.referred import FlowKernel

MOST_CONTINUOUS = 200  # each iteration solves a dense system over them
_UNLIMITED_PU = 1e9


class Steppers(NamedTuple):
    """The tap changers, and then the switched shunts."""

    sensed: Array  # (stepper,) nodes
    low: Array
    high: Array
    least: Array
    most: Array
    raising: Array  # 0 for one that has no steps
    level: Array
    saved: Array
    start: Array


class Taps(NamedTuple):
    node: Array  # (tap,) at the tapped end
    row: Array  # (tap,)
    step: Array
    ratio: Array  # what the line's voltage equation has that node's U times: 1 or α if near, −1 or −β if far
    is_near: Array
    leg: Array  # the current that the line's leg at that end draws at U = 1


class Shunts(NamedTuple):
    node: Array  # (shunt,)
    admittance: Array  # the current that each step draws at U = 1


class Held(NamedTuple):
    """What holds a voltage, within limits: generators, and then taps with no steps. More of each raises it."""

    sensed: Array  # (held,) nodes
    v_pu: Array
    least: Array
    most: Array
    start: Array
    tap: Array  # (tap with no steps,): which it is
    direction: Array  # its position over its setting: 1 or −1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Regulation:
    steppers: Steppers
    taps: Taps
    shunts: Shunts
    held: Held
    curves: tuple[InverterCurves, ...] = field(metadata={"static": True})  # of each new inverter

    @property
    def generators(self) -> int:
        return len(self.held.sensed) - len(self.held.tap)


def prepare_regulation(
    feeder: Feeder, kernel: FlowKernel, curves: Sequence[InverterCurves] = (), dtype: DTypeLike = np.float64
) -> Regulation | None:
    """None if nothing acts, and the plain kernel will do."""
    if (placed := placed_controls(feeder)) is None and not curves:
        return None
    placed = placed or PlacedControls(BalancedControls(), [], {})
    network, own = network_of(feeder), placed.own
    v_scale = np.ones(network.nodes) if kernel.v_scale is None else np.ravel(kernel.v_scale)
    at = _indices([placed.node[each.bus] for each in own.shunts])
    drawn = np.array([complex(each.step_kw, -each.step_kvar) for each in own.shunts], complex) / network.base_kva
    tables = Regulation(
        _steppers([*own.tap_changers, *own.shunts], placed.node),
        _taps(network, kernel, placed, v_scale),
        Shunts(at, _column(drawn * v_scale[at], complex)),
        _held(placed, network.base_kva),
        tuple(curves),
    )
    if (count := len(tables.held.sensed) + len(curves)) > MOST_CONTINUOUS:
        raise InputError(
            f"{count:,} generators, inverters and continuous taps answer their voltage; the power flow takes at most "
            f"{MOST_CONTINUOUS}",
            file=feeder.origin,
        )
    types = {"f": dtype, "c": np.result_type(dtype, np.complex64)}
    cast: Regulation = jax.tree.map(lambda leaf: leaf.astype(types.get(leaf.dtype.kind, leaf.dtype)), tables)
    return cast


def _column(values: Any, kind: type = float) -> Any:
    return np.array(values, kind).reshape(-1, 1)


def _indices(values: Sequence[int]) -> Any:
    return np.array(values, np.int32)


def _steppers(steppers: Sequence[Stepper], node: dict[str, int]) -> Steppers:
    columns = {
        name: _column([getattr(each, name if hasattr(each, name) else f"{name}_pu") for each in steppers])
        for name in Steppers._fields[1:]
    }
    columns["raising"] *= _column([not each.continuous for each in steppers])
    return Steppers(_indices([node[each.sensed_bus] for each in steppers]), **columns)


def _taps(network: Network, kernel: FlowKernel, placed: PlacedControls, v_scale: Any) -> Taps:
    def ratio(at: TapPlace) -> complex:
        sign, link = 1 if at.side == "near" else -1, at.line + network.links - network.lines
        return sign * (complex(getattr(kernel.links, f"{at.side}_ratio")[link, 0]) if link >= 0 else 1)

    def leg(at: TapPlace) -> complex:
        end = ends_of(network, at.side)
        return complex(end.leg_p[at.line], -end.leg_q[at.line]) * float(v_scale[at.node])

    places = placed.taps  # an open branch's has no effect, so any node and row will do
    return Taps(
        node=_indices([at.node if at else 0 for at in places]),
        row=_indices([network.sources + (at.line if at else 0) for at in places]),
        step=_column([each.step for each in placed.own.tap_changers]),
        ratio=_column([ratio(at) if at else 0 for at in places], complex),
        is_near=_column([at is not None and at.side == "near" for at in places]),
        leg=_column([leg(at) if at else 0 for at in places], complex),
    )


def _held(placed: PlacedControls, base_kva: float) -> Held:
    rows, node = [], placed.node
    for holder in placed.own.holders:
        least = -_UNLIMITED_PU if holder.min_kvar is None else holder.min_kvar / base_kva
        most = _UNLIMITED_PU if holder.max_kvar is None else holder.max_kvar / base_kva
        rows.append((node[holder.bus], holder.v_pu, least, most, min(max(0.0, least), most)))
    taps = {k: each for k, each in enumerate(placed.own.tap_changers) if each.continuous}
    for each in taps.values():
        least, most = sorted((each.raising * each.least, each.raising * each.most))
        rows.append((node[each.sensed_bus], each.low_pu, least, most, each.raising * each.start))
    sensed, *columns = np.array(rows, float).reshape(-1, 5).T
    directions = _column([each.raising for each in taps.values()])
    return Held._make([_indices(sensed.tolist()), *map(_column, columns), _indices(list(taps)), directions])
