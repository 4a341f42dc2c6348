"""A feeder conductor by conductor, in volts, siemens and amperes. Nodes are numbered in the order of `nodes`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dgjax.arrays import Bools, Complexes, Floats, Ints
from dgjax.feeder.circuit_controls import Controls
from dgjax.feeder.control_positions import ControlNames, Positions
from dgjax.feeder.load_laws import Law, law_from

EARTH = -1  # in place of a node. An array of node voltages with a 0 appended can be indexed by it
NONE = -1  # in place of a bus, a branch or a load


@dataclass(frozen=True, eq=False)
class Element:
    """Linear equipment. Each array has an entry for each conductor of each terminal, terminal by terminal."""

    name: str  # with its class: "Line.650632"
    nodes: Ints
    terminal: Ints
    admittance: Complexes  # with every conductor closed: the currents into it are this times its nodes' voltages
    is_open: Bools
    amps: Floats  # the rating; 0 where there is none
    branch: Ints  # position in `Feeder.branches`, or NONE. A bank's elements share one, and three windings have three
    shunt: Complexes  # the part of `admittance` that a new conductor or winding leaves as it is
    in_loss: bool = True  # what a shunt capacitor or reactor draws is not loss

    @cached_property
    def present_admittance(self) -> Complexes:
        """With no current in the open conductors."""
        y = self.admittance.copy()
        for k in np.flatnonzero(self.is_open):
            if abs(y[k, k]) > 1e-13 * abs(self.admittance[k, k]):  # or else its other end is open too
                y -= np.outer(y[:, k], y[k]) / y[k, k]
            y[k], y[:, k] = 0, 0
        return y


@dataclass(frozen=True, eq=False)
class Supply:
    """Voltages behind an impedance. The currents into it are ``admittance @ (its nodes' voltages − volts)``."""

    name: str
    source: int  # position in `Feeder.sources`
    nodes: Ints
    admittance: Complexes
    volts: Complexes


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of nodes of one bus. The voltage across one is its start's less its end's."""

    start: Ints
    end: Ints  # may be EARTH
    base_v: Floats  # across it at 1 pu
    bus: Ints  # position in `Feeder.buses`

    def __len__(self) -> int:
        return len(self.start)


@dataclass(frozen=True, eq=False)
class Legs(Pairs):
    """The two-terminal parts of the loads and the existing generators. `base_v` is a leg's rated voltage."""

    kw: Floats  # drawn at the rated voltage, so a generator's is negative
    kvar: Floats
    load: Ints  # position in `load_names`; NONE for a generator
    laws: Floats  # a row for each leg

    @property
    def law(self) -> Law:
        """Of all legs. ``law_from(laws[k].tolist())`` is that of one."""
        return law_from(self.laws.T)

    def scaled(self, factors: Floats) -> tuple[Floats, Floats]:
        """Each leg's kW and kvar, (leg, period), under factors on the loads of each bus, (bus, period)."""
        own = np.where(self.load[:, None] == NONE, 1, factors[self.bus])
        return self.kw[:, None] * own, self.kvar[:, None] * own


@dataclass(frozen=True, eq=False)
class Customers(Pairs):
    """The voltages that customers get, which are also where new units connect. In the order of buses, then phases."""

    phase: Ints  # the number of the start node at its bus
    to_phase: Ints  # that of the end node if it is a phase too, and 0 for a neutral or earth

    def of_bus(self, bus: int) -> range:
        return range(*np.searchsorted(self.bus, [bus, bus + 1]).tolist())

    def phase_name(self, k: int) -> str:
        """Such as "2", or "2-3" between phases."""
        return f"{self.phase[k]}-{self.to_phase[k]}" if self.to_phase[k] else str(self.phase[k])


class NewImpedance(NamedTuple):
    element: int
    upgrade: int  # position among a study's
    r_factor: float
    x_factor: float


class Opening(NamedTuple):
    element: int
    switch: int  # position among a study's
    is_open: Bools  # its conductors, while the switch is open


@dataclass(frozen=True, eq=False)
class Circuit:
    nodes: tuple[str, ...]  # "632.1"
    node_bus: Ints  # position in `Feeder.buses`; NONE for a bus that has no supply, or is only a star point
    base_v: Floats  # each node's, to earth
    elements: tuple[Element, ...]
    supplies: tuple[Supply, ...]
    legs: Legs
    customers: Customers
    load_names: tuple[str, ...]
    controls: Controls = Controls()  # noqa: RUF009 (it is frozen)
    equivalent_warnings: tuple[str, ...] = ()  # which hold only for the feeder's balanced equivalent
    no_equivalent: str = ""  # why the feeder's buses and branches are only a graph, if they are
    # What plans may do to it. Only the circuit of a study's choices has these, and that is never stored.
    new_impedances: tuple[NewImpedance, ...] = ()
    openings: tuple[Opening, ...] = ()

    @property
    def has_offsets(self) -> bool:
        """Whether it needs `control_matrices`."""
        return bool(self.controls.moving or self.new_impedances or self.openings)

    @cached_property
    def elements_of_branch(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for k, element in enumerate(self.elements):
            for branch in set(element.branch.tolist()):
                found.setdefault(branch, []).append(k)
        return found

    @property
    def control_names(self) -> ControlNames:
        return self.controls.names

    @property
    def base_positions(self) -> Positions:
        """Those of the base case, from which each flow starts, and which frozen controls keep."""
        return self.controls.base_positions

    def switched(self, closed: Mapping[int, bool]) -> "Circuit":
        """With these branches closed, or open at their first terminal."""

        def moved(element: Element) -> Element:
            if (state := closed.get(int(element.branch[0]))) is None:
                return element
            return replace(element, is_open=(element.terminal == 0) & (not state))

        return replace(self, elements=tuple(map(moved, self.elements))) if closed else self

    def with_source_pu(self, v_pu: float) -> "Circuit":
        def held(supply: Supply) -> Supply:
            live = (supply.volts != 0) & (supply.nodes != EARTH)
            levels = np.abs(supply.volts[live]) / self.base_v[supply.nodes[live]]
            return replace(supply, volts=supply.volts * v_pu / levels.max())

        return replace(self, supplies=tuple(map(held, self.supplies)))

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, handler: Any) -> Any:
        """Pydantic, which checks a stored feeder, leaves this to `circuit_document`."""
        return handler.generate_schema(None)
