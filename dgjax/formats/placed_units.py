"""A plan as the writers take it."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from dgjax.errors import InputError
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_loading import Infeed, loaded
from dgjax.feeder.feeder import Feeder
from dgjax.formats.period_powers import PeriodPowers

UnitKind = Literal["generator", "storage", "capacitor", "load"]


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
    legs: tuple[int, ...] = ()  # on a circuit, the customers' legs that share it equally; by default all of its bus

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
        if feeder.circuit:
            own = feeder.circuit.customers.of_bus(feeder.position(unit.bus))
            if not own or not set(unit.legs) <= set(own):
                raise InputError(f"bus '{unit.bus}' does not have the phases that it needs", place=place)


def legs_used(feeder: Feeder, unit: PlacedUnit) -> Sequence[int]:
    assert feeder.circuit
    return unit.legs or feeder.circuit.customers.of_bus(feeder.position(unit.bus))


def as_balanced(feeder: Feeder, units: Sequence[PlacedUnit], suffix: str, own: str) -> tuple[Feeder, list[str]]:
    """For a format that cannot hold the feeder's phases as its `own` does: the equivalent, and a logged warning."""
    if feeder.circuit is None:
        return feeder, []
    way_out = f"Export it as {own}, which keeps the phases."
    if reason := feeder.circuit.no_equivalent:
        cause = f"can be written as {suffix} only as a balanced equivalent, and has none ({reason.rstrip('.')})."
        raise InputError(f"{cause} {way_out}", file=feeder.origin)
    customers = feeder.circuit.customers
    spread = any(len(legs_used(feeder, unit)) < len(customers.of_bus(feeder.position(unit.bus))) for unit in units)
    warning = (
        f"The plan is written on the feeder's balanced equivalent{', with every unit on all phases' * spread}, so its "
        f"loss and voltages are not the run's. {way_out}"
    )
    logging.getLogger("dgjax").warning(f"Warning: {warning}")
    return replace(feeder, circuit=None), [warning]


def planned_circuit(feeder: Feeder, units: Sequence[PlacedUnit], powers: PeriodPowers) -> Circuit:
    """The feeder's circuit with the period's loads and the units in it."""
    circuit = powers.applied_to(feeder).circuit
    assert circuit
    infeeds = (
        Infeed(legs_used(feeder, unit), complex(unit.p_kw, unit.q_kvar), unit.kind == "capacitor") for unit in units
    )
    return loaded(circuit, np.ones(len(feeder.buses)), infeeds)
