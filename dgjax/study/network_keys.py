"""The tables that make the network, and the year, a decision."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from dgjax.study.fields import Factor, Label, Money, PositiveKw, Table


def _reconfigure(value: Any) -> Any:
    if not isinstance(value, bool) and value != "with_plan":
        raise ValueError(f'should be true, false or "with_plan", not {value!r}')
    return value


Reconfigure = Annotated[bool | Literal["with_plan"], PlainValidator(_reconfigure)]
Year = Annotated[int, Field(ge=0, le=100)]
_Ratio = Annotated[float, Field(ge=0.01, le=100)]
_OhmsPerKm = Annotated[float, Field(gt=0, le=100)]


class UpgradeTable(Table):
    name: Label = Field(default="upgrade", description="Its name in results. Each table needs its own.")
    branches: list[Label] | None = Field(
        default=None, min_length=1, description="Those that may take it, each on its own. Default: every line."
    )
    impedance_factor: _Ratio | None = Field(default=None, description="Factor on the series resistance and reactance.")
    r_ohm_per_km: _OhmsPerKm | None = Field(default=None, description="Or the new conductor's resistance.")
    x_ohm_per_km: _OhmsPerKm | None = Field(default=None, description="And its reactance. Default: as it is.")
    rating_factor: _Ratio | None = Field(default=None, description="Factor on the rating.")
    rating_kva: PositiveKw | None = Field(default=None, description="Or the new rating.")
    rating_amps: float | None = Field(default=None, gt=0, le=1e5, description="Or the new conductor's ampacity.")
    capital: Money = Field(default=0.0, description="Capital cost for each branch.")
    capital_per_km: Money = Field(default=0.0, description="And for each km of it.")
    length_km: dict[str, Annotated[float, Field(gt=0, le=1e4)]] = Field(
        default={}, description="Lengths by branch, where the feeder's file has none."
    )
    lifetime_years: float = Field(default=40.0, ge=1, le=200, description="Years over which capital is recovered.")


class Stage(Table):
    year: Year = Field(description="When it begins, in years from now. It lasts until the next, or the horizon.")
    load: Factor = Field(default=1.0, description="Factor on the feeder's own loads from then on.")
