"""What a table's clock says of its place in time, for putting it beside other tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.series_table import Series
from dgjax.formats.series.spacing import Spacing
from dgjax.formats.series.time_axis import Axis, Dating
from dgjax.formats.series.written_times import Clock
from dgjax.formats.sheets.stamps import HOUR


def axis_of(
    series: Series, clock: Clock | None, spacing: Spacing, options: ProfileOptions, shift_hours: float, is_utc: bool
) -> Axis:
    is_typical = clock and clock.is_typical if options.typical_year is None else options.typical_year
    dating: Dating = "undated" if spacing.start is None else "typical" if is_typical else "dated"
    first = spacing.start_seconds if spacing.start is None else int(np.datetime64(spacing.start, "s").astype(np.int64))
    step, shift = round((spacing.step_hours or 0) * HOUR), round(shift_hours * HOUR)
    axis = Axis(Path(series.grid.file).name, len(spacing.skipped), step, dating, first, shift, spacing.lacks_leap_day)
    if not (clock and step):
        return replace(axis, is_standard_time=options.standard_time)
    changes = sorted(
        (int(axis.starts[slot]) + shift + HOUR * (by < 0), by)
        for flags, by in ((spacing.skipped, HOUR), (spacing.repeated, -HOUR))
        if flags is not None
        for slot in np.flatnonzero(flags & ~np.roll(flags, 1))
    )
    offset = 0 if is_utc else None if clock.offsets is None else int(clock.offsets[np.argmin(clock.seconds)])
    # A file in a stated zone with no change keeps one offset, and the user's shift then leads to standard time.
    is_steady = (offset is not None or "utc" in series.headers[clock.columns[-1]].lower()) and not changes
    is_standard = True if is_steady and shift else None
    return replace(
        axis,
        utc_offset=None if shift or options.shift_hours is not None else offset,
        is_standard_time=(is_standard if options.standard_time is None else options.standard_time)
        if not changes
        else None,
        changes=tuple(changes),
    )
