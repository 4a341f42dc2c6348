"""Keys that change by period: finding them in a study, and filling them from its profile file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, PlainValidator
from pydantic.fields import FieldInfo

from dgjax.errors import InputError
from dgjax.formats.series.profiles import Profile, read_profile
from dgjax.spelling import path_spelt_as
from dgjax.study.documents import KeyedError
from dgjax.study.fields import InSeries, Series
from dgjax.study.schema import StudyFile

SeriesKey = tuple[str | int, ...]


def series_range(field: FieldInfo) -> InSeries | None:
    """The range of a series' values; None if the field is not a series."""
    marks = [*field.metadata, *(mark for option in get_args(field.annotation) for mark in get_args(option))]
    checks = (mark.func for mark in marks if isinstance(mark, PlainValidator))
    return next((check for check in checks if isinstance(check, InSeries)), None)


def each_series(table: BaseModel, above: SeriesKey = ()) -> Iterator[tuple[SeriesKey, Series, InSeries]]:
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if isinstance(value, BaseModel):
            yield from each_series(value, (*above, name))
        elif value is not None and (allowed := series_range(field)):
            yield (*above, name), value, allowed
        elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
            for position, item in enumerate(value):
                yield from each_series(item, (*above, name, position))


def with_series_inline(spec: StudyFile, folder: Path) -> tuple[StudyFile, Profile | None]:
    """The study with its profile's columns written into it, so that it stands without the file."""
    named = [(key, value, allowed) for key, value, allowed in each_series(spec) if isinstance(value, str)]
    if spec.periods.file is None:
        for key, column, _ in named:
            raise KeyedError(f"'{column}' is text, so it names a column, but [periods] has no `file`.", *key)
        return spec, None
    if not named:
        raise KeyedError('no key names a column of this file. For example: load = "demand".', "periods", "file")

    profile = read_profile(folder / path_spelt_as(folder, spec.periods.file), spec.periods.file_options)
    document = spec.model_dump(exclude_unset=True)
    for key, column, allowed in named:
        try:
            _assign(document, key, allowed(profile.column(column).tolist()))
        except InputError as error:
            raise KeyedError(str(error), *key) from error
        except ValueError as error:
            hint = "The column must hold factors, not kW or per cent." if allowed.high <= 100 else ""
            raise KeyedError(f"in column '{column}' of {spec.periods.file}, {error}. {hint}", *key) from error
    profile = _align_daily_lists(spec, profile, document)
    periods = document["periods"]
    periods.update(file=None, file_options=None)
    if spec.periods.hours is None:
        if profile.step_hours is None:
            raise KeyedError(
                "the profile has no timestamps: give each row's length, e.g. hours = 1.", "periods", "hours"
            )
        periods["hours"] = profile.step_hours
    return StudyFile.model_validate(document), profile


def _align_daily_lists(spec: StudyFile, profile: Profile, document: dict[str, Any]) -> Profile:
    """A list for one day starts at midnight, wherever the profile starts."""
    if profile.start is None or not (minutes := 60 * profile.start.hour + profile.start.minute):
        return profile
    start = f"{spec.periods.file} starts at {profile.start:%H:%M}"
    for key, values, _ in each_series(spec):
        if isinstance(values, list) and len(values) < profile.rows:
            offset, remainder = divmod(minutes * len(values), 24 * 60)
            if remainder:
                raise KeyedError(f"{start}, inside one of this list's periods. Start the profile at midnight.", *key)
            _assign(document, key, values[offset:] + values[:offset])
    warning = (
        f"{start}, so days run from then. A list shorter than the profile is read from midnight, "
        "and one as long as the profile goes with its rows."
    )
    return replace(profile, warnings=(*profile.warnings, warning))


def _assign(document: Any, key: SeriesKey, value: object) -> None:
    for part in key[:-1]:
        document = document[part]
    document[key[-1]] = value
