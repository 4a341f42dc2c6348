"""Over a profile with controls: a size that holds in every period may lie beyond one that does not.

Each period has its own steps, so each is walked up as `first_break` walks one moment. That takes some hundred flows a
period, and so is done for those that come closest to a limit.
"""

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.hosting.base_periods import BasePeriods
from dgjax.hosting.first_break import sizes_to_first_break
from dgjax.hosting.period_probe import Block, PeriodProbe
from dgjax.hosting.probe import FITS

CLOSEST_PERIODS = 192


def down_to_first_break(
    probe: PeriodProbe, base: BasePeriods, points: Ints, size_kw: Floats, codes: Ints, base_kva: float
) -> tuple[Floats, Ints]:
    """From sizes that hold in every period, with `PeriodProbe.code`s of what binds them."""
    size_kw, codes, units = size_kw.copy(), codes.copy(), np.arange(len(points))
    used = probe.broken(base.blocks(), points, size_kw).room_used
    closest = np.argsort(np.argsort(np.argsort(-used, kind="stable")).min(axis=0), kind="stable")
    periods = base.periods[closest[: CLOSEST_PERIODS + -CLOSEST_PERIODS % probe.periods_a_block]]
    while len(periods):
        before_kw = size_kw.copy()
        for block in probe.blocks(periods):
            fits, side = _walk(probe, block, points, size_kw, base_kva)
            first = np.where(side == FITS, np.inf, fits).argmin(axis=1)
            fits, side = fits[units, first], side[units, first]
            lower = side != FITS
            size_kw[lower], codes[lower] = fits[lower], probe.code(block.periods[first], side)[lower]
        if (size_kw == before_kw).all():
            break
        # A smaller size may in turn break a limit in a period in which the larger one held.
        periods = base.periods[probe.broken(base.blocks(), points, size_kw).urgency[size_kw > 0].any(axis=0)]
    return size_kw, codes


def _walk(probe: PeriodProbe, block: Block, points: Ints, most_kw: Floats, base_kva: float) -> tuple[Floats, Ints]:
    """(unit, period): the size up to which all fit, and the side that is broken just beyond."""
    shape = len(points), len(block.periods)

    def trial(pairs: Ints, sizes_kw: Floats) -> tuple[Ints, Floats]:
        every_kw, at = np.zeros(shape), np.unravel_index(pairs, shape)
        every_kw[at] = sizes_kw
        seen = probe.broken(iter([block]), points, every_kw)
        return np.where(seen.urgency[at] > 0, seen.side[at], FITS), seen.steps[at]

    fits, side = sizes_to_first_break(trial, np.arange(np.prod(shape)), base_kva, most_kw.repeat(shape[1]))
    return fits.reshape(shape), side.reshape(shape)
