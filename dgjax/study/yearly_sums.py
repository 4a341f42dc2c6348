"""Typical days, adjusted so that every series keeps its sum over the profile.

A typical day moves part of the way towards the highest values that its group has at each time of day, or towards the
lowest. So it keeps its own shape, nights stay dark, and no value goes beyond those of the days that it stands for.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.study.timeline import Timeline

_CLOCK = ("duration", "hours")


def series_of(timeline: Timeline) -> dict[str, Floats]:
    """(series, period) for each of the timeline's fields that holds any."""
    arrays = {field.name: getattr(timeline, field.name) for field in fields(timeline) if field.name not in _CLOCK}
    return {
        name: array.reshape(-1, len(timeline))
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and array.dtype.kind == "f" and array.size
    }


def with_sums_kept(days: Timeline, whole: Timeline, group: Ints) -> Timeline:
    """`group` is, for each day of the whole profile, the position of the day that represents it."""
    duration = whole.duration.reshape(whole.scenarios, whole.days, whole.steps)
    kept: dict[str, Any] = {}
    for name, values in series_of(whole).items():
        every = values.reshape(-1, *duration.shape)
        typical = getattr(days, name).reshape(-1, days.scenarios, days.days, days.steps).copy()
        for k in np.flatnonzero(np.bincount(group) > 1):
            members = every[:, :, group == k]
            mean = (members * duration[:, group == k]).sum(axis=-1).mean(axis=-1)
            typical[:, :, k] = _moved(typical[:, :, k], members, mean, days.duration[k * days.steps :][: days.steps])
        kept[name] = typical.reshape(getattr(days, name).shape)
    # An export that paid more than an import costs would make the cost of energy non-convex.
    kept["export_price"] = np.minimum(kept["export_price"], kept["price"])
    return replace(days, **kept)


def _moved(day: Floats, members: Floats, wanted: Floats, duration: Floats) -> Floats:
    """`day` is (series, scenario, step), and `members` has the group's days before the step."""
    lacking = (wanted - day @ duration)[..., None]
    room = np.where(lacking > 0, members.max(axis=-2), members.min(axis=-2)) - day
    # A step with nothing in it has no decisions, so it stays empty if the others have room enough.
    in_use = np.where(day == 0, 0, room)
    room = np.where(np.abs(in_use @ duration)[..., None] >= np.abs(lacking), in_use, room)
    reach = (room @ duration)[..., None]
    share = np.divide(lacking, reach, out=np.zeros_like(lacking), where=reach != 0)
    return np.asarray(day + np.clip(share, 0, 1) * room)
