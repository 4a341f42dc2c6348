"""Reduction of a long profile to weighted representative days.

The days of peak load and of the greatest surplus of generation over load stand for themselves, as do the days that
the study names. The others are grouped by Ward's clustering of their normalised shapes, and each group is represented
by its medoid, the real day nearest its centre, adjusted so that every series keeps its sum over the group.
"""

from dataclasses import dataclass, replace

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.study.documents import KeyedError
from dgjax.study.fields import HOURS_A_DAY
from dgjax.study.kinds import UNIT_KINDS
from dgjax.study.own_powers import OwnPowers
from dgjax.study.schema import StudyFile
from dgjax.study.timeline import Timeline
from dgjax.study.yearly_sums import with_sums_kept

_DEFAULT_DAYS = 6
_LONGEST_UNREDUCED_DAYS = 14


@dataclass(frozen=True, eq=False)
class Reduction:
    periods: Timeline  # the representative days, weighted
    stand_in: Ints  # for each period of the whole profile, the representative period that stands for it


def reduce_timeline(spec: StudyFile, timeline: Timeline, class_load_kw: Floats, own: OwnPowers) -> Reduction | None:
    """None where the study is short enough to solve whole."""
    if beyond := [day for day in spec.periods.include_days if day > timeline.days]:
        raise KeyedError(f"day {beyond[0]} is beyond the profile's {timeline.days}.", "periods", "include_days")
    typical = spec.periods.representative_days
    if typical is None and not spec.periods.days:
        if timeline.days > _LONGEST_UNREDUCED_DAYS:
            typical = _DEFAULT_DAYS
        elif timeline.steps > 96 * _LONGEST_UNREDUCED_DAYS:
            raise KeyedError(f"{timeline.steps} periods do not make whole days. Trim the profile.", "periods")
    if typical is None:
        return None
    if spec.periods.days or not np.isclose(timeline.duration[: timeline.steps].sum(), HOURS_A_DAY):
        cause = "needs a profile of whole days, and no `days` of your own."
        raise KeyedError(cause, "periods", "representative_days")

    kept = {*_extreme_days(spec, timeline, class_load_kw, own), *(day - 1 for day in spec.periods.include_days)}
    others = np.setdiff1d(np.arange(timeline.days), list(kept))
    if len(others) <= typical:
        return None
    represented_by = np.arange(timeline.days)
    represented_by[others] = others[_medoids(daily_shapes(spec, timeline, own)[others], typical)]
    days, position, weight = np.unique(represented_by, return_inverse=True, return_counts=True)
    periods = timeline.take(timeline.periods_of(days))
    if spec.periods.keep_sums:
        periods = with_sums_kept(periods, timeline, position)
    weights = np.tile(np.repeat(weight, timeline.steps), timeline.scenarios)
    return Reduction(replace(periods, hours=periods.duration * weights), periods.periods_of(position))


def _extreme_days(spec: StudyFile, timeline: Timeline, class_load_kw: Floats, own: OwnPowers) -> list[int]:
    gross_kw, generation_kw = class_load_kw @ timeline.load, own.generation_kw @ timeline.generation
    load_kw = gross_kw - (generation_kw - generation_kw.min())
    load_share = load_kw / max(np.abs(gross_kw).max(), 1e-9)
    directions = [UNIT_KINDS[unit.kind].kw_per_output for unit in spec.unit]
    # A unit is hardest to take when what it feeds in, or draws, goes furthest beyond the load.
    strains = [timeline.availability[k] - sign * load_share for k, sign in enumerate(directions) if sign]
    lightest = [] if 1 in directions and not np.ptp(generation_kw) else [-load_share]
    return [int(timeline.day[np.argmax(series)]) for series in (load_kw, *strains, *lightest)]


def daily_shapes(spec: StudyFile, timeline: Timeline, own: OwnPowers) -> Floats:
    """One row a day: every series, scaled to its own range. Those of single loads and generators count as a few."""
    classes = len(spec.load_class) + 1
    named = timeline.load[:classes], timeline.availability, timeline.price, timeline.sale_price, timeline.generation[0]
    series = _in_own_range(np.vstack(named))
    if len(single := np.vstack([timeline.load[classes:], timeline.generation[1:]])):
        totals = np.vstack([own.load_kw @ timeline.load, own.generation_kw @ timeline.generation])
        series = np.vstack([series, _in_own_range(totals), _in_own_range(single) / np.sqrt(len(single))])
    by_day = (series - series[:, :1]).reshape(-1, timeline.days, timeline.steps)
    return np.asarray(by_day.transpose(1, 0, 2).reshape(timeline.days, -1))


def _in_own_range(series: Floats) -> Floats:
    return np.asarray(series / np.maximum(np.ptp(series, axis=1, keepdims=True), 1e-9))


def _medoids(shapes: Floats, groups: int) -> Ints:
    """For each row, the row that represents its group."""
    from scipy.cluster.hierarchy import fcluster, linkage

    group = fcluster(linkage(shapes, method="ward"), groups, criterion="maxclust")
    medoid = np.empty(len(shapes), dtype=np.int64)
    for label in np.unique(group):
        members = np.flatnonzero(group == label)
        distance = np.square(shapes[members] - shapes[members].mean(axis=0)).sum(axis=1)
        medoid[members] = members[distance.argmin()]
    return medoid
