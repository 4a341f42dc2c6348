"""What the kinds of `[[unit]]` share."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.inverter_curves import InverterCurves
from dgjax.study.kinds.asset import Asset

if TYPE_CHECKING:
    from dgjax.study.unit_schema import Unit

Fault = tuple[str, str]  # a key, and what is wrong with it


@dataclass(frozen=True, eq=False)
class Candidate(Asset):
    """One unit that a plan places, sizes and runs. Its output is counted in the direction of its kind."""

    keys: ClassVar[tuple[str, ...]]  # those that it takes, of the keys that not every unit does
    kw_per_output: ClassVar[int] = 0  # fed into the network: 1, -1, or 0 where availability means no active power

    spec: "Unit"
    table: int  # position among the study's unit tables

    @staticmethod
    def fault(spec: "Unit") -> Fault | None:
        """The first fault in the kind's own keys."""
        return None

    @staticmethod
    def follows_weather(spec: "Unit") -> bool:
        """Whether scenarios and Monte Carlo draws change what is available."""
        return False

    @property
    def step_kw(self) -> float | None:
        return self.spec.step_kw

    @property
    def min_kwh(self) -> float:
        return 0.0

    @property
    def max_kwh(self) -> float:
        return 0.0

    @property
    def controllable(self) -> bool:
        return self.spec.operation != "must_run"

    @property
    def curves(self) -> InverterCurves | None:
        """Those by which it answers its voltage. A plan then holds what it offers, and the power flow the rest."""
        return None

    @property
    def free_kva_per_kw(self) -> float | None:
        """The circle within which a plan chooses its reactive power, if it does."""
        return None if self.curves else self.spec.inverter_kva_per_kw

    @property
    def has_schedule(self) -> bool:
        return self.controllable or bool(self.free_kva_per_kw) or self.kvar_per_kw[0] < self.kvar_per_kw[1]

    @property
    def has_reactive_power(self) -> bool:
        return self.kvar_per_size != (0, 0)

    @property
    def kvar_per_kw(self) -> tuple[float, float]:
        """The least and most reactive power for each kW of active power."""
        return (tangent(self.spec.power_factor),) * 2

    @property
    def resting_kvar_per_kw(self) -> float:
        """Its fixed ratio, or none where it has the choice."""
        low, high = self.kvar_per_kw
        return low if low == high else 0.0

    @property
    def kvar_per_size(self) -> tuple[float, float]:
        """The least and most reactive power that it feeds in, for each kW of size."""
        if rating := self.free_kva_per_kw:
            return -rating, rating
        ends = [0.0, *(self.kw_per_output * ratio for ratio in self.kvar_per_kw)]
        return min(ends), max(ends)

    def least_output(self, availability: Floats) -> Floats:
        """As a share of size."""
        return np.minimum(availability, self.spec.min_output if self.controllable else 1.0)

    def feeds(self, output: Floats) -> tuple[Floats, Floats]:
        """The kW and kvar that it feeds in at this output, if its reactive power is not scheduled."""
        p_kw = self.kw_per_output * output
        return p_kw, p_kw * self.resting_kvar_per_kw

    def unplanned(self, availability: Floats) -> tuple[Floats, Floats]:
        share = self.least_output(availability) if self.spec.operation == "dispatchable" else availability
        return self.feeds(self.existing * self.max_kw * share)


def tangent(power_factor: float) -> float:
    return math.tan(math.acos(power_factor))
