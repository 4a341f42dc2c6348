"""Generators in a study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import Field

from dgjax.study.fields import ByPollutant, Money, PowerFactor, Share, Table
from dgjax.study.kinds.asset import Idle
from dgjax.study.kinds.candidate import Candidate, tangent

if TYPE_CHECKING:
    from dgjax.study.schema import Unit


class GeneratorTechnology(Table):
    min_output: Share = Field(
        default=0.0, description="Least output of a built unit that is not `must_run`, over its size."
    )
    absorbs_reactive: bool = Field(
        default=False, description="Whether the fixed power factor absorbs reactive power instead."
    )
    power_factor_lag: PowerFactor | None = Field(
        default=None, description="Chosen per period: the lowest when supplying."
    )
    power_factor_lead: PowerFactor | None = Field(
        default=None, description="Chosen per period: the lowest when absorbing."
    )
    fuel_per_hour: Money = Field(
        default=0.0, description="Fuel cost an hour is c + b·P + a·P², with P in kW. This is c."
    )
    fuel_per_kwh: Money = Field(default=0.0, description="The fuel cost's b.")
    fuel_per_kw2h: Money = Field(default=0.0, description="The fuel cost's a.")
    emissions_kg_per_kwh: ByPollutant = Field(default={}, description="Emissions by pollutant.")


class Generator(Candidate):
    kind = title = "generator"
    element = "generator"
    keys = (
        *GeneratorTechnology.model_fields,
        *("operation", "availability", "available_kw", "power_factor", "inverter_kva_per_kw", "om_per_kwh"),
    )
    kw_per_output = 1

    @staticmethod
    def follows_weather(spec: "Unit") -> bool:
        return spec.operation != "dispatchable"

    def idle_keys(self) -> Iterator[Idle]:
        if self.spec.power_factor == 1:
            yield ("unit", self.table, "absorbs_reactive"), "the power factor is 1"
        if not self.controllable:
            yield ("unit", self.table, "min_output"), "a `must_run` unit gives all that it can"

    @property
    def kvar_per_kw(self) -> tuple[float, float]:
        spec = self.spec
        if spec.power_factor_lag or spec.power_factor_lead:
            return -tangent(spec.power_factor_lead or 1.0), tangent(spec.power_factor_lag or 1.0)
        return (tangent(spec.power_factor) * (-1 if spec.absorbs_reactive else 1),) * 2
