"""The keys of a `[[unit]]` and of a technology."""

from typing import Literal

from pydantic import Field

from dgjax.study.fields import (
    Kw,
    KwSeries,
    Label,
    Money,
    PositiveKw,
    PowerFactor,
    ShareSeries,
    Table,
)
from dgjax.study.kinds import Kind
from dgjax.study.kinds.generator_keys import GeneratorTechnology
from dgjax.study.kinds.storage_keys import StorageTechnology, StorageUnit
from dgjax.study.network_keys import Year

Operation = Literal["must_run", "curtailable", "dispatchable"]


class _AnyTechnology(Table):
    kind: Kind = Field(default="generator", description="What the unit is. A capacitor's sizes and costs count kvar.")
    operation: Operation = Field(
        default="must_run",
        description="`must_run` gives all that is available; the others choose the output of each period.",
    )
    power_factor: PowerFactor = Field(
        default=1.0,
        description="Fixed power factor. Below 1, a generator supplies reactive power, and a load draws it.",
    )
    inverter_kva_per_kw: float | None = Field(
        default=None,
        ge=1,
        le=10,
        description="Inverter rating over size. With no curve, reactive power is then free within that circle.",
    )
    capital_per_kw: Money = Field(default=0.0, description="Capital cost per kW of size.")
    lifetime_years: float = Field(default=20.0, ge=1, le=200, description="Years over which capital is recovered.")
    om_per_kw_year: Money = Field(default=0.0, description="Fixed operation and maintenance cost.")
    om_per_kwh: Money = Field(default=0.0, description="Operation and maintenance cost per kWh delivered.")


class Technology(StorageTechnology, GeneratorTechnology, _AnyTechnology):
    """The keys that a preset can give."""


class NamedTechnology(Technology):
    description: str = Field(default="", description="A line about it.")
    needs_availability: bool = Field(default=False, description="Whether each unit of it must give its availability.")


class _AnyUnit(Table):
    name: Label = Field(default="dg", description="Its name in results. Each table needs its own.")
    technology: str | None = Field(
        default=None, description="A preset or a `[technology.NAME]`, which supplies defaults."
    )
    count: int = Field(default=1, ge=1, le=1000, description="How many identical units there are.")
    bus: Label | None = Field(default=None, description="A fixed bus.")
    buses: list[Label] | None = Field(
        default=None, min_length=1, description="The buses to choose from. Default: every bus but the sources."
    )
    phases: Literal[1, 3] | None = Field(
        default=None,
        description="3 allows only three-phase buses, and 1 makes the phase a decision. Default: the bus's.",
    )
    each_bus: bool = Field(
        default=False, description="Whether there is one unit at each of `buses`, with no choice of site."
    )
    existing: bool = Field(
        default=False, description="Whether it is there already: no capital cost, and not new capacity."
    )
    year: Year | None = Field(default=None, description="A fixed year to build it in. Default: any stage's.")
    optional: bool = Field(default=False, description="Whether each unit may be left unbuilt.")
    min_count: int = Field(default=0, ge=0, description="The fewest of the optional units that are built.")
    size_kw: PositiveKw | None = Field(default=None, description="A fixed size.")
    min_kw: Kw = Field(default=0.0, description="Least size of a built unit.")
    max_kw: PositiveKw | None = Field(default=None, description="Largest size.")
    step_kw: PositiveKw | None = Field(
        default=None, description="The size is a whole number of catalogue units of this size."
    )
    availability: ShareSeries = Field(
        default=1.0, description="The share of its size that a generator can deliver, or that a load draws."
    )
    available_kw: KwSeries | None = Field(default=None, description="The same in kW, for a unit of fixed size.")


class Unit(StorageUnit, _AnyUnit, Technology):
    """A unit table. It has every kind's keys, and its own kind says which of them apply."""
