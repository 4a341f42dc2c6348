"""A plan as the writers take it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder

UnitKind = Literal["generator", "storage", "capacitor", "load"]
LoadFactors = Mapping[str, float]  # on the feeder's own loads, by bus; 1 where a bus is left out


@dataclass(frozen=True)
class PlacedUnit:
    """A unit at one period's operating point. Generation is positive, so a load's powers are negative.

    A capacitor supplies `q_kvar` at 1 pu. The other kinds have constant power, and no load factor scales them.
    """

    name: str
    bus: str
    kind: UnitKind = "generator"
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
        if unit.kind not in get_args(UnitKind):
            raise InputError(f"its kind is '{unit.kind}', not one of {', '.join(get_args(UnitKind))}", place=place)
        if not math.isfinite(unit.size_kw + unit.p_kw + unit.q_kvar + unit.energy_kwh):
            raise InputError("its figures must be finite", place=place)
        if feeder.bus_data[feeder.position(unit.bus)].internal:
            raise InputError(f"'{unit.bus}' is inside a piece of equipment, and is not a bus", place=place)
