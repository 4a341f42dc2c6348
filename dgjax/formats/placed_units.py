"""A plan as the writers take it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder


@dataclass(frozen=True)
class PlacedUnit:
    """A unit at one period's operating point. Generation is positive; a capacitor supplies `q_kvar` at 1 pu."""

    name: str
    bus: str
    kind: Literal["generator", "storage", "capacitor"] = "generator"
    size_kw: float = 0.0
    p_kw: float = 0.0
    q_kvar: float = 0.0
    energy_kwh: float = 0.0

    @property
    def rating_kva(self) -> float:
        return max(self.size_kw, math.hypot(self.p_kw, self.q_kvar))


def check_units(feeder: Feeder, units: Sequence[PlacedUnit]) -> None:
    for unit in units:
        place = f"unit '{unit.name}'"
        if unit.kind not in ("generator", "storage", "capacitor"):
            raise InputError(f"its kind is '{unit.kind}', and must be generator, storage or capacitor", place=place)
        if not math.isfinite(unit.size_kw + unit.p_kw + unit.q_kvar + unit.energy_kwh):
            raise InputError("its figures must be finite", place=place)
        if feeder.bus_data[feeder.position(unit.bus)].internal:
            raise InputError(f"'{unit.bus}' is inside a piece of equipment, and is not a bus", place=place)
