"""A plan in the result format."""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from dgjax.display import Displayed, Summary
from dgjax.study.kinds import Kind


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class AssetView(NamedTuple):
    """An asset of any kind, as tables and figures show it."""

    name: str
    bus: str
    kind: str
    sizes: dict[str, float]  # by unit of measure
    series: dict[str, list[float]]  # its active power first; by the name of the report's panel
    phases: Sequence[int] = ()
    year: int | None = None


class PlannedUnit(Record):
    name: str
    bus: str
    phases: list[int] | None = None  # release 0.1.0 did not store them
    size_kw: float
    p_kw: list[float]  # for each period, fed into the network; negative while storage charges
    q_kvar: list[float]  # a capacitor's at 1 pu
    kind: Kind = "generator"
    year: int | None = None  # in which it is built. An existing unit has none, and release 0.1.0 stored none
    size_kvar: float | None = None  # a capacitor's size; its size_kw is 0
    energy_kwh: float | None = None
    stored_kwh: list[float] | None = None  # at the end of each period

    def view(self) -> AssetView:
        sizes = {"kW": self.size_kw} if self.size_kvar is None else {"kvar": self.size_kvar}
        sizes |= {} if self.energy_kwh is None else {"kWh": self.energy_kwh}
        series = {"p": self.p_kw, "q": self.q_kvar, "stored": self.stored_kwh or []}
        return AssetView(self.name, self.bus, self.kind, sizes, series, self.phases or (), self.year)


class ShiftedLoad(Record):
    name: str
    bus: str
    shift_kw: list[float]  # added to the load

    def view(self) -> AssetView:
        return AssetView(f"shift {self.name}", self.bus, "flexible_load", {}, {"added": self.shift_kw})


class PlannedUpgrade(Record):
    name: str
    branch: str
    year: int = 0


class Plan(Displayed, Record):
    objectives: dict[str, float]  # empty if its power flow does not converge
    units: list[PlannedUnit]  # without the optional units that are not built
    flexible_loads: list[ShiftedLoad] = []
    open_branches: list[str] | None = None  # all that are open, if the study reconfigures
    upgrades: list[PlannedUpgrade] = []
    estimates: dict[str, float] | None = None  # on the representative days, where `objectives` are the whole profile's

    __repr__ = Record.__repr__

    def _summary(self) -> Summary:
        from dgjax.results.summary import lone_plan_summary

        return lone_plan_summary(self)

    def in_use(self) -> list[AssetView]:
        """Every asset but the units of no size."""
        units = [unit.view() for unit in self.units if unit.size_kw or unit.size_kvar]
        return units + [load.view() for load in self.flexible_loads]
