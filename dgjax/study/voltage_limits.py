"""Each bus's voltage limits: the study's, or the feeder file's own where those are tighter and the study names none."""

import numpy as np

from dgjax.feeder.feeder import Feeder
from dgjax.feeder.stated_voltages import VoltageLimits, stated_limits, tightened
from dgjax.study.schema import Limits

_SIDES = {"v_min": ("lowest", np.fmax), "v_max": ("highest", np.fmin)}


def voltage_limits(limits: Limits, feeder: Feeder) -> VoltageLimits:
    return tightened(feeder, limits.v_min, limits.v_max, bool(limits.feeder_v_min), bool(limits.feeder_v_max))


def with_feeders_limits(limits: Limits, feeder: Feeder) -> Limits:
    """The choice written out, since a stored study no longer shows which keys its author gave."""
    stated, chosen = stated_limits(feeder)._asdict(), {}
    for key, (_, tighter) in _SIDES.items():
        is_open = getattr(limits, f"feeder_{key}") is None and key not in limits.model_fields_set
        if is_open and (tighter(getattr(limits, key), stated[key]) != getattr(limits, key)).any():
            chosen[f"feeder_{key}"] = True
    return limits.model_copy(update=chosen)


def stated_limit_notes(limits: Limits, feeder: Feeder) -> list[str]:
    """What became of the file's limits, wherever they differ from the study's."""
    notes, stated, used = [], stated_limits(feeder)._asdict(), voltage_limits(limits, feeder)._asdict()
    for key, (extreme, _) in _SIDES.items():
        own = getattr(limits, key)
        differs = ~np.isnan(stated[key]) & (stated[key] != own)
        for at, holds in ((differs & (used[key] != own), True), (differs & (used[key] == own), False)):
            if at.any():
                values = " to ".join(dict.fromkeys(f"{value:g}" for value in np.sort(stated[key][at])[[0, -1]]))
                fact = f"The feeder's file allows a {extreme} voltage of {values} pu at {at.sum():,} bus(es)"
                fate = f"which holds there in place of {own:g}" if holds else f"but {own:g} is used"
                notes.append(f"{fact}, {fate}. `{key}` or --{key.replace('_', '-')} sets one limit for every bus.")
    return notes
