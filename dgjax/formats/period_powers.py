"""What the feeder's own loads and generators do in one period, as the writers take it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dgjax.arrays import Complexes
from dgjax.feeder.circuit import NONE
from dgjax.feeder.feeder import Feeder

NEGLIGIBLE_KVA = 1e-9
_NOISE = 1e-6  # of a power that was taken from a solution


@dataclass(frozen=True, eq=False)
class PeriodPowers:
    load_kva: Complexes  # by bus, at 1 pu
    generation_kva: Complexes  # by bus
    leg_kva: Complexes  # what each leg of a circuit draws
    shaped_kva: Mapping[str, complex] = field(default_factory=dict)  # of the generators that have their own shapes
    generation_factor: float = 1.0  # on the other generators

    def applied_to(self, feeder: Feeder) -> Feeder:
        buses = tuple(
            replace(bus, load_kw=load.real, load_kvar=load.imag, generation_kw=fed.real, generation_kvar=fed.imag)
            for bus, load, fed in zip(
                feeder.bus_data, self.load_kva.tolist(), self.generation_kva.tolist(), strict=True
            )
        )
        if circuit := feeder.circuit:
            circuit = replace(circuit, legs=replace(circuit.legs, kw=self.leg_kva.real, kvar=self.leg_kva.imag))
        return replace(feeder, bus_data=buses, circuit=circuit)


def with_load_factors(feeder: Feeder, factors: Mapping[str, float] | None = None) -> PeriodPowers:
    """By bus; 1 where a bus is left out."""
    by_bus, leg_kva = np.array([(factors or {}).get(bus, 1.0) for bus in feeder.buses]), np.zeros(0, complex)
    if feeder.circuit:
        kw, kvar = feeder.circuit.legs.scaled(by_bus[:, None])
        leg_kva = (kw + 1j * kvar)[:, 0]
    return PeriodPowers(bus_kva(feeder, "load") * by_bus, bus_kva(feeder, "generation"), leg_kva)


def with_leg_powers(feeder: Feeder, leg_kva: Complexes) -> PeriodPowers:
    """Each bus of the balanced equivalent changes as the sum of its legs does."""
    assert feeder.circuit
    legs = feeder.circuit.legs

    def by_bus(kind: str, signs: Complexes) -> Complexes:
        before, after = np.zeros((2, len(feeder.buses)), complex)
        np.add.at(before, legs.bus, signs * (legs.kw + 1j * legs.kvar))
        np.add.at(after, legs.bus, signs * leg_kva)
        changes = map(rescaling, before.tolist(), after.tolist())
        return np.array([each.of(own) + each.rest for each, own in zip(changes, bus_kva(feeder, kind), strict=True)])

    is_load = (legs.load != NONE).astype(complex)
    return PeriodPowers(by_bus("load", is_load), by_bus("generation", is_load - 1), leg_kva)


def bus_kva(feeder: Feeder, kind: str) -> Complexes:
    return feeder.column(f"{kind}_kw") + 1j * feeder.column(f"{kind}_kvar")


@dataclass(frozen=True)
class Rescaling:
    """From one power to another: a factor on each part, and what no factor gives because that part was 0."""

    on_kw: float
    on_kvar: float
    rest: complex

    def of(self, kva: complex) -> complex:
        return complex(kva.real * self.on_kw, kva.imag * self.on_kvar)

    @property
    def scales(self) -> bool:
        return not (math.isclose(self.on_kw, 1) and math.isclose(self.on_kvar, 1))


def rescaling(before: complex, after: complex) -> Rescaling:
    has_kw, has_kvar = (abs(part) > NEGLIGIBLE_KVA + _NOISE * abs(before) for part in (before.real, before.imag))
    on_kvar = after.imag / before.imag if has_kvar else 1.0
    on_kw = after.real / before.real if has_kw else on_kvar
    rest = complex(0 if has_kw else after.real, 0 if has_kvar else after.imag)
    return Rescaling(
        on_kw, on_kvar if has_kvar else on_kw, rest if abs(rest) > NEGLIGIBLE_KVA + _NOISE * abs(after) else 0j
    )
