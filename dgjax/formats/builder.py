"""A feeder put together from another tool's elements, where parts may be switched off or cut off."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source


@dataclass
class Amounts:
    """The sums of what is connected to one bus, in kW + j kvar at 1 pu."""

    load: complex = 0
    impedance_load: complex = 0  # the parts of the load that depend on the voltage
    current_load: complex = 0
    generation: complex = 0
    shunt: complex = 0

    def placed_on(self, bus: Bus) -> Bus:
        def shares(part: complex) -> tuple[float, float]:
            p, q = self.load.real, self.load.imag
            return part.real / p if p else 0.0, part.imag / q if q else 0.0

        (z_p, z_q), (i_p, i_q) = shares(self.impedance_load), shares(self.current_load)
        return replace(
            bus,
            load_kw=float(self.load.real),
            load_kvar=float(self.load.imag),
            z_share_p=z_p,
            i_share_p=i_p,
            z_share_q=z_q,
            i_share_q=i_q,
            generation_kw=float(self.generation.real),
            generation_kvar=float(self.generation.imag),
            shunt_kw=float(self.shunt.real),
            shunt_kvar=float(self.shunt.imag),
        )


@dataclass
class Builder:
    buses: dict[str, Bus] = field(default_factory=dict)
    amounts: defaultdict[str, Amounts] = field(default_factory=lambda: defaultdict(Amounts))
    branches: list[Branch] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_source(self, source: Source) -> None:
        if self.sources.setdefault(source.bus, source) != source:
            raise InputError("its sources hold different voltages", place=f"bus {source.bus}")

    def add_internal_bus(self, label: str, kv: float) -> str:
        self.buses[label] = Bus(label, kv, internal=True)
        return label

    def build(self, name: str = "") -> Feeder:
        """The feeder, less what no source reaches: the other tool leaves that unsupplied too."""
        if not self.sources:
            raise InputError("has no source in service")
        live = self._supplied()
        self._report_dead([label for label, bus in self.buses.items() if label not in live and not bus.internal])
        for branch in self.branches:
            if not branch.closed and branch.charged_from in live:
                self.amounts[branch.charged_from].shunt += branch.idle_kva(self.buses[branch.charged_from].kv)
        return Feeder(
            name,
            tuple(self.amounts[label].placed_on(bus) for label, bus in self.buses.items() if label in live),
            tuple(branch for branch in self.branches if branch.from_bus in live and branch.to_bus in live),
            tuple(self.sources.values()),
            notes=tuple(self.notes),
            warnings=tuple(self.warnings),
        )

    def _supplied(self) -> set[str]:
        neighbours = defaultdict(list)
        for branch in self.branches:
            if branch.closed:
                neighbours[branch.from_bus].append(branch.to_bus)
                neighbours[branch.to_bus].append(branch.from_bus)
        live, stack = set(self.sources), list(self.sources)
        while stack:
            reached = set(neighbours[stack.pop()]) - live
            live |= reached
            stack += reached
        return live

    def _report_dead(self, dead: list[str]) -> None:
        if any(self.amounts[label].load or self.amounts[label].generation for label in dead):
            load_kw = sum(self.amounts[label].load.real for label in dead)
            self.warnings.append(
                f"No closed path joins a source to the island of bus(es) {some_of(dead)}. It is left out, with its "
                f"{load_kw:,.6g} kW of load and any generation."
            )
        elif dead:
            self.notes.append(f"Bus(es) {some_of(dead)} have no supply and no load, and are left out.")


def with_equipment(branch: Branch, from_kv: float | None, to_kv: float | None) -> Branch:
    """For a file that does not say what its branches are."""
    if from_kv != to_kv or branch.tap != 1 or branch.shift_deg:
        return replace(branch, equipment="transformer")
    return branch if branch.r_ohm or branch.x_ohm else replace(branch, equipment="switch")


def pi_branch(label: str, ends: tuple[str, str], z_ohm: complex, legs_s: tuple[complex, complex] = (0, 0)) -> Branch:
    """A branch from its series impedance and its two shunt admittances in siemens."""
    near, far = (complex(leg) * 1e6 for leg in legs_s)
    return Branch(
        label,
        *ends,
        float(z_ohm.real),
        float(z_ohm.imag),
        g_from_us=near.real,
        b_from_us=near.imag,
        g_to_us=far.real,
        b_to_us=far.imag,
    )
