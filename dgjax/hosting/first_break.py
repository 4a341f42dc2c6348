"""The size at which a limit is first broken, on a feeder that answers back.

A voltage rises with the size, falls when a tap moves, and rises again. So a limit may be broken only just before a
step, or just after it, and a size that fits says nothing of those below it unless the controls stand as they did. Every
step on the way up is therefore found by bisection, and both its sides are tried.
"""

from collections.abc import Callable

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.hosting.probe import FITS, RELATIVE_PRECISION, SMALLEST_KW

Trial = Callable[[Ints, Floats], tuple[Ints, Floats]]  # `Probe.trial`

_GROWTH = 1.1  # a curve's corners can hide a narrower range of sizes than a plain feeder does
_STEP_PRECISION = 1e-4  # of the size


def sizes_to_first_break(
    trial: Trial,
    points: Ints,
    base_kva: float,
    max_kw: float | Floats,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[Floats, Ints]:
    """For a unit at each point: the size up to which all fit, and the row that is broken just beyond."""
    count, most_kw = len(points), np.broadcast_to(max_kw, points.shape)
    fits, binding = np.zeros(count), np.full(count, FITS)
    # The least sizes known to break a limit, and to fit with other steps than `fits` has.
    breaks, moves = np.full((2, count), np.inf)
    steps = trial(points, fits)[1].copy()
    next_steps, unsettled = steps.copy(), np.arange(count)
    while len(unsettled):
        low, high = fits[unsettled], np.minimum(breaks, moves)[unsettled]
        grown = np.minimum(np.maximum(low * _GROWTH, base_kva / 100), most_kw[unsettled])
        size_kw = np.minimum(grown, (low + high) / 2)
        row, settled = trial(points[unsettled], size_kw)
        broken, same = row != FITS, (settled == steps[unsettled]).all(axis=1)
        at = unsettled[broken]
        breaks[at], binding[at], moves[at] = size_kw[broken], row[broken], np.inf
        fits[unsettled[~broken & same]] = size_kw[~broken & same]
        at = unsettled[moved := ~broken & ~same]
        moves[at], next_steps[at] = size_kw[moved], settled[moved]
        at = np.flatnonzero(moves - fits < _STEP_PRECISION * fits + SMALLEST_KW)
        fits[at], steps[at], moves[at] = moves[at], next_steps[at], np.inf
        unsettled = np.flatnonzero((breaks - fits > RELATIVE_PRECISION * fits + SMALLEST_KW) & (fits < most_kw))
        if progress:
            progress(count - len(unsettled), count)
    return fits, binding
