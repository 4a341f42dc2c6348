"""What each node of a solved circuit is: a phase or a neutral, of a system with or without an earth.

A wire is the nodes that conductors join end to end. A zone is the wires that share a winding: one voltage level, with
one way of earthing.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

Node = tuple[str, int]  # a bus, and a number there that is not earth's 0
WOUND = ("transformer", "autotrans")
_LIVE_PU = 0.3
_CONTRADICTION = 1.3  # no tap or choice of nominal voltage explains a base that is this many times a winding's
_SAME_LEVEL = 1.1
_LOPSIDED = 1.4  # a high leg is √3 times the others
_ROOT_3 = math.sqrt(3)


class Pair(NamedTuple):
    start: int
    end: int
    between_phases: bool
    base_v: float


class _Groups:
    def __init__(self) -> None:
        self._above: dict[Node, Node] = {}

    def of(self, node: Node) -> Node:
        while (above := self._above.get(node, node)) != node:
            self._above[node] = self._above.get(above, above)
            node = self._above[node]
        return node

    def join(self, nodes: list[Node]) -> None:
        for node in nodes[1:]:
            self._above[self.of(node)] = self.of(nodes[0])


def terminals(element: dict[str, Any]) -> list[list[Node]]:
    size = len(element["nodes"]) // len(element["buses"])
    found = [[(bus, n) for n in element["nodes"][k * size : (k + 1) * size]] for k, bus in enumerate(element["buses"])]
    if element["kind"] == "autotrans":  # its series winding ends at the second bus
        found[0][size // 2 :] = found[1][: size // 2]
    return found


class Wiring:
    def __init__(self, document: dict[str, Any]) -> None:
        self._buses = {bus["name"]: bus for bus in document["buses"]}
        self._volts = {
            (bus["name"], number): complex(*bus["volts"][2 * k : 2 * k + 2])
            for bus in document["buses"]
            for k, number in enumerate(bus["nodes"])
        }
        elements = [each for each in document["elements"] if each["enabled"]]
        self._wires, self._zones = _Groups(), _Groups()
        earthed, lined, stars, ratings = [], [], [], []
        for element in elements:
            for nodes in _conductors(element):
                live = [node for node in nodes if node[1]]
                self._zones.join(live)
                if len(live) == 2 and (element["kind"] == "line" or nodes[0][0] != nodes[1][0]):
                    self._wires.join(live)
                    lined += live[:1]
                earthed += live if len(live) == 1 and element["kind"] != "capacitor" else []
            for ends, star, rated in _windings(element):
                live = [node for node in ends if node[1]]
                self._zones.join(live)
                earthed += live[:1] if len(live) < len(ends) else []
                stars += [star] if star and star[1] else []
                ratings += [(live[0], each) for each in rated if live and each > 0]
        self._earthed = set(map(self._zones.of, earthed))
        self._lined, self._stars = set(map(self._wires.of, lined)), set(map(self._wires.of, stars))
        self._rated: defaultdict[Node, set[float]] = defaultdict(set)  # the voltages across a zone's windings
        for node, volts in ratings:
            self._rated[self._zones.of(node)].add(volts)
        # A star point is a neutral where customers use it, and not where it only belongs to one piece of equipment.
        loaded = (terminals(each)[0] for each in elements if "delta" in each)
        secondary = (nodes for each in elements if each["kind"] in WOUND for nodes in terminals(each)[1:])
        used, given = ({self._wires.of(node) for nodes in each for node in nodes} for each in (loaded, secondary))
        self._neutral_if_low = self._lined | {w for w in given if w in used or self._zones.of(w) in self._earthed}
        self._live_wires = {self._wires.of(node) for node in self._volts if self._is_live(node)}

    def _is_live(self, node: Node) -> bool:
        return bool(abs(self._volts[node]) > _LIVE_PU * self._buses[node[0]]["kv_ln"] * 1e3 > 0)

    def _across(self, bus: str, start: int, end: int) -> float:
        return abs(self._volts[bus, start] - self._volts.get((bus, end), 0))

    def mended_base_kv(self, bus: str) -> float | None:
        """To earth, for a bus whose base fits none of the windings of its zone, nor its own voltages."""
        numbers, base_v = self._buses[bus]["nodes"], self._buses[bus]["kv_ln"] * 1e3
        rated = self._rated[self._zones.of((bus, numbers[0]))] if numbers else ()
        widest = max((self._across(bus, a, b) for a in numbers for b in numbers), default=0.0)
        if not rated or widest < 1 or any(_is_near(base_v * k, v, _CONTRADICTION) for v in rated for k in (1, _ROOT_3)):
            return None
        nearest = min(rated, key=lambda volts: abs(math.log(volts / widest)))
        return nearest / _ROOT_3 / 1e3 if _is_near(nearest, widest, _CONTRADICTION) else None

    def customer_pairs(self, bus: str) -> list[Pair]:
        phases, neutrals = [], []
        for number in sorted(self._buses[bus]["nodes"]):
            node = (bus, number)
            wire, is_earthed = self._wires.of(node), self._zones.of(node) in self._earthed
            if wire in self._stars or (wire not in self._live_wires and (is_earthed or number > 3)):
                neutrals += [number] if wire in self._neutral_if_low else []
            elif (number <= 3 or wire in self._lined) and (self._is_live(node) or not is_earthed):
                phases.append(number)
        if not phases:
            return []
        zone, neutral = self._zones.of((bus, phases[0])), neutrals[-1] if neutrals else 0
        to_neutral = [(phase, neutral) for phase in phases]
        around = list(zip(phases, [*phases[1:], phases[0]], strict=True))[: len(phases) if len(phases) > 2 else 1]
        if len(phases) > 1 and ((zone not in self._earthed and not neutral) or self._is_delta(bus, to_neutral, around)):
            return [Pair(a, b, True, self._base_v(bus, zone, a, b, _ROOT_3)) for a, b in around]
        return [Pair(a, b, False, self._base_v(bus, zone, a, b, 1.0)) for a, b in to_neutral]

    def _is_delta(self, bus: str, to_neutral: list[tuple[int, int]], around: list[tuple[int, int]]) -> bool:
        """Earthed at the middle of one winding, so that one phase stands high."""
        star, ring = ([self._across(bus, *pair) for pair in pairs] for pairs in (to_neutral, around))
        return len(ring) == 3 and max(star) > _LOPSIDED * min(star) and max(ring) < _SAME_LEVEL**2 * min(ring)

    def _base_v(self, bus: str, zone: Node, start: int, end: int, times: float) -> float:
        """The bus's base, unless a winding of another rating gives this voltage, as 120 V does under a 240 V base."""
        usual, solved = float(self._buses[bus]["kv_ln"] * 1e3 * times), self._across(bus, start, end)
        rated = self._rated[zone]
        if not solved or any(_is_near(usual, volts, _SAME_LEVEL) for volts in rated if _is_near(solved, volts, 1.45)):
            return usual
        return min((usual, *sorted(rated)), key=lambda volts: abs(math.log(volts / solved)))


def _is_near(one: float, other: float, ratio: float) -> bool:
    return other / ratio < one < other * ratio


def _conductors(element: dict[str, Any]) -> Iterator[tuple[Node, ...]]:
    if element["kind"] in ("line", "reactor", "capacitor") and len(element["buses"]) == 2:
        is_shunt_bank = element["kind"] != "line" and element["phases"] > 1 and element["is_shunt"]
        yield from () if is_shunt_bank else zip(*terminals(element), strict=True)


def _windings(element: dict[str, Any]) -> Iterator[tuple[list[Node], Node | None, list[float]]]:
    """The nodes that each winding or source joins, its star point, and its rated voltages."""
    phases = element["phases"]
    if element["kind"] == "vsource":
        first, second = terminals(element)
        volts = element["basekv"] * 1e3
        yield first + second, second[0] if phases > 1 else None, [volts, volts / _ROOT_3][: min(phases, 2)]
    for k, (nodes, winding) in enumerate(zip(terminals(element), element.get("windings", ()), strict=False)):
        is_series = element["kind"] == "autotrans" and k == 0
        volts, is_star = winding["rated_kv"] * 1e3, phases > 1 and not (winding["delta"] or is_series)
        used = nodes if is_series else nodes[: phases + 1] if is_star or phases < 3 else nodes[:phases]
        yield used, nodes[phases] if is_star else None, [volts, volts / _ROOT_3][: min(phases, 2)]
