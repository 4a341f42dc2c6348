"""An inverter's curve as a study gives it: `true` for the standard one, or its points."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from dgjax.feeder.inverter_curves import Curve

MOST_POINTS = 12
# Steeper than this, in share for each pu, a curve is a switch, and no real inverter would come to rest on it.
MOST_SLOPE = 1000.0


def _points(value: Any) -> bool | list[list[float]]:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    rows = value.tolist() if isinstance(value, np.ndarray) else value

    def is_point(row: object) -> bool:
        return (
            isinstance(row, list | tuple)
            and [type(x) is not bool and isinstance(x, int | float) for x in row] == [True] * 2
        )

    if not isinstance(rows, list | tuple) or not all(map(is_point, rows)):
        raise ValueError("should be true, false or a list of [pu, share] points, such as [[1.02, 0], [1.08, -0.44]]")
    if not 2 <= len(rows) <= MOST_POINTS:
        raise ValueError(f"needs 2 to {MOST_POINTS} points, and has {len(rows)}")
    return [[float(pu), float(share)] for pu, share in rows]


CurveKey = Annotated[Any, PlainValidator(_points)]


def curve_of(given: bool | list[list[float]], standard: Curve) -> Curve:
    if isinstance(given, bool):
        return standard if given else ()
    return tuple((pu, share) for pu, share in given)


def curve_fault(given: bool | list[list[float]], lowest_share: float) -> str:
    """What is wrong with the points, if anything."""
    points = curve_of(given, ())
    for k, (pu, share) in enumerate(points, start=1):
        if not 0.3 <= pu <= 2:
            return f"point {k} has a voltage of {pu:g}. A point is [pu, share], with a voltage such as 1.05."
        if not lowest_share <= share <= 1:
            return f"point {k} has a share of {share:g}, which must lie from {lowest_share:g} to 1: 44% is 0.44."
    for k, ((low, first), (high, last)) in enumerate(pairwise(points), start=2):
        if high < low or (high == low and first != last):
            return f"point {k} is at {high:g} pu, and must lie above the one before it."
        if last > first:
            return f"point {k} has a higher share than the one before it, which would drive a high voltage higher."
        if first - last > MOST_SLOPE * (high - low):
            return f"point {k} makes a step. Its share may fall by at most {MOST_SLOPE / 1000:g} for each 0.001 pu."
    return ""
