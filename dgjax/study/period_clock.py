"""How long a study's periods are, and how a series is spread over them."""

from dataclasses import dataclass

import numpy as np

from dgjax.arrays import Floats
from dgjax.study.documents import KeyedError, spell_key
from dgjax.study.fields import HOURS_A_DAY, HOURS_A_YEAR, Series
from dgjax.study.schema import StudyFile
from dgjax.study.series import each_series


@dataclass(frozen=True)
class PeriodClock:
    """Each period's length and the periods in a day: what is needed to spread a series over the periods."""

    duration: Floats
    steps: int
    longest: str  # the key with the most values

    def __call__(self, series: Series, *key: str | int) -> Floats:
        values, count = np.atleast_1d(np.array(series, dtype=float)), len(self.duration)
        if not isinstance(series, list) or len(values) in (count, self.steps):
            return np.resize(values, count)
        steps_an_hour = self.steps / HOURS_A_DAY
        if len(values) == HOURS_A_DAY and steps_an_hour.is_integer() and np.allclose(self.duration, 1 / steps_an_hour):
            return np.resize(np.repeat(values, int(steps_an_hour)), count)
        a_day = f", {self.steps} a day" if self.steps < count else ""
        cause = f"has {len(values)} values, but the study has {count} periods{a_day}. {self.longest} sets that number."
        if self.steps == count and self.duration.sum() > HOURS_A_DAY == len(values):
            cause += f" They last {self.duration.sum():g} hours, and a list for one day needs whole days."
        raise KeyedError(cause, *key)


def clock_of(spec: StudyFile) -> PeriodClock:
    """The longest series sets the number of periods."""
    lengths = {key: len(value) for key, value, _ in each_series(spec) if isinstance(value, list)}
    if spec.periods.own_series:
        lengths = {("periods", "own_series"): spec.periods.own_series.periods, **lengths}
    count, hours, days = max(lengths.values(), default=1), spec.periods.hours, len(spec.periods.days or [])
    if hours is None:
        hours = HOURS_A_DAY if count == days else HOURS_A_YEAR if count == 1 else 1.0
    duration = np.resize(np.array(hours, dtype=float), count)
    clock = PeriodClock(
        duration, _steps_a_day(duration), spell_key(max(lengths, key=lambda key: lengths[key], default=()))
    )
    if isinstance(hours, list) and len(hours) not in (count, clock.steps):
        raise KeyedError(f"has {len(hours)} values, but another series has {count}.", "periods", "hours")
    if days and not (count == days * clock.steps and np.isclose(duration.sum(), days * HOURS_A_DAY)):
        cause = f"weights {days} day(s) of 24 hours, but the {count} period(s) last {duration.sum():g} hours in all."
        raise KeyedError(
            f"{cause} Give a series with every day's periods in turn, and their `hours`.", "periods", "days"
        )
    if not days and clock.steps < count == HOURS_A_DAY and clock.steps in lengths.values():
        hourly = next(key for key, length in lengths.items() if length == count)
        cause = f"has 24 values, but a day has {clock.steps} periods. Give one for each of those"
        raise KeyedError(f"{cause}, or set `days` if {count // clock.steps} days are meant.", *hourly)
    return clock


def _steps_a_day(duration: Floats) -> int:
    """Periods in 24 hours if the periods fall into equal days, and otherwise all of them."""
    steps = int(np.searchsorted(np.cumsum(duration), HOURS_A_DAY - 1e-6)) + 1
    is_daily = len(duration) % steps == 0 and np.allclose(duration.reshape(-1, steps).sum(axis=1), HOURS_A_DAY)
    return steps if is_daily else len(duration)
