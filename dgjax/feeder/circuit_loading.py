"""A circuit at one operating point: its loads scaled, and units as legs of their own."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.circuit import NONE, Circuit, Legs
from dgjax.feeder.load_laws import LAW_COLUMNS, Law, Part

_IMPEDANCE = Law(Part(z=1.0, p=0.0), Part(z=1.0, p=0.0))


class Infeed(NamedTuple):
    legs: Sequence[int]  # of the circuit's customers, which share it equally
    kva: complex
    is_impedance: bool = False  # and `kva` is then that at 1 pu


def loaded(circuit: Circuit, bus_factors: Floats, infeeds: Iterable[Infeed] = ()) -> Circuit:
    """`bus_factors` multiplies each bus's loads, and leaves its generators."""
    legs, customers = circuit.legs, circuit.customers
    factor = np.where(legs.load >= 0, bus_factors[legs.bus], 1.0)
    legs = replace(legs, kw=legs.kw * factor, kvar=legs.kvar * factor)
    shares = [(leg, each) for each in infeeds for leg in each.legs]
    at = np.array([leg for leg, _ in shares], dtype=int)
    drawn = np.array([-each.kva / len(each.legs) for _, each in shares], dtype=complex)
    laws = np.reshape([(_IMPEDANCE if each.is_impedance else Law()).as_row() for _, each in shares], (-1, LAW_COLUMNS))
    pairs = customers.start[at], customers.end[at], customers.base_v[at], customers.bus[at]
    added = Legs(*pairs, drawn.real, drawn.imag, np.full(len(at), NONE), laws)
    joined = (np.concatenate([getattr(part, field.name) for part in (legs, added)]) for field in fields(Legs))
    return replace(circuit, legs=Legs(*joined))
