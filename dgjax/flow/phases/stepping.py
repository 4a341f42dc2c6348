"""Regulators and switched capacitors, in rounds as in OpenDSS's static mode. In each, only the quickest act."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.feeder.circuit_controls import SwitchRule, TapRule
from dgjax.feeder.control_matrices import ControlMatrices, gain_at
from dgjax.feeder.control_rules import Sensed, switch_urges, tap_urges
from dgjax.flow.phases.linear_maps import Parts, as_parts, rows_at
from dgjax.flow.phases.sensing import Probes, in_columns
from dgjax.runtime.native import fold_rows

_SHARE_OF_MOVE = 0.7  # so that regulators in a row do not all make up the same shortfall
_MOST_HASTE = 10.0  # of a regulator with inverse time


class Stand(NamedTuple):
    """(equipment, batch)"""

    taps: Any
    reversed_taps: Any  # 1 where a regulator is in reverse
    capacitor_steps: Any


class _Action(NamedTuple):
    change: Array  # 0 for none
    delay_s: Any


class Steppers(NamedTuple):
    start: Stand
    regulators: tuple[TapRule, Any] | None  # with a `Sensing` in each field of a `Sensed`
    capacitors: tuple[SwitchRule, Any] | None
    owner: Any
    powers: Parts  # `ControlMatrices.gains`

    def gains(self, stand: Stand) -> Parts:
        moved = jnp.concatenate([stand.taps - self.start.taps, stand.capacitor_steps - self.start.capacitor_steps])
        return Parts._make(gain_at(part, rows_at(moved, self.owner)) for part in self.powers)

    def next_stand(self, stand: Stand, across: Parts) -> Stand:
        actions = {}
        if self.regulators:
            rule, sensors = self.regulators
            actions["taps"], actions["reversed_taps"] = _of_regulators(rule, _read(sensors, across), stand)
        if self.capacitors:
            switching, sensors = self.capacitors
            actions["capacitor_steps"] = _of_capacitors(switching, _read(sensors, across), stand.capacitor_steps)
        delays = {name: jnp.where(each.change == 0, jnp.inf, each.delay_s) for name, each in actions.items()}
        soonest = fold_rows(jnp.minimum, jnp.concatenate(list(delays.values())))
        made = {name: jnp.where(delays[name] == soonest, each.change, 0) for name, each in actions.items()}
        return Stand._make(now + made.get(name, 0) for name, now in stand._asdict().items())


def _read(sensors: Any, across: Parts) -> Sensed:
    return Sensed._make(each.read(across) for each in sensors)


def _of_regulators(rule: TapRule, seen: Sensed, stand: Stand) -> tuple[_Action, _Action]:
    tap, is_reversed = stand.taps, stand.reversed_taps > 0
    urges = tap_urges(rule, seen, tap, stand.reversed_taps, jnp)
    count = jnp.minimum(jnp.maximum(jnp.floor(_SHARE_OF_MOVE * jnp.round(abs(urges.wanted))), 1), rule.most_taps)
    up, down = (jnp.clip(room, 0, count) for room in (rule.highest_tap - tap, tap - rule.lowest_tap))
    volts, band = (jnp.where(is_reversed, b, a) for a, b in zip(rule.forward[:2], rule.reverse[:2], strict=True))
    haste = jnp.where(rule.inverse_time, jnp.fmin(_MOST_HASTE, 2 * abs(volts - urges.level) / band), 1)
    delay_s = jnp.where(is_reversed * rule.to_neutral, rule.neutral_delay_s, rule.delay_s / haste)
    return (
        _Action(jnp.where(urges.up > 0, up, jnp.where(urges.down > 0, -down, 0)), delay_s),
        _Action(jnp.where(urges.turn > 0, 1 - 2 * stand.reversed_taps, 0), rule.reverse_delay_s),
    )


def _of_capacitors(rule: SwitchRule, seen: Sensed, steps: Array) -> _Action:
    close, take_out = switch_urges(rule, seen, steps, jnp)
    opens, closes = (take_out > 0) & (steps > 0), (close > 0) & (steps < rule.most_steps)
    closing_s = jnp.where(steps > 0, rule.further_delay_s, rule.first_delay_s)
    return _Action(jnp.where(opens, -1.0, closes), jnp.where(opens, rule.off_delay_s, closing_s))


def steppers_of(moving: ControlMatrices, probes: Probes) -> Steppers | None:
    regulators, capacitors = moving.controls.regulators, moving.controls.capacitors
    if not (regulators or capacitors):
        return None

    def tables(equipment: Any, sensed: tuple[Sensed, ...]) -> Any:
        if not equipment:
            return None
        volts, amps, local_volts, *power = zip(*sensed, strict=True)
        paired = math.lcm(*filter(None, map(len, volts + amps)))  # a line's drop takes each phase's volts and amps
        sensors = [probes.of_probes([own * (paired // (len(own) or 1)) for own in each]) for each in (volts, amps)]
        sensors += [probes.of_probes(local_volts), *(probes.of_probes(each, summed=True) for each in power)]
        return in_columns([each.rule for each in equipment]), tuple(sensors)

    start = [r.tap for r in regulators], [r.is_reversed for r in regulators], [c.steps for c in capacitors]
    return Steppers(
        Stand._make(np.array(each, float)[:, None] for each in start),
        tables(regulators, moving.regulators),
        tables(capacitors, moving.capacitors),
        moving.owner.astype(np.uint32),
        as_parts(moving.gains),
    )
