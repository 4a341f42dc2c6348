"""When each row of a table holds, and which row holds at a given time. Times are seconds from 1970, on its clock."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dgjax.arrays import Ints
from dgjax.formats.series.leap_days import on_leap_day, without_leap_days
from dgjax.formats.sheets.stamps import DAY, HOUR

ABSENT = -1
# Real dates; a typical year's; a run that repeats from New Year; or rows that say nothing of their date.
Dating = Literal["dated", "typical", "cyclic", "undated"]


def new_year(year: int) -> int:
    return int(np.datetime64(f"{year:04}", "s").astype(np.int64))


def shown(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s").astype("M8[m]")).replace("T", " ")


def is_leap_day(seconds: Ints) -> np.ndarray:
    return on_leap_day(seconds.astype("M8[s]"))


@dataclass(frozen=True, eq=False)
class Axis:
    name: str  # for messages
    rows: int
    step: int  # 0 where the rows have no times
    dating: Dating = "undated"
    first: int = 0  # as written; with no dates, after midnight
    shift: int = 0  # from its clock to the site's
    lacks_leap_day: bool = False
    utc_offset: int | None = None  # of its first row once shifted, where that is known
    is_standard_time: bool | None = None  # None if it does not say
    changes: tuple[tuple[int, int], ...] = ()  # when its clock changes, and by how much

    @property
    def seconds(self) -> int:
        return self.rows * self.step

    @cached_property
    def starts(self) -> Ints:
        """Of each row, as written. A time inside a period counts for that period."""
        starts = self.first - self.first % min(self.step, HOUR) + self.step * np.arange(self.rows)
        return without_leap_days(starts.astype("M8[s]")).astype(np.int64) if self.lacks_leap_day else starts

    @property
    def begins(self) -> int:
        return int(self.starts[0]) + self.shift

    @property
    def ends(self) -> int:
        return int(self.starts[-1]) + self.step + self.shift

    def ahead(self, times: Ints) -> Ints:
        """How far its clock is ahead of that of its first row."""
        return sum((by * (times >= when) for when, by in self.changes), np.zeros_like(times))

    def summer(self, times: Ints) -> Ints:
        """How far it is ahead of standard time."""
        return self.ahead(times) - min(self.changes[0][1], 0) if self.changes else np.zeros_like(times)

    def rows_at(self, times: Ints) -> Ints:
        """The row that holds at each time, or ABSENT. With no 29 February, that day is the one before it again."""
        times = times - self.shift
        if self.dating == "cyclic":
            # The times that are tried begin a little before the data do.
            year = int((times[0] + 3 * DAY).astype("M8[s]").astype("M8[Y]").astype(int)) + 1970
            return (times - new_year(year) - int(self.starts[0]) % DAY) % self.seconds // self.step
        found = self._holding(times)
        passes_over = self.lacks_leap_day or (self.dating == "typical" and not self.has_leap_day())
        again = (found == ABSENT) & is_leap_day(times) & passes_over
        found[again] = self._holding(times[again] - DAY)
        return found

    def has_leap_day(self) -> bool:
        return self.dating == "cyclic" or bool(is_leap_day(self.starts).any())

    def _holding(self, times: Ints) -> Ints:
        starts = self.starts
        if self.dating == "typical":
            starts, times = _in_the_year(starts), _in_the_year(times)
        order = np.argsort(starts, kind="stable")
        rows = order[np.maximum(np.searchsorted(starts[order], times, side="right") - 1, 0)]
        return np.where((starts[rows] <= times) & (times < starts[rows] + self.step), rows, ABSENT)


def _in_the_year(times: Ints) -> Ints:
    """A number that depends only on the month, the day and the time of day."""
    months = times.astype("M8[s]").astype("M8[M]")
    return np.asarray(months.astype(np.int64) % 12 * 31 * DAY + times - months.astype("M8[s]").astype(np.int64))
