"""The solved circuit that the engine wrote down: its buses' voltages, and its elements' terminals."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dgjax.arrays import Complexes
from dgjax.errors import InputError

_LIVE_PU = 0.3  # below this, a node is a neutral or has no supply


def complexes(pairs: list[float]) -> Complexes:
    return np.array(pairs, dtype=float).view(np.complex128)


@dataclass(frozen=True)
class SolvedBus:
    record: dict[str, Any]

    @property
    def kv(self) -> float:
        """The base, line to line."""
        return float(f"{self.record['kv_ln'] * math.sqrt(3):.10g}")

    @cached_property
    def v_pu(self) -> dict[int, complex]:
        """The voltage of each live node."""
        volts, base = complexes(self.record["volts"]).tolist(), self.record["kv_ln"] * 1e3
        return {
            node: v / base for node, v in zip(self.record["nodes"], volts, strict=True) if abs(v) > _LIVE_PU * base > 0
        }

    @property
    def phasor(self) -> complex:
        """The mean voltage, at the angle that phase 1 has or would have."""
        turned = sum(v * cmath.rect(1, math.radians(120 * (node - 1))) for node, v in self.v_pu.items())
        return cmath.rect(sum(map(abs, self.v_pu.values())) / len(self.v_pu), cmath.phase(turned))


@dataclass(frozen=True)
class Element:
    record: dict[str, Any]
    circuit: dict[str, SolvedBus]

    def __getitem__(self, key: str) -> Any:
        return self.record[key]

    def error(self, cause: str) -> InputError:
        return InputError(cause, place=self["name"])

    @property
    def primitive(self) -> Complexes:
        """Its admittance, with every conductor closed."""
        return complexes(self["primitive"]).reshape(len(self["nodes"]), -1).T.copy()

    @property
    def shunt(self) -> Complexes:
        """The part of that which is not its series impedance."""
        y, half = self.primitive, len(self["nodes"]) // 2
        if "shunt" in self.record:
            return complexes(self["shunt"]).reshape(y.shape).T.copy()
        return y if self["is_shunt"] else np.asarray(y + np.kron([[1, -1], [-1, 1]], y[:half, half:]), complex)

    @property
    def is_supplied(self) -> bool:
        return all(bus in self.circuit for bus in self["buses"])

    def bus(self, terminal: int = 0) -> SolvedBus:
        return self.circuit[self["buses"][terminal]]

    def nodes(self, terminal: int = 0) -> list[int]:
        conductors = len(self["nodes"]) // len(self["buses"])
        return list(self["nodes"][terminal * conductors : (terminal + 1) * conductors])

    def v_pu(self, terminal: int = 0) -> Complexes:
        """Each conductor's voltage, 0 where it is not live."""
        return np.array([self.bus(terminal).v_pu.get(node, 0) for node in self.nodes(terminal)], dtype=complex)

    def pattern(self, terminal: int = 0) -> Complexes:
        """The conductors' voltages if they were balanced: 1 pu, and 120° or (split phase) 180° apart."""
        v_pu = self.v_pu(terminal)
        sixths = np.round((np.angle(v_pu) - np.angle(v_pu[np.argmax(v_pu != 0)])) / (np.pi / 3))
        return np.asarray(np.exp(1j * np.pi / 3 * sixths) * (v_pu != 0))

    def nominal_kv(self, terminal: int = 0) -> float:
        """What the element's rated kV would be at 1 pu. That of a single-phase one is across its two conductors."""
        if self["phases"] > 1:
            return self.bus(terminal).kv
        first, second = [*self.pattern(terminal), 0][:2]
        return float(abs(first - second)) * self.bus(terminal).kv / math.sqrt(3)

    @property
    def power_kva(self) -> complex:
        """What the element draws in the solution."""
        return complex(complexes(self["powers"]).sum())


def elements_of(document: dict[str, Any]) -> list[Element]:
    """Every element, on the buses that have a supply."""
    circuit = {record["name"]: bus for record in document["buses"] if (bus := SolvedBus(record)).v_pu}
    return [Element(record, circuit) for record in document["elements"]]
