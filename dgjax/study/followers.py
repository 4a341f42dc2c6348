"""Loads and generators that follow data of their own, gathered until the data are put on the study's periods."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.formats.series.aligning import Alignment
from dgjax.formats.series.time_axis import Axis
from dgjax.study.own_series import MAX_VALUES, Follower, OwnSeries, packed

Timed = tuple[Axis, Floats]


@dataclass
class Followers:
    found: list[Follower] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _series: tuple[dict[Hashable, tuple[int, Timed | None]], ...] = field(default_factory=lambda: ({}, {}))

    def series(self, is_generator: bool, key: Hashable, values: Timed | None) -> int:
        """Its position. With no values it is 1 throughout."""
        known = self._series[is_generator]
        return known.setdefault(key, (len(known), values))[0]

    def add(self, **keys: Any) -> None:
        self.found.append(Follower(**keys))

    @property
    def axes(self) -> list[Axis]:
        return list(dict.fromkeys(timed[0] for known in self._series for _, timed in known.values() if timed))

    def stored(self, alignment: Alignment) -> OwnSeries:
        if (count := sum(map(len, self._series))) * alignment.periods > MAX_VALUES:
            raise InputError(
                f"{count:,} series of {alignment.periods:,} periods exceed the limit of {MAX_VALUES:,} values. "
                "Set a longer `step_minutes`."
            )
        of_loads, of_generators = (
            [packed(alignment.of(*timed) if timed else np.ones(alignment.periods)) for _, timed in known.values()]
            for known in self._series
        )
        return OwnSeries(
            periods=alignment.periods, of_loads=of_loads, of_generators=of_generators, followers=self.found
        )
