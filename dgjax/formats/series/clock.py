"""The time at which each row's period starts."""

from dataclasses import replace

import numpy as np

from dgjax.formats.read_options import ProfileOptions, setting
from dgjax.formats.series.clock_changes import moment
from dgjax.formats.series.dates import as_typical_year
from dgjax.formats.series.numbered import ENDING, STARTING
from dgjax.formats.series.series_table import NUMBER, Series
from dgjax.formats.series.time_columns import clock_as_written, header_words
from dgjax.formats.series.written_times import Clock
from dgjax.formats.sheets.stamps import DAY, HOUR


def read_clock(series: Series, options: ProfileOptions) -> Clock | None:
    if (clock := clock_as_written(series, options)) is None:
        return None
    clock = _as_starts(series, clock, options)
    if clock.dated and (joined := as_typical_year(clock.seconds)) is not None:
        year = moment(joined[0]).year
        doubt = f"The months come from different years, so they are read as one typical year, dated {year}."
        return replace(clock, seconds=joined, is_typical=True, warnings=[*clock.warnings, doubt])
    return clock


def _as_starts(series: Series, clock: Clock, options: ProfileOptions) -> Clock:
    step = clock.step
    if clock.are_starts or options.stamps == "start":
        is_interval = clock.are_starts and series.kinds[clock.columns[-1]] != NUMBER
        idle = ['`stamps = "end"` has no effect: the times show where each period starts.']
        return replace(clock, notes=clock.notes + idle) if is_interval and options.stamps == "end" else clock
    said, notes, warnings = header_words(series, clock.columns), list(clock.notes), list(clock.warnings)
    undo = f"so each is read as the end of its period. If they are starts, set {setting(stamps='start')}."
    of_day = clock.seconds % DAY
    if options.stamps == "end":
        notes.append("Each time is read as the end of its period.")
    elif step >= DAY or said & STARTING:
        return clock
    elif said & ENDING or series.headers[clock.columns[-1]].lower() == "to":
        notes.append(f"The times are headed '{series.headers[clock.columns[-1]]}', {undo}")
    elif clock.has_hour_24 and len(np.unique(of_day)) * step == DAY and _lacks_hour_0(clock):
        notes.append(f"Each day's times run to 24:00, {undo}")
    elif _runs_to_midnight(clock):
        warnings.append(f"The times run from one period after midnight until midnight, {undo}")
    else:
        return clock
    short = -clock.seconds % step  # 00:59 and 00:59:59 end the same hour as 01:00
    ends = clock.seconds + (short if step > 60 and short.max() <= 60 else 0)
    return replace(clock, seconds=ends - step, are_starts=True, notes=notes, warnings=warnings)


def _lacks_hour_0(clock: Clock) -> bool:
    """Without dates, hours that count up from 0 or from 6 pass 24 too."""
    return bool(clock.seconds.min() % DAY if clock.dated else clock.seconds.min() == clock.step)


def _runs_to_midnight(clock: Clock) -> bool:
    step, ends = clock.step, [int(clock.seconds[0] % DAY), int(clock.seconds[-1] % DAY)]
    if len(clock.seconds) > 1 and np.median(np.diff(clock.seconds)) < 0:
        ends.reverse()
    # Whole days of UTC look the same on a clock that is one period ahead of it.
    is_utc_midnight = clock.offsets is not None and clock.offsets[0] == step
    return ends == [step, 0] and len(clock.seconds) * step >= DAY - HOUR and not is_utc_midnight
