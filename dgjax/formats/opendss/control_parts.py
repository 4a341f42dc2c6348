"""What the readers of controllers share: the circuit's parts by their names in OpenDSS, and settings as values."""

from typing import Any

from dgjax.feeder.circuit import EARTH, Circuit
from dgjax.feeder.circuit_controls import HIGHEST, LOWEST, MEAN, Conductor
from dgjax.formats.opendss.solved_circuit import elements_of
from dgjax.formats.opendss.wiring import terminals

PHASE_CHOICES = {"avg": MEAN, "max": HIGHEST, "min": LOWEST}


class NoRuleError(Exception):
    """Why a controller cannot be followed."""


class Settings:
    def __init__(self, texts: dict[str, str]) -> None:
        self.text = texts

    def __getitem__(self, key: str) -> float:
        return float(self.text[key])

    def is_set(self, key: str) -> bool:
        return self.text[key].startswith(("y", "t"))

    def positive(self, key: str) -> float:
        if not self[key] > 0:
            raise NoRuleError(f"its {key} is {self[key]:g}")
        return self[key]

    def phases(self, key: str, count: int) -> tuple[list[int], int]:
        """Those that it senses, from 0, and how it chooses among them."""
        if (choice := PHASE_CHOICES.get(self.text[key][:3])) is not None:
            return list(range(count)), choice
        return [int(self[key]) - 1 if 1 <= self[key] <= count else 0], HIGHEST


class CircuitParts:
    def __init__(self, document: dict[str, Any], circuit: Circuit, legs: dict[str, list[int]]) -> None:
        self.circuit, self.legs = circuit, {name.lower(): own for name, own in legs.items()}
        self.records = {each["name"].lower(): each for each in elements_of(document)}
        self.linear = {each.name.lower(): k for k, each in enumerate(circuit.elements)}
        self.stated = {name.lower(): stated for name, stated in document["stated"].items()}
        self.bus_nodes = {bus["name"]: bus["nodes"] for bus in document["buses"]}
        self._nodes = {name: k for k, name in enumerate(circuit.nodes)}
        self._claimed: set[object] = set()

    def node(self, bus: str, number: int) -> int:
        if number and f"{bus}.{number}" not in self._nodes:
            raise NoRuleError(f"it senses node {bus}.{number}, which is not there")
        return self._nodes[f"{bus}.{number}"] if number else EARTH

    def terminal_nodes(self, name: str, terminal: int) -> list[int]:
        if name not in self.records or "nodes" not in self.records[name].record:
            raise NoRuleError(f"it senses {name}, which is not in service")
        return [self.node(*each) for each in terminals(self.records[name].record)[terminal]]

    def conductors(self, name: str, terminal: int) -> list[Conductor]:
        if name not in self.linear:
            raise NoRuleError(f"it meters {name}, which is no line or transformer in service")
        element = self.linear[name]
        return [(element, k) for k, own in enumerate(self.circuit.elements[element].terminal) if own == terminal]

    def claim(self, *equipment: object) -> None:
        if equipment in self._claimed:
            raise NoRuleError("another controller has the same equipment")
        self._claimed.add(equipment)
