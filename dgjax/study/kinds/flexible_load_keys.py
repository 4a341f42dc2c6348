"""Flexible loads in a study. In a plan, one feeds in the load that it takes off its bus."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pydantic import Field

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Feeder
from dgjax.formats.placed_units import PlacedUnit
from dgjax.study.documents import KeyedError
from dgjax.study.fields import Factor, Label, Share, Table
from dgjax.study.kinds.asset import Asset, Idle, find_nodes

if TYPE_CHECKING:
    from dgjax.study.schema import StudyFile
    from dgjax.study.timeline import Timeline


class FlexibleLoad(Table):
    name: Label | None = Field(default=None, description="Its name in results. Default: its bus.")
    bus: Label = Field(description="The bus whose load can shift. It keeps its energy over each day.")
    down: Share = Field(default=0.2, description="The share of a period's load that may be moved away.")
    up: Factor = Field(default=0.2, description="The share of a period's load that may be added.")


@dataclass(frozen=True, eq=False)
class ShiftableDemand(Asset):
    """Its size is its bus's own load."""

    kind, title, element = "flexible_load", "flexible load", "load"

    spec: FlexibleLoad
    table: int
    kvar_per_kw: float  # shifted load keeps its bus's power factor

    @classmethod
    def declared_in(cls, spec: "StudyFile", feeder: Feeder) -> Iterator["ShiftableDemand"]:
        taken = set()
        for position, load in enumerate(spec.flexible_load):
            [node] = find_nodes(feeder, [load.bus], cls.kind, position, "bus")
            bus = feeder.bus_data[feeder.position(load.bus)]
            if bus.load_kw <= 0 or node in taken:
                fault = "is flexible already" if node in taken else "has no load to shift"
                raise KeyedError(f"bus '{load.bus}' {fault}.", cls.kind, position, "bus")
            taken.add(node)
            kw = bus.load_kw
            yield cls(load.name or load.bus, (node,), True, False, kw, kw, load, position, bus.load_kvar / kw)

    def shift_range_kw(self, load_factor: Floats) -> tuple[Floats, Floats]:
        """The least and most load added in each period, from the factors on the loads, (node, period)."""
        load_kw = self.max_kw * load_factor[self.nodes[0]].clip(0)  # a metered bus may export
        return -self.spec.down * load_kw, self.spec.up * load_kw

    @property
    def has_reactive_power(self) -> bool:
        return self.kvar_per_kw != 0

    def idle_keys(self) -> Iterator[Idle]:
        if not (self.spec.down and self.spec.up):
            yield (self.kind, self.table), "with `down` or `up` at 0, no load can move"

    def check_periods(self, periods: "Timeline") -> None:
        if periods.steps < 2:
            raise KeyedError("a flexible load needs two or more periods to shift between.", "periods")

    def placed(self, bus: str, size_kw: float, p_kw: float, q_kvar: float, energy_kwh: float) -> PlacedUnit | None:
        return PlacedUnit(f"shift {self.name}", bus, self.element, abs(p_kw), p_kw, q_kvar) if p_kw else None
