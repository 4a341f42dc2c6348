"""Several tables put on one run of periods: the time that all of them cover, on one clock, at one step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.errors import InputError, some_of
from dgjax.feeder.limits import MAX_ROWS
from dgjax.formats.read_options import setting_for
from dgjax.formats.series.dates import typical_year
from dgjax.formats.series.shapes import SHAPES
from dgjax.formats.series.time_axis import ABSENT, Axis, is_leap_day, new_year, shown
from dgjax.formats.sheets.stamps import DAY, HOUR

_WHOLE_DAYS_BEYOND = 14 * DAY  # longer profiles are reduced day by day
_MOST_TICKS = 10 * MAX_ROWS


@dataclass(frozen=True, eq=False)
class Alignment:
    step: int
    first: int  # the start of the first period
    is_dated: bool
    lacks_leap_day: bool
    rows: dict[Axis, Ints]  # (period, tick): the row that holds in each equal part of each period
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def periods(self) -> int:
        return len(next(iter(self.rows.values())))

    def of(self, axis: Axis, values: Floats) -> Floats:
        """Each period's mean."""
        ticks = values[self.rows[axis]]
        return np.where((ticks == ticks[:, :1]).all(axis=1), ticks[:, 0], ticks.mean(axis=1))


def align(given: Sequence[Axis], step: int | None = None, row_seconds: int | None = None) -> Alignment:
    """`step` is by default the shortest. `row_seconds` is the step of tables with no times."""
    notes, warnings = list[str](), list[str]()
    axes = [_placed(_with_step(axis, given, row_seconds), len(given) > 1) for axis in given]
    leading = _leading(axes)
    clock = min(leading, key=lambda axis: (not axis.changes, axis.utc_offset == 0))
    step = step or min(axis.step for axis in axes)
    origin = min(leading, key=lambda axis: (axis.step, axis is not clock)).begins
    origin -= origin % math.gcd(step, DAY)
    origin += min(axis.begins - origin for axis in leading) % step if all(a.step == step for a in leading) else 0
    moves = [int(_on_own_clock(axis, clock, np.array([origin]))[0]) - axis.begins for axis in axes]
    tick = math.gcd(step, *(axis.step for axis in axes), *moves)
    low, high = max(axis.begins for axis in leading) - DAY, min(axis.ends for axis in leading) + DAY
    if (high - low) // tick > _MOST_TICKS:
        raise InputError(f"the steps of {_names(axes)} meet only every {tick} s. Give them steps that divide an hour.")
    starts = np.arange(low - (low - origin) % step, max(high, low + 2 * step), step)
    lacks_leap_day = not any(axis.has_leap_day() for axis in leading) and any(axis.lacks_leap_day for axis in leading)
    starts = starts[~is_leap_day(starts)] if lacks_leap_day else starts
    times = starts[:, None] + np.arange(0, step, tick)

    def rows_of(axis: Axis) -> Ints:
        if axis.dating == "typical" and axis is leading[0]:
            axis = replace(axis, dating="dated")
        return axis.rows_at(_on_own_clock(axis, clock, times.ravel())).reshape(times.shape)

    rows = {axis: rows_of(axis) for axis in axes if axis.dating != "undated"}
    covered = np.all([(each != ABSENT).all(axis=1) for each in rows.values()], axis=0) if rows else np.True_
    if leading[0].dating in ("cyclic", "undated"):
        covered = covered & (starts >= leading[0].begins) & (starts + step <= leading[0].ends)
    kept = _one_run(np.flatnonzero(covered), axes)
    for axis in (axis for axis in axes if axis.dating == "undated"):
        rows[axis] = _in_order(axis, times, kept, step, leading, notes)
    kept = _whole_days(kept, starts, step, warnings)
    rows = {original: rows[axis][kept] for original, axis in zip(given, axes, strict=True)}
    for axis, used in zip(axes, rows.values(), strict=True):
        notes += _remarks(axis, leading[0], step, starts[kept])
        warnings += _doubts(axis, clock, used, times[kept], notes)
    is_dated = any(axis.dating in ("dated", "typical") for axis in axes) and not all(map(_lacks_dates, given))
    if len({axis.name for axis in axes}) > 1 and is_dated:
        span = f"from {shown(starts[kept[0]])} until {shown(starts[kept[-1]] + step)}"
        notes.append(f"The data are aligned by time: {len(kept):,} periods of {step / 60:g} minutes, {span}.")
    if len(kept) > MAX_ROWS:
        raise InputError(f"the data make {len(kept):,} periods, and the limit is {MAX_ROWS:,}. Set `step_minutes`.")
    notes, warnings = (list(dict.fromkeys(texts)) for texts in (notes, warnings))
    return Alignment(step, int(starts[kept[0]]), is_dated, lacks_leap_day, rows, notes, warnings)


def _lacks_dates(axis: Axis) -> bool:
    return axis.dating in ("cyclic", "undated")


def _names(axes: Sequence[Axis]) -> str:
    return some_of(list(dict.fromkeys(axis.name for axis in axes)))


def _with_step(axis: Axis, others: Sequence[Axis], row_seconds: int | None) -> Axis:
    alike = (other.step for other in others if other.rows == axis.rows)
    if not (step := axis.step or row_seconds or next(filter(None, alike), 0)):
        raise InputError(f"{axis.name} has no times: give each row's length, e.g. hours = 1.")
    return replace(axis, step=step)


def _placed(axis: Axis, has_company: bool) -> Axis:
    """With no dates, a year's rows start at New Year, and a day's repeat."""
    if not _lacks_dates(axis):
        return axis
    first = new_year(typical_year(axis.seconds == 366 * DAY)) + axis.first
    if axis.seconds in (365 * DAY, 366 * DAY):
        return replace(axis, dating="typical", first=first)
    if axis.dating == "cyclic" or (axis.seconds == DAY and has_company):
        return replace(axis, dating="cyclic", first=first)
    return replace(axis, first=first)


def _leading(axes: Sequence[Axis]) -> list[Axis]:
    """Those that set the periods: all with real dates, or else one that has some, or else the longest."""
    if dated := [axis for axis in axes if axis.dating == "dated"]:
        return dated
    return [max(axes, key=lambda axis: (axis.dating == "typical", axis.dating == "undated", axis.seconds))]


def _on_own_clock(axis: Axis, clock: Axis, times: Ints) -> Ints:
    if axis.utc_offset is not None and clock.utc_offset is not None:
        return times - clock.utc_offset - clock.ahead(times) + axis.utc_offset + axis.ahead(times)
    return times - clock.summer(times) if axis.is_standard_time else times


def _one_run(kept: Ints, axes: Sequence[Axis]) -> Ints:
    if len(kept) and kept[-1] - kept[0] < len(kept):
        return kept
    dated = [axis for axis in axes if not _lacks_dates(axis)]
    if len(dated) < 2:
        raise InputError(f"{_names(axes)} holds less than one period of that length.")
    spans = "; ".join(f"{axis.name} runs from {shown(axis.begins)} until {shown(axis.ends)}" for axis in dated)
    if len(kept):
        raise InputError(f"a typical year covers only parts of the other data: {spans}.")
    remedy = setting_for(
        max(dated, key=lambda axis: (axis.seconds >= 365 * DAY, dated.index(axis))).name, typical_year=True
    )
    raise InputError(f"the files do not overlap: {spans}. To match one by month, day and hour, set {remedy}.")


def _in_order(axis: Axis, times: Ints, kept: Ints, step: int, leading: Sequence[Axis], notes: list[str]) -> Ints:
    if axis is not leading[0]:
        if axis.seconds != len(kept) * step:
            raise InputError(
                f"{axis.name} has no dates, and its rows last {axis.seconds / HOUR:,g} hours. To go with "
                f"{_names(leading)}, they must last a day, a year, or the {len(kept) * step / HOUR:,g} hours in common."
            )
        notes.append(f"{axis.name} has no dates, so its rows go with the periods in order.")
    since = (np.arange(len(times))[:, None] - kept[0]) * step + times - times[:, :1]
    since += int(times[kept[0], 0]) - axis.begins if axis is leading[0] else -axis.shift
    return np.asarray(since // axis.step % axis.rows)


def _whole_days(kept: Ints, starts: Ints, step: int, warnings: list[str]) -> Ints:
    if len(kept) * step <= _WHOLE_DAYS_BEYOND or DAY % step or len(kept) * step % DAY == 0:
        return kept
    first = int(np.argmax(starts[kept] % DAY < step))
    whole = kept[first : len(kept) - (len(kept) - first) % (DAY // step)]
    warnings.append(f"Only whole days are kept, which leaves out {(len(kept) - len(whole)) * step / HOUR:g} hour(s).")
    return whole


def _remarks(axis: Axis, leading: Axis, step: int, starts: Ints) -> list[str]:
    remarks, subject = [], "Each of the feeder's shapes" if axis.name == SHAPES else axis.name
    if axis.step > step:
        remarks.append(f"{subject} has steps of {axis.step / 60:g} minutes, and each value holds throughout its own.")
    if axis.step < step:
        remarks.append(f"{subject} is averaged from {axis.step / 60:g} to {step / 60:g} minutes, which lowers peaks.")
    if axis.dating == "typical" and leading.dating == "dated":
        remarks.append(f"{subject} is a typical year, and is matched by month, day and hour.")
    if axis.dating == "cyclic" and axis.seconds < len(starts) * step:
        remarks.append(f"{'One of ' * (axis.name == SHAPES)}{axis.name} repeats every {axis.seconds / HOUR:g} hours.")
    if not _lacks_dates(axis) and is_leap_day(starts - axis.shift).any() and not axis.has_leap_day():
        remarks.append(f"{subject} has no 29 February, so its 28 February serves twice.")
    return remarks


def _doubts(axis: Axis, clock: Axis, used: Ints, times: Ints, notes: list[str]) -> list[str]:
    doubts, times = [], times.ravel()
    unused = axis.rows - 1 - int(used.max()) + int(used.min())
    if axis.dating == "dated" and unused:
        doubts.append(f"{unused:,} of the {axis.rows:,} rows of {axis.name} lie outside the periods, and are left out.")
    if (_on_own_clock(axis, clock, times) != times).any():
        notes.append(f"{axis.name} is moved to the clock of {clock.name}.")
    elif (axis.utc_offset == 0) != (clock.utc_offset == 0) and not _lacks_dates(axis):
        in_utc, other = (axis, clock) if axis.utc_offset == 0 else (clock, axis)
        if other.utc_offset is None:
            doubts.append(
                f"{in_utc.name} is in UTC, and {other.name} gives no zone, so their times are matched as written. "
                f"For a site one hour east of UTC, set {setting_for(in_utc.name, shift_hours=1)}."
            )
    elif not axis.changes and axis.is_standard_time is None and axis.dating != "cyclic" and clock.summer(times).any():
        doubts.append(
            f"{clock.name} follows summer time and {axis.name} shows no clock change. They are matched as written. "
            f"If it keeps standard time, as weather files do, set {setting_for(axis.name, standard_time=True)}."
        )
    return doubts
