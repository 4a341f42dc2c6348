"""Series that pass over 29 February, as weather files and typical years do."""

import numpy as np
from numpy.typing import NDArray

from dgjax.arrays import Bools

Times = NDArray[np.datetime64]
A_DAY = np.timedelta64(1, "D")


def on_leap_day(times: Times) -> Bools:
    months = times.astype("M8[M]")
    return np.asarray((months.astype(int) % 12 == 1) & (times.astype("M8[D]") - months == 28 * A_DAY))


def without_leap_days(times: Times) -> Times:
    """Rising times, with those from each 29 February on a day later."""
    times = times.copy()
    while (leap := on_leap_day(times)).any():
        times[leap.argmax() :] += A_DAY
    return times
