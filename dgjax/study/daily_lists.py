"""Lists for one day, put in step with a profile that does not start at midnight."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dgjax.formats.read_options import setting
from dgjax.formats.series.profiles import Profile
from dgjax.formats.sheets.stamps import DAY, HOUR
from dgjax.study.documents import Key, spell_key


class Span(NamedTuple):
    name: str
    rows: int
    step: int  # in seconds; 0 if it is not known
    start_seconds: int  # after midnight
    is_dated: bool
    is_moved: bool
    is_utc: bool

    @classmethod
    def of(cls, profile: Profile, step_hours: float | None, name: str) -> "Span":
        step, is_dated = round((step_hours or 0) * HOUR), profile.start is not None
        return cls(name, profile.rows, step, profile.start_seconds, is_dated, profile.is_moved, profile.is_utc)


def aligned(lists: Mapping[Key, list[float]], profile: Span) -> tuple[dict[Key, list[float]], list[str], list[str]]:
    """The lists that must be turned to start with the profile, then notes and warnings."""
    file, step, start = profile.name, profile.step, profile.start_seconds
    is_one_day = profile.rows * step == DAY
    daily = {key: values for key, values in lists.items() if len(values) < profile.rows or is_one_day}
    notes, warnings = [], []
    if daily and profile.is_utc:
        warnings.append(
            f"{file} is in UTC, so {spell_key(next(iter(daily)))} is read from midnight in UTC. For a site one hour "
            f"east of it, set {setting(shift_hours=1)}."
        )
    if not profile.is_moved:
        daily = {key: values for key, values in daily.items() if len(values) < profile.rows}
    starts = f"{file} starts at {start // HOUR:02}:{start % HOUR // 60:02}"
    if step and start % step and daily:
        notes.append(f"{starts}. Each row goes with the period of a daily list in which its time lies.")
    if start < max(step, 1) or (not profile.is_dated and profile.rows * step < DAY):
        return {}, notes, warnings
    rule = "A list for one day is read from midnight."
    if not (profile.is_moved and is_one_day):
        rule = (
            "A list shorter than the profile is read from midnight, and one as long as the profile goes with its rows."
        )
    if start == step and not profile.is_moved:
        rule += f" If each time ends its period, set {setting(stamps='end')}."
    warnings.append(f"{starts}, so days run from then. {rule}")
    return {key: _turned(values, start, step) for key, values in daily.items()}, notes, warnings


def _turned(values: list[float], start: int, step: int) -> list[float]:
    if step and len(values) == 24 and HOUR % step == 0 and start % HOUR >= step:
        values = np.repeat(values, HOUR // step).tolist()  # the profile starts inside one of the hours
    offset = start * len(values) // DAY
    return values[offset:] + values[:offset]
