"""Generators in a study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import Field

from dgjax.feeder.inverter_curves import VOLT_VAR, VOLT_WATT, InverterCurves
from dgjax.study.curve_keys import CurveKey, curve_fault, curve_of
from dgjax.study.fields import ByPollutant, Money, PowerFactor, Share, Table
from dgjax.study.kinds.asset import Idle
from dgjax.study.kinds.candidate import Candidate, Fault, tangent

if TYPE_CHECKING:
    from dgjax.study.unit_schema import Unit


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
    volt_var: CurveKey = Field(
        default=False,
        description="Reactive power by voltage: `true` for IEEE 1547's curve, or `[pu, share of its kVA]` points.",
    )
    volt_watt: CurveKey = Field(
        default=False,
        description="A cap on output by voltage: `true` for IEEE 1547's curve, or `[pu, share of size]` points.",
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
    def fault(spec: "Unit") -> Fault | None:
        for key, lowest in (("volt_var", -1.0), ("volt_watt", 0.0)):
            if cause := curve_fault(getattr(spec, key), lowest):
                return key, cause
        return None

    @staticmethod
    def follows_weather(spec: "Unit") -> bool:
        return spec.operation != "dispatchable"

    def idle_keys(self) -> Iterator[Idle]:
        if self.spec.power_factor == 1:
            yield ("unit", self.table, "absorbs_reactive"), "the power factor is 1"
        if not self.controllable:
            yield ("unit", self.table, "min_output"), "a `must_run` unit gives all that it can"

    @property
    def curves(self) -> InverterCurves | None:
        spec = self.spec
        if not (spec.volt_var or spec.volt_watt):
            return None
        # With no rating given, the inverter is just large enough for its size at its power factor.
        kva_per_kw = spec.inverter_kva_per_kw or 1 / spec.power_factor
        volt_var, volt_watt = curve_of(spec.volt_var, VOLT_VAR), curve_of(spec.volt_watt, VOLT_WATT)
        return InverterCurves(volt_var, volt_watt, kva_per_kw, self.resting_kvar_per_kw)

    @property
    def kvar_per_kw(self) -> tuple[float, float]:
        spec = self.spec
        if spec.power_factor_lag or spec.power_factor_lead:
            return -tangent(spec.power_factor_lead or 1.0), tangent(spec.power_factor_lag or 1.0)
        return (tangent(spec.power_factor) * (-1 if spec.absorbs_reactive else 1),) * 2
