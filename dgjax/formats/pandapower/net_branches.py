"""pandapower's lines, transformers, impedances and switches. Each branch is labelled like "line 3"."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from dgjax.feeder.feeder import Branch
from dgjax.formats.builder import Builder, pi_branch
from dgjax.formats.pandapower.elements import Element, Tables
from dgjax.formats.pandapower.transformers import SIDES, three_windings, two_windings

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}


class BranchReader:
    def __init__(self, tables: Tables, builder: Builder, kv_of: dict[str, float], settings: Element) -> None:
        """`kv_of` has every bus, and the builder only those in service."""
        self._tables, self._builder, self._kv_of, self._settings = tables, builder, kv_of, settings
        self._as_t = settings.text("trafo_model") != "pi"
        self._by_current = settings.text("trafo_loading") != "power"
        self._switch_angle = cmath.rect(1, math.atan2(1, settings.number("switch_rx_ratio", 2)))
        self._switches: defaultdict[str, list[Element]] = defaultdict(list)  # by the label of what they switch
        for switch in tables["switch"]:
            if switch.text("et") not in ("b", *SWITCHED_TABLES):
                raise switch.error("et must be b, l, t or t3")
            switch.used.update(("bus", "closed"))  # also where its branch is out of service
            table = SWITCHED_TABLES.get(switch.text("et"))
            self._switches[f"{table} {switch.reference('element')}" if table else ""].append(switch)
        self._has_line_switches = any(label.startswith("line") for label in self._switches)

    def read(self) -> None:
        for line in self._tables["line"]:
            self._add(line, self._line(line))
        characteristics = self._tables["trafo_characteristic_table"]
        for trafo in self._tables["trafo"]:
            ends, kv = self._ends(trafo, "hv_bus", "lv_bus")
            branch = two_windings(trafo, characteristics).branch(trafo.label, ends, kv, self._as_t)
            branch = replace(branch, switchable=trafo.label in self._switches, rated_by_current=self._by_current)
            self._add(trafo, _derated(trafo, branch))
        for trafo in self._tables["trafo3w"]:
            if trafo.in_service:
                self._add_star(trafo)
        for impedance in self._tables["impedance"]:
            self._add(impedance, self._impedance(impedance))
        for switch in self._switches[""]:
            ends, kv = self._ends(switch, "bus", "element")
            if ends[0] != ends[1]:
                z_ohm = switch.number("z_ohm", 0) * self._switch_angle * (kv[1] / kv[0]) ** 2
                branch = replace(pi_branch(switch.label, ends, z_ohm), equipment="switch")
                self._add(
                    switch,
                    replace(_with_ampacity(branch, switch.limit("in_ka"), kv[0]), closed=switch.flag("closed", True)),
                )

    def _ends(self, element: Element, *columns: str) -> tuple[tuple[str, str], tuple[float, float]]:
        start, end = (bus_of(element, column, self._kv_of) for column in columns)
        return (start, end), (self._kv_of[start], self._kv_of[end])

    def _line(self, line: Element) -> Branch:
        ends, kv = self._ends(line, "from_bus", "to_bus")
        length_km, parallel = line.number("length_km"), line.positive("parallel", 1)
        z_ohm = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km")) * length_km / parallel
        b_s = 2 * math.pi * self._settings.positive("f_hz", 50) * line.number("c_nf_per_km") * 1e-9
        leg_s = complex(line.number("g_us_per_km", 0) * 1e-6, b_s) * length_km * parallel / 2
        referred = (kv[1] / kv[0]) ** 2  # runpp takes a line's base from its from bus
        branch = pi_branch(line.label, ends, z_ohm * referred, (leg_s / referred, leg_s / referred))
        branch = replace(branch, length_km=length_km if length_km >= 0 else None)
        ampacity_ka = line.limit("max_i_ka")
        branch = _with_ampacity(branch, ampacity_ka and ampacity_ka * parallel, kv[0])
        return _derated(line, replace(branch, switchable=line.label in self._switches or not self._has_line_switches))

    def _impedance(self, element: Element) -> Branch:
        ends, kv = self._ends(element, "from_bus", "to_bus")
        forward, back = (complex(element.number(f"r{way}_pu"), element.number(f"x{way}_pu")) for way in ("ft", "tf"))
        if forward != back and element.in_service:
            raise element.error("dgjax cannot model an impedance that differs with its direction")
        base_ohm = kv[1] ** 2 / element.positive("sn_mva")
        near, far = (
            complex(element.number(f"g{end}_pu", 0), element.number(f"b{end}_pu", 0)) / base_ohm for end in "ft"
        )
        branch = pi_branch(element.label, ends, forward * base_ohm, (near, far))
        return replace(branch, switchable=False, equipment="impedance")

    def _add_star(self, trafo: Element) -> None:
        buses = [bus_of(trafo, f"{side}_bus", self._kv_of) for side in SIDES]
        star = self._builder.add_internal_bus(f"{trafo.label} star", self._kv_of[buses[0]])
        self._kv_of[star] = self._kv_of[buses[0]]
        for side, bus, windings in zip(SIDES, buses, three_windings(trafo), strict=True):
            ends = (bus, star) if side == "hv" else (star, bus)
            kv = self._kv_of[ends[0]], self._kv_of[ends[1]]
            arm = windings.branch(f"{trafo.label} {side}", ends, kv, self._as_t)
            if arm.r_ohm < 0:  # an optimiser would be rewarded for loading it
                self._builder.warnings.append(
                    f"The star equivalent of {trafo.label} has a negative resistance on its {side} side "
                    f"({arm.r_ohm:.3g} ohm). It is taken as 0, so the loss is slightly above runpp's."
                )
            self._add(
                trafo, _derated(trafo, replace(arm, r_ohm=max(arm.r_ohm, 0.0), rated_by_current=self._by_current))
            )

    def _add(self, element: Element, branch: Branch) -> None:
        """Add a branch as its switches and buses leave it: closed, open, or energised from one end."""
        ends = (branch.from_bus, branch.to_bus)
        off = [bus for bus in ends if bus not in self._builder.buses]
        opened = {s.reference("bus") for s in self._switches.get(element.label, []) if not s.flag("closed", True)}
        live = [bus for bus in ends if bus not in opened and bus not in off]
        if not element.in_service or not live or (off and element.table != "line"):
            branch = replace(branch, closed=False)
        elif len(live) == 1 and (element.table != "line" or branch.g_from_us or off):
            branch = self._with_loose_end(branch, live[0])
        elif len(live) == 1:
            branch = replace(branch, closed=False, charged_from=live[0])
        self._builder.branches.append(branch)

    def _with_loose_end(self, branch: Branch, live: str) -> Branch:
        """An idle branch that has a core or leakage loss, or nothing to close onto, ends at a bus of its own."""
        loose = branch.to_bus if live == branch.from_bus else branch.from_bus
        end = self._builder.add_internal_bus(f"{branch.label} open end", self._kv_of[loose])
        start, finish = (live, end) if live == branch.from_bus else (end, live)
        return replace(branch, from_bus=start, to_bus=finish, switchable=False)


def bus_of(element: Element, column: str, known: Mapping[str, object]) -> str:
    if (bus := element.reference(column)) not in known:
        raise element.error(f"its {column} is {bus}, and there is no such bus")
    return bus


def _with_ampacity(branch: Branch, ka: float | None, kv: float) -> Branch:
    return replace(branch, rating_kva=math.sqrt(3) * kv * ka * 1e3, rated_by_current=True) if ka else branch


def _derated(element: Element, branch: Branch) -> Branch:
    share = (element.limit("df") or 1) * (element.limit("max_loading_percent") or 100) / 100
    return replace(branch, rating_kva=branch.rating_kva and branch.rating_kva * share)
