"""Finding the keys of a study that change by period."""

from collections.abc import Iterator
from typing import get_args

from pydantic import BaseModel, PlainValidator
from pydantic.fields import FieldInfo

from dgjax.study.fields import InSeries, Series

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
