"""How near one plan comes to each limit in every period, in the limit's own words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dgjax.arrays import Bools, Floats, Ints
from dgjax.lowering.declare import Model
from dgjax.lowering.model import LoweredLimit, Rows, wording_of
from dgjax.plans.instance import CHECK_TOLERANCE
from dgjax.replaying.row_periods import Reach
from dgjax.results.review_records import Approach, Violation
from dgjax.study.timeline import Timeline


class Side:
    """One bound of a family of limits: its worst row in each period, and each row's worst period."""

    def __init__(self, model: Model, limit: Rows, lowered: LoweredLimit, upper: bool) -> None:
        (self._family, self._rows), self._upper = limit, upper
        self._timeline: Timeline = model.study.timeline
        self._wording, count = wording_of(model, self._family), len(self._rows)
        self._bound = np.broadcast_to(lowered.upper if upper else lowered.lower, (count, 1))[:, 0]
        self._per_scale = np.broadcast_to(lowered.per_scale, (count, 1))[:, 0] * (1 if upper else -1)
        self.by_period, self._row_in = np.full(len(self._timeline), -np.inf), np.zeros(len(self._timeline), int)
        self._by_row, self._period_of = np.full(count, -np.inf), np.full(count, -1)
        self._is_alike, self.count = False, 0

    def take_moments(self, periods: Ints, bodies: Floats, converged: Bools) -> None:
        """For a limit that is alike in all periods: its rows' values in some, (row, period)."""
        self._is_alike = True
        excess = np.where(converged, (bodies - self._bound[:, None]) * self._per_scale[:, None], -np.inf)
        self.by_period[periods], self._row_in[periods] = excess.max(axis=0), excess.argmax(axis=0)
        worse = excess.max(axis=1) > self._by_row
        self._by_row[worse], self._period_of[worse] = excess.max(axis=1)[worse], periods[excess.argmax(axis=1)[worse]]
        # Both ends of a branch are one place.
        places: dict[str, Any] = {}
        for row in np.flatnonzero(excess.max(axis=1) > CHECK_TOLERANCE).tolist():
            place = self._wording.where(self._rows[row].index())
            places[place] = places.get(place, False) | (excess[row] > CHECK_TOLERANCE)
        self.count += sum(int(broken.sum()) for broken in places.values())

    def take_rows(self, bodies: Floats, reach: Reach, longest: int, converged: Bools) -> None:
        """For any other limit: its rows' values. A row of up to `longest` periods counts in the last of them."""
        near = reach.within(longest)
        unsolved = (near & ~converged[reach.last]) | (reach.beyond(longest) & ~converged.all())
        excess = np.nan_to_num((bodies - self._bound) * self._per_scale, nan=np.inf, neginf=-np.inf)
        self._by_row, self._period_of = np.where(unsolved, -np.inf, excess), np.where(near, reach.last, -1)
        rising = np.flatnonzero(near)[np.argsort(self._by_row[near], kind="stable")]
        self.by_period[reach.last[rising]], self._row_in[reach.last[rising]] = self._by_row[rising], rising
        self.count = int((self._by_row > CHECK_TOLERANCE).sum())

    def violations(self, most: int | None) -> list[Violation]:
        """Each place at its worst moment, the worst first."""
        rows = np.argsort(-self._by_row, kind="stable")[: np.count_nonzero(self._by_row > CHECK_TOLERANCE)]
        listed: dict[str, Violation] = {}
        for row in rows.tolist():
            if len(listed) == most:
                break
            listed.setdefault(self._wording.where(self._rows[row].index()) or str(row), self._at(row))
        return list(listed.values())

    def approach(self) -> Approach | None:
        if self._by_row.max() == -np.inf:
            return None
        timeline, broken = self._timeline, self.by_period > CHECK_TOLERANCE
        periods = np.arange(len(timeline)).reshape(timeline.scenarios, timeline.days, timeline.steps)
        days, steps = (np.moveaxis(periods, axis, 0).reshape(periods.shape[axis], -1) for axis in (1, 2))
        return Approach(
            **dict(self._at(int(self._by_row.argmax()))),
            upper=self._upper,
            hours_broken=float(timeline.expected_hours @ broken),
            by_day=self._closest_among(days),
            by_step=self._closest_among(steps),
        )

    def _closest_among(self, groups: Ints) -> list[float | None]:
        if self.by_period.max() == -np.inf:
            return []
        worst = groups[np.arange(len(groups)), self.by_period[groups].argmax(axis=1)]
        pairs = zip(self._row_in[worst].tolist(), self.by_period[worst].tolist(), strict=True)
        return [float(f"{self._shown(row, excess):.6g}") if np.isfinite(excess) else None for row, excess in pairs]

    def _shown(self, row: int, excess: float) -> float:
        """A row that is undefined counts as broken by its whole scale."""
        return self._wording.shown(self._bound[row] + (excess if np.isfinite(excess) else 1) / self._per_scale[row])

    def _at(self, row: int) -> Violation:
        index, t = self._rows[row].index(), int(self._period_of[row])
        if self._is_alike:
            index = (*index[:-1], t) if isinstance(index, tuple) else t
        where = self._wording.where(index)
        if t >= 0:
            where = ", ".join(
                filter(None, [where.removesuffix(self._timeline.label(t)).rstrip(", "), self._timeline.when(t)])
            )
        return Violation(
            key=self._wording.key_of(self._family, self._upper),
            limit=self._wording.title,
            where=where,
            value=self._shown(row, self._by_row[row]),
            bound=self._wording.shown(self._bound[row]),
            unit=self._wording.unit,
        )


def sides_of(model: Model, limit: Rows, lowered: LoweredLimit) -> Iterator[Side]:
    for upper, bounds in ((False, lowered.lower), (True, lowered.upper)):
        if bounds is not None and np.isfinite(bounds).any():
            yield Side(model, limit, lowered, upper)
