"""What a feeder's or a profile's file may leave out."""

import codecs
import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from dgjax.errors import InputError, suggest
from dgjax.formats.flags import DESCRIPTIONS, flag
from dgjax.spelling import normalised


def _joined(value: object) -> object:
    """A study may write a list or a table where the command line has text joined by commas."""
    if isinstance(value, Mapping):
        return ",".join(f"{key}={item}" for key, item in value.items())
    value = value.tolist() if hasattr(value, "tolist") else value
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else _as_text(value)


def _as_text(value: object) -> object:
    is_textual = hasattr(value, "__fspath__") or (isinstance(value, int) and not isinstance(value, bool))
    return str(value) if is_textual else value


def _spelt(*names: str, **synonyms: str) -> BeforeValidator:
    spellings = {name.lower(): name for name in names} | synonyms
    return BeforeValidator(lambda value: spellings.get(value.lower(), value) if isinstance(value, str) else value)


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"'{name}' is not a known encoding") from None
    return codecs.lookup(name).name


_List = Annotated[str, BeforeValidator(_joined), AfterValidator(normalised)]
_Text = Annotated[str, BeforeValidator(_as_text)]
_Decimal = Annotated[Literal["point", "comma"], _spelt("point", "comma", **{".": "point", ",": "comma"})]
_Encoding = Annotated[str, AfterValidator(_known_encoding)]
_ImpedanceUnit = Annotated[
    Literal["ohm", "milliohm", "pu", "percent", "ohm/km", "ohm/m", "ohm/mile", "ohm/kft", "ohm/ft"],
    _spelt("ohm", "pu", "ohm/km", ohms="ohm"),
]
_PowerUnit = Annotated[Literal["W", "kW", "MW", "pu"], _spelt("W", "kW", "MW", "pu")]


def _option(name: str, **limits: Any) -> Any:
    return Field(default=None, description=DESCRIPTIONS[name], **limits)


class ReadOptions(BaseModel):
    """How to read a feeder. Each field is a flag, a keyword of `load_feeder` and a key of `[feeder_options]`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kv: float | None = _option("kv", ge=0.05, le=1200)
    base_mva: float | None = _option("base_mva", gt=0, le=1e5)
    impedance_unit: _ImpedanceUnit | None = _option("impedance_unit")
    power_unit: _PowerUnit | None = _option("power_unit")
    frequency_hz: float | None = _option("frequency_hz", ge=10, le=1000)
    load_power_factor: float | None = _option("load_power_factor", gt=0, le=1)
    columns: _List | None = _option("columns")
    bus_table: _Text | None = _option("bus_table")
    bus_columns: _List | None = _option("bus_columns")
    sheets: _List | None = _option("sheets")
    source_bus: _List | None = _option("source_bus")
    source_pu: float | None = _option("source_pu", ge=0.5, le=1.5)
    decimal: _Decimal | None = _option("decimal")
    encoding: _Encoding | None = _option("encoding")
    balanced: bool | None = _option("balanced", strict=True)
    controls: Annotated[Literal["run", "frozen"], _spelt("run", "frozen")] | None = _option("controls")


def _scale(value: object) -> float | str:
    if value == "peak":
        return "peak"
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e12:
        raise ValueError(f'should be the number to multiply the column by, or "peak", not {value!r}')
    return float(value)


def _names(value: object) -> object:
    return [_as_text(name) for name in value] if isinstance(value, list) else [_as_text(value)]


class ProfileOptions(BaseModel):
    """How to read a time series."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    sheet: _Text | None = Field(default=None, description="The workbook's sheet, where several hold a table.")
    day_first: bool | None = Field(
        default=None, description="Whether 01/02/2024 is 1 February, where the dates themselves leave it open."
    )
    gaps: Literal["refuse", "interpolate", "zero"] = Field(
        default="refuse", description="What to do with missing rows and blank cells."
    )
    duplicates: Literal["refuse", "mean"] = Field(
        default="refuse", description="What to do with rows that share a time, other than at a clock change."
    )
    decimal: _Decimal | None = _option("decimal")
    encoding: _Encoding | None = _option("encoding")
    scale: dict[_Text, Annotated[Any, PlainValidator(_scale)]] | None = Field(
        default=None, description='By column: a number to multiply it by, or "peak" to divide it by its largest value.'
    )
    shift_hours: float | None = Field(
        default=None, ge=-24, le=24, strict=True, description="Hours to add to the file's times."
    )
    time_column: Annotated[list[str], BeforeValidator(_names)] | None = Field(
        default=None, description="The column or columns that give the time."
    )
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Whether a time is the start or the end of its period."
    )
    rows: dict[_Text, _Text] | None = Field(
        default=None, description="By column: the value that a row must have to be read."
    )
    day_rows: bool | None = Field(default=None, description="Whether each row is a day, with its periods across.")
    typical_year: bool | None = Field(
        default=None, description="Whether it goes with other files by month, day and hour, whatever its year."
    )
    standard_time: bool | None = Field(
        default=None, description="Whether it keeps standard time, beside a file that follows summer time."
    )
    ignore: Annotated[list[str], BeforeValidator(_names)] | None = Field(
        default=None, description="Columns or buses of `bus_loads` to leave out."
    )


def setting(**option: object) -> str:
    """One of a profile's options as it is typed in a study, for a message to suggest."""
    [(key, value)] = option.items()

    def typed(item: object) -> str:
        if isinstance(item, dict):
            return "{ " + ", ".join(f"{typed(name)} = {typed(each)}" for name, each in item.items()) + " }"
        return json.dumps(item, ensure_ascii=False)

    return f"{key} = {typed(value)} under [periods.file_options]"


def setting_for(file: str, **option: object) -> str:
    return for_one_file(setting(**option), file)


def for_one_file(message: str, file: str) -> str:
    """Advice that would change every file of a study, for this one alone."""
    return message.replace("[periods.file_options]", f"[periods.options_for.{json.dumps(file, ensure_ascii=False)}]")


def read_options(values: Mapping[str, object], *, as_flags: bool = False) -> ReadOptions:
    """Options from keywords or flags, with a fault worded as bad input."""
    try:
        return ReadOptions.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        if fault["type"] == "extra_forbidden":
            raise InputError(f"there is no option '{name}'. {suggest(name, DESCRIPTIONS)}") from None
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", f"{fault['input']!r} should")
        raise InputError(cause, place=flag(name) if as_flags else name) from None
