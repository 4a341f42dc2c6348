"""Value types of the study file. Each refuses NaN, a wrong sign and magnitudes that can only be a mistake."""

import math
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

HOURS_A_DAY, HOURS_A_YEAR = 24.0, 8760.0
MAX_KW = 1e8
MAX_MONEY = 1e12
_MOST_FILES = 100


class Table(BaseModel):
    """A table of a study or plan file: immutable, with no unknown key."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


def _label(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _start(value: Any) -> str:
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)
    except (TypeError, ValueError):
        raise ValueError(f"should be a date such as 2024-01-31, perhaps with a time, not {value!r}") from None
    return moment.replace(tzinfo=None).isoformat(timespec="seconds")


def _files(value: Any) -> str | list[str]:
    names = value if isinstance(value, list) else [value]
    if not (0 < len(names) <= _MOST_FILES and all(isinstance(name, str) for name in names)):
        raise ValueError(f"should be a file's name in quotes, or a list of 1 to {_MOST_FILES} of them")
    return names if isinstance(value, list) else names[0]


class InSeries:
    """Marks a field that may change by period, and holds the range of its values."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def __call__(self, value: Any) -> float | list[float] | str:
        if isinstance(value, str):
            return value
        if not isinstance(value, list):
            return self._number(value, "")
        if not value:
            raise ValueError("the list is empty")
        return [self._number(item, f"value {position} ") for position, item in enumerate(value, start=1)]

    def _number(self, value: Any, which: str) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
            raise ValueError(f"{which}should be a number, not {value!r}")
        if not self.low <= value <= self.high:
            raise ValueError(f"{which}should be between {self.low:g} and {self.high:g}, not {value:g}")
        return float(value)


def _in_series(low: float, high: float) -> PlainValidator:
    return PlainValidator(InSeries(low, high))


# One number, a list with a number for each period (of the study, or of a day), or a column of the profile file.
Series = float | list[float] | str
HoursSeries = Annotated[Series, _in_series(1e-4, 1e6)]
FactorSeries = Annotated[Series, _in_series(0, 20)]
ShareSeries = Annotated[Series, _in_series(0, 1)]
KwSeries = Annotated[Series, _in_series(0, MAX_KW)]
PriceSeries = Annotated[Series, _in_series(-1e6, 1e6)]
CostSeries = Annotated[Series, _in_series(0, 1e6)]

Label = Annotated[str, BeforeValidator(_label), Field(min_length=1)]
Files = Annotated[str | list[str], PlainValidator(_files)]
Start = Annotated[str, BeforeValidator(_start)]
Kw = Annotated[float, Field(ge=0, le=MAX_KW)]
PositiveKw = Annotated[float, Field(gt=0, le=MAX_KW)]
Money = Annotated[float, Field(ge=0, le=MAX_MONEY)]
Share = Annotated[float, Field(ge=0, le=1)]
PowerFactor = Annotated[float, Field(ge=0.1, le=1)]
Efficiency = Annotated[float, Field(ge=0.1, le=1)]
Factor = Annotated[float, Field(ge=0, le=20)]
PerUnitVoltage = Annotated[float, Field(ge=0, le=2)]
ByPollutant = dict[str, Annotated[float, Field(ge=0, le=1e6)]]
