"""Storage in a study."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import Field

from dgjax.study.documents import KeyedError
from dgjax.study.fields import HOURS_A_DAY, Efficiency, Kw, Money, PositiveKw, Share, Table
from dgjax.study.kinds.asset import Idle
from dgjax.study.kinds.candidate import Candidate, Fault

if TYPE_CHECKING:
    from dgjax.study.timeline import Timeline
    from dgjax.study.unit_schema import Unit


class StorageTechnology(Table):
    charge_efficiency: Efficiency = Field(default=0.95, description="Storage: energy stored over energy drawn.")
    discharge_efficiency: Efficiency = Field(
        default=0.95, description="Storage: energy delivered over energy released."
    )
    soc_min: Share = Field(default=0.0, description="Storage: lowest state of charge.")
    soc_max: Share = Field(default=1.0, description="Storage: highest state of charge.")
    capital_per_kwh: Money = Field(default=0.0, description="Storage: capital cost per kWh of energy capacity.")


class StorageUnit(Table):
    size_kwh: PositiveKw | None = Field(default=None, description="Storage: a fixed energy capacity.")
    min_kwh: Kw = Field(default=0.0, description="Storage: least energy capacity of a built unit.")
    max_kwh: PositiveKw | None = Field(default=None, description="Storage: largest energy capacity.")
    duration_hours: float | None = Field(default=None, gt=0, le=1000, description="Storage: energy capacity over size.")


class Storage(Candidate):
    kind = title = "storage"
    element = "storage"
    keys = (
        *StorageTechnology.model_fields,
        *StorageUnit.model_fields,
        "operation",
        "inverter_kva_per_kw",
        "om_per_kwh",
    )

    @staticmethod
    def fault(spec: "Unit") -> Fault | None:
        ways = [key for key in ("size_kwh", "duration_hours", "max_kwh") if getattr(spec, key)]
        if not ways:
            return "max_kwh", "storage needs `max_kwh`, `size_kwh` or `duration_hours`."
        if others := ways[1:] + ["min_kwh"] * (spec.min_kwh > 0 and ways[0] != "max_kwh"):
            return others[0], f"cannot be given together with `{ways[0]}`."
        if spec.min_kwh > (spec.max_kwh or math.inf):
            return "min_kwh", "exceeds `max_kwh`."
        return ("soc_min", "must be below `soc_max`.") if spec.soc_min >= spec.soc_max else None

    @property
    def min_kwh(self) -> float:
        hours = self.spec.duration_hours
        return self.min_kw * hours if hours else self.spec.size_kwh or self.spec.min_kwh

    @property
    def max_kwh(self) -> float:
        hours = self.spec.duration_hours
        return self.max_kw * hours if hours else self.spec.size_kwh or self.spec.max_kwh or 0.0

    @property
    def controllable(self) -> bool:
        return True

    @property
    def unplanned_kwh(self) -> tuple[float, float]:
        energy_kwh = self.existing * self.max_kwh
        return energy_kwh, energy_kwh * self.spec.soc_min

    def idle_keys(self) -> Iterator[Idle]:
        yield ("unit", self.table, "operation"), "storage is always dispatched"

    def check_periods(self, periods: "Timeline") -> None:
        if periods.steps < 2 or periods.duration.max() > HOURS_A_DAY:
            cause = "storage needs a day of two or more periods, in order. Weight whole days with `days`."
            raise KeyedError(cause, "periods", "hours")
