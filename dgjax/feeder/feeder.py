"""A feeder in physical units, with the user's own labels and order. Its buses and branches are balanced.

Powers are three-phase totals, voltages are line to line. A branch is MATPOWER's: an ideal transformer at the from
end, then a π section, so the section sees ``v_from / tap`` delayed by ``shift_deg``. Its ohms and siemens are
referred to the nominal voltage of the to bus.
"""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from dgjax.arrays import Floats
from dgjax.display import Displayed, Line, Summary, pandas, remarks
from dgjax.errors import InputError, one_of, suggest
from dgjax.feeder.balanced_controls import BalancedControls
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.control_positions import ControlNames, Positions
from dgjax.spelling import spelt_as

Equipment = Literal["line", "transformer", "switch", "impedance"]  # the last: a series reactor, or a source's own
THREE_WIRES = ((1, 1), (2, 2), (3, 3))
BALANCED_WARNING = (
    "These figures are those of the feeder's balanced equivalent. A single phase may break a limit that holds here."
)


@dataclass(frozen=True, slots=True)
class Bus:
    label: str
    kv: float
    load_kw: float = 0.0  # at 1 pu
    load_kvar: float = 0.0
    # Shares of the load that are constant impedance (z) and constant current (i). The rest is constant power.
    z_share_p: float = 0.0
    i_share_p: float = 0.0
    z_share_q: float = 0.0
    i_share_q: float = 0.0
    generation_kw: float = 0.0  # existing generators: constant power, not scaled with the load
    generation_kvar: float = 0.0
    shunt_kw: float = 0.0  # drawn at 1 pu, so a capacitor's kvar is negative
    shunt_kvar: float = 0.0
    x: float | None = None  # map coordinates
    y: float | None = None
    phases: str = "123"  # those of the unbalanced original, for writing a plan back
    internal: bool = False  # a point inside equipment, such as a transformer's star: no bus of the user's
    v_min_pu: float | None = None  # the limits that the file states for this bus
    v_max_pu: float | None = None


@dataclass(frozen=True, slots=True)
class Branch:
    label: str
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    closed: bool = True
    switchable: bool = True  # whether reconfiguration may open or close it
    g_from_us: float = 0.0  # the π section's two shunt legs; line charging is positive b
    b_from_us: float = 0.0
    g_to_us: float = 0.0
    b_to_us: float = 0.0
    tap: float = 1.0  # off-nominal ratio
    shift_deg: float = 0.0
    rating_kva: float | None = None
    rated_by_current: bool = False  # an ampacity: the rating holds at 1 pu and scales with the voltage
    # The bus that still charges the line when it is open at its other end. That bus's shunt then includes it.
    charged_from: str | None = None
    # Of an unbalanced original: a phase at the from bus, and one that it feeds at the to bus. Empty for THREE_WIRES.
    conductors: tuple[tuple[int, int], ...] = ()
    length_km: float | None = None  # where the file gives it
    equipment: Equipment = "line"

    @property
    def leg_us(self) -> tuple[complex, complex]:
        return complex(self.g_from_us, self.b_from_us), complex(self.g_to_us, self.b_to_us)

    def idle_kva(self, kv: float) -> complex:
        """What the line draws at 1 pu from `charged_from` when its other end is open."""
        near, far = (leg * 1e-6 for leg in self.leg_us[:: 1 if self.charged_from == self.from_bus else -1])
        return (near + far / (1 + far * complex(self.r_ohm, self.x_ohm))).conjugate() * kv**2 * 1e3


@dataclass(frozen=True, slots=True)
class Source:
    bus: str
    v_pu: float = 1.0
    angle_deg: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Feeder(Displayed):
    name: str
    bus_data: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    sources: tuple[Source, ...]
    origin: str = ""  # the file or bundled name, for messages
    notes: tuple[str, ...] = ()  # what the reader inferred or measured
    warnings: tuple[str, ...] = ()  # what may make results differ from the user's own tool
    source_file: str = ""  # the absolute path that it was read from, for writing a plan back
    formulation: str = "branch_flow"  # the plug-in whose equations and kernel describe it
    circuit: Circuit | None = None  # an unbalanced feeder's conductors; the rest is then its balanced equivalent
    own_profiles: Any = field(default=None, repr=False)  # a pandapower network's, unread until a study asks
    controls: BalancedControls | None = None  # a balanced feeder's; a circuit has its own

    def __post_init__(self) -> None:
        if self.circuit and self.formulation == "branch_flow":
            object.__setattr__(self, "formulation", "three_phase")

    @property
    def nodes(self) -> tuple[str, ...]:
        """Each conductor of each bus, such as "632.1". On a balanced feeder, the buses."""
        return self.circuit.nodes if self.circuit else self.buses

    @cached_property
    def load_names(self) -> tuple[str, ...]:
        """On a balanced feeder, the buses that have a load."""
        if self.circuit:
            return self.circuit.load_names
        return tuple(bus.label for bus in self.bus_data if bus.load_kw or bus.load_kvar)

    @property
    def regulators(self) -> tuple[str, ...]:
        return self.control_names.regulators

    @property
    def control_names(self) -> ControlNames:
        return self.circuit.control_names if self.circuit else (self.controls or BalancedControls()).names

    @property
    def base_positions(self) -> Positions:
        """Those of the base case, from which each flow starts, and which frozen controls keep."""
        return self.circuit.base_positions if self.circuit else (self.controls or BalancedControls()).base_positions

    @cached_property
    def buses(self) -> tuple[str, ...]:
        """Bus labels, in the file's order."""
        return tuple(bus.label for bus in self.bus_data)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.buses)}

    def position(self, label: str) -> int:
        """Where a bus stands in ``buses``."""
        if (label := spelt_as(label, self._positions)) not in self._positions:
            raise InputError(f"the feeder has no bus '{label}'. {suggest(label, self.buses)}")
        return self._positions[label]

    def column(self, field: str) -> Floats:
        """One field of every bus."""
        return np.array([getattr(bus, field) for bus in self.bus_data], dtype=float)

    @property
    def net_load_kw(self) -> Floats:
        return self.column("load_kw") - self.column("generation_kw")

    @property
    def net_load_kvar(self) -> Floats:
        return self.column("load_kvar") - self.column("generation_kvar")

    def to_frame(self, what: str = "buses") -> Any:
        """A DataFrame of the "buses" or the "branches" as they were read, by label."""
        parts: dict[str, tuple[Bus | Branch, ...]] = {"buses": self.bus_data, "branches": self.branches}
        frame = pandas().DataFrame(map(asdict, one_of(parts, what, "table")))
        return frame.set_index("label").rename_axis(what.removesuffix("es"))

    def _summary(self) -> Summary:
        buses, opened = sum(not bus.internal for bus in self.bus_data), sum(not each.closed for each in self.branches)
        by_phase = f", solved by phase at {len(self.nodes):,} nodes" if self.circuit else ""
        yield Line(f"{self.name}: {buses:,} buses, {len(self.branches):,} branches ({opened:,} open){by_phase}", "bold")
        load_kw, load_kvar, own_kw = (self.column(each).sum() for each in ("load_kw", "load_kvar", "generation_kw"))
        yield Line(f"Load {load_kw:,.2f} kW and {load_kvar:,.2f} kvar; generation {own_kw:,.2f} kW.")
        yield from remarks(self.notes, self.warnings)

    def with_open_branches(self, positions: set[int]) -> "Feeder":
        """The same feeder with exactly these branches open."""
        switched = tuple(replace(branch, closed=k not in positions) for k, branch in enumerate(self.branches))
        buses = list(self.bus_data)
        for before, after in zip(self.branches, switched, strict=True):
            if after.charged_from and before.closed != after.closed:
                bus = buses[at := self.position(after.charged_from)]
                drawn = after.idle_kva(bus.kv) * (-1 if after.closed else 1)
                buses[at] = replace(bus, shunt_kw=bus.shunt_kw + drawn.real, shunt_kvar=bus.shunt_kvar + drawn.imag)
        moved = {k: after.closed for k, after in enumerate(switched) if after.closed != self.branches[k].closed}
        circuit = self.circuit.switched(moved) if self.circuit else None
        return replace(self, bus_data=tuple(buses), branches=switched, circuit=circuit)


def without_circuit(feeder: Feeder) -> Feeder:
    """The balanced equivalent of an unbalanced feeder, with a warning that it is. Any other feeder as it is."""
    if feeder.circuit is None:
        return feeder
    if reason := feeder.circuit.no_equivalent:
        raise InputError(f"this needs a balanced equivalent, and the circuit has none. {reason}", file=feeder.origin)
    warnings = (BALANCED_WARNING, *feeder.circuit.equivalent_warnings, *feeder.warnings)
    return replace(feeder, circuit=None, formulation="branch_flow", warnings=warnings)
