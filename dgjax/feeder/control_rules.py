"""When a circuit's controllers act, by OpenDSS's rules. Plain arithmetic, for Pyomo's scalars and for whole arrays.

An urge is above 0 where the controller would make that move. `maths` has `where`, and `maximum` and `minimum` of two
values. A complex value is a pair of reals.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

from dgjax.feeder.circuit_controls import (
    HIGHEST,
    MEAN,
    ON_AMPS,
    ON_KVAR,
    ON_POWER_FACTOR,
    ON_VOLTS,
    InverterMode,
    InverterRating,
    Setting,
    SwitchRule,
    TapRule,
)
from dgjax.feeder.inverter_curves import share_at

_LEAST_SQUARE = 1e-12  # keeps a root's slope finite


class Sensed(NamedTuple):
    """What a `Sensor` reads, in volts and amperes. Each is a sequence, which may be empty."""

    volts: Sequence[Any]
    amps: Sequence[Any]
    local_volts: Sequence[Any]
    power_volts: Sequence[Any]
    power_amps: Sequence[Any]


class TapUrges(NamedTuple):
    """In taps, whatever the tap's limits."""

    up: Any
    down: Any
    turn: Any  # between forward and reverse, in kW
    wanted: Any  # the change that would bring it to its target
    level: Any  # the volts that it goes by


def _size(real: Any, imag: Any) -> Any:
    return (real**2 + imag**2 + _LEAST_SQUARE) ** 0.5


def _intake(seen: Sensed) -> tuple[Any, Any]:
    """kW and kvar."""
    pairs = list(zip(seen.power_volts, seen.power_amps, strict=True))
    kw = sum(v[0] * i[0] + v[1] * i[1] for v, i in pairs)
    return kw / 1e3, sum(v[1] * i[0] - v[0] * i[1] for v, i in pairs) / 1e3


def by_phase(phase: Any, sizes: Sequence[Any], maths: Any) -> Any:
    if len(sizes) < 2:
        return sizes[0] if len(sizes) else 0.0
    extreme = maths.where(phase == HIGHEST, reduce(maths.maximum, sizes), reduce(maths.minimum, sizes))
    return maths.where(phase == MEAN, sum(sizes) / len(sizes), extreme)


def tap_urges(rule: TapRule, seen: Sensed, tap: Any, is_reversed: Any, maths: Any) -> TapUrges:
    """`is_reversed` is 0 or 1."""
    setting = Setting._make(a + is_reversed * (b - a) for a, b in zip(rule.forward, rule.reverse, strict=True))
    looks_back = is_reversed * (1 - rule.cogeneration)
    ratio = rule.neutral_ratio + tap * rule.step_pu
    level = _relay_volts(rule, setting, seen, maths) / (1 + looks_back * (ratio - 1))
    wanted = (setting.volts - level) / rule.volts_per_tap
    # However narrow the band, it does not move for less than half a tap.
    slack = maths.maximum(setting.band / rule.volts_per_tap, 1.0) / 2
    boost, buck = wanted - slack, -wanted - slack
    if len(seen.local_volts):
        local = by_phase(rule.phase, [_size(*v) / rule.local_pt_ratio for v in seen.local_volts], maths)
        over = (local - rule.limit_volts) / rule.volts_per_tap
        boost, buck = maths.minimum(boost, -over), maths.maximum(maths.minimum(buck, -over), over - 0.5)
        wanted = maths.where(over <= 0, wanted, -over)
    direction = rule.direction * (1 - 2 * looks_back)
    up, down = (((1 + way) * boost + (1 - way) * buck) / 2 for way in (direction, -direction))
    home, to_home = is_reversed * rule.to_neutral, (1 - ratio) / rule.step_pu
    return TapUrges(
        (1 - home) * up + home * (to_home - 0.5),
        (1 - home) * down + home * (-to_home - 0.5),
        (1 - 2 * is_reversed) * _intake(seen)[0] - rule.reverse_kw,
        (1 - home) * wanted * direction + home * to_home,
        level,
    )


def _relay_volts(rule: TapRule, setting: Setting, seen: Sensed, maths: Any) -> Any:
    """Of the phase with the highest or the lowest voltage, less the line's drop."""
    best = level = None
    for k, (real, imag) in enumerate(seen.volts):
        own = size = _size(real, imag) / rule.pt_ratio
        if len(seen.amps):
            a, b = (part / rule.ct_amps for part in seen.amps[k])
            r, x = setting.r, setting.x
            own = _size(real / rule.pt_ratio + r * a - x * b, imag / rule.pt_ratio + r * b + x * a)
            own = own - setting.z * _size(a, b)
        if best is None:
            best, level = rule.phase * size, own
        else:
            level, best = maths.where(rule.phase * size <= best, level, own), maths.maximum(best, rule.phase * size)
    return level


def switch_urges(rule: SwitchRule, seen: Sensed, steps: Any, maths: Any) -> tuple[Any, Any]:
    """To add a step and to take one out, whatever is left of either, in the units of the settings."""
    volts = by_phase(rule.volts_phase, [_size(*v) / rule.pt_ratio for v in seen.volts], maths)
    amps = by_phase(rule.amps_phase, [_size(*i) / rule.ct_ratio for i in seen.amps], maths)
    kw, kvar = _intake(seen)
    is_out = steps <= 0.5
    factor = _size(kw, 0.0) / _size(kw, kvar)
    factor = maths.where(-kvar <= 0, factor, 2 - factor)
    worth_it = kvar - maths.where(is_out, rule.first_kvar, rule.further_kvar)
    close, take_out = rule.on - volts, volts - rule.off
    for kind, closing, opening in (
        (ON_AMPS, amps - rule.on, rule.off - amps),
        (ON_KVAR, kvar - rule.on, rule.off - kvar),
        (ON_POWER_FACTOR, maths.minimum(100 * (rule.on - factor), worth_it), 100 * (factor - rule.off)),
    ):
        close, take_out = (
            maths.where(rule.kind == kind, closing, close),
            maths.where(rule.kind == kind, opening, take_out),
        )
    if not len(seen.volts):
        return close, take_out
    overridden = maths.where(is_out, maths.maximum(close, rule.least_volts - volts), close)
    return (
        maths.where(rule.kind == ON_VOLTS, close, overridden),
        maths.where(rule.kind == ON_VOLTS, take_out, maths.maximum(take_out, volts - rule.most_volts)),
    )


def offered_kw(rating: InverterRating, legs_kw: Any, maths: Any) -> Any:
    """What one of the feeder's own inverters would feed in without its curves."""
    return maths.maximum(
        maths.minimum(_available_kw(rating, legs_kw), maths.minimum(rating.most_kw, rating.kva)), -rating.kva
    )


def _available_kw(rating: InverterRating, legs_kw: Any) -> Any:
    return legs_kw * rating.available_per_kw + rating.more_available_kw


def _room(used: Any) -> Any:
    """√(1 − used²), in a form that stays real where rounding takes a share just past 1."""
    return ((1 - used**2) ** 2 + _LEAST_SQUARE**2) ** 0.25


def inverter_output(
    mode: InverterMode, rating: InverterRating, v_pu: Any, legs_kw: Any, maths: Any
) -> tuple[Any, Any, Any]:
    """The kW and the kvar that one of the feeder's own inverters feeds in, and the kW that its curves cost."""
    available = _available_kw(rating, legs_kw) / rating.kva
    p = maths.maximum(maths.minimum(available, rating.most_kw / rating.kva), -1.0)
    if mode.volt_watt:
        cap = available if mode.of_available else rating.cap_kw / rating.kva
        p = maths.minimum(p, maths.maximum(share_at(mode.volt_watt, v_pu, maths), 0.0) * cap)
    most, least = rating.most_kvar / rating.kva, -rating.most_absorbed_kvar / rating.kva
    headroom = _room(maths.minimum(p, 1.0))
    if not mode.volt_var:
        q = rating.fixed_kvar / rating.kva + rating.kvar_per_kw * p
    else:
        share = maths.minimum(maths.maximum(share_at(mode.volt_var, v_pu, maths), -1.0), 1.0)
        q = share * headroom if mode.of_headroom else share * most - maths.minimum(share, 0.0) * (most + least)
    room = headroom if mode.watts_first else 1.0
    q = maths.minimum(maths.maximum(q, maths.maximum(least, -room)), maths.minimum(most, room))
    p = maths.minimum(p, _room(q))
    return p * rating.kva, q * rating.kva, offered_kw(rating, legs_kw, maths) - p * rating.kva
