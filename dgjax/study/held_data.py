"""The tables and series inside a study from Python. Each takes a file's place, under the name of its key."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.formats.sheets.grid import Grid
from dgjax.formats.sheets.held import is_table
from dgjax.formats.tables.held_feeders import BUS_TABLE, FEEDER
from dgjax.labelled import is_frame, is_series
from dgjax.study.documents import Key, KeyedError, spell_key, table_in
from dgjax.study.held_profiles import is_of_times, profile_grid
from dgjax.study.plain_values import in_period_order, plain, tables_in
from dgjax.study.schema import StudyFile
from dgjax.study.series import series_range

_UNEVEN = re.compile("evenly spaced|in gaps|duplicate times|other times")
_IN_ORDER = "To take a series's values in order, whatever their times, pass its .to_numpy()."


@dataclass
class Held:
    feeder: Any = None  # what it is to be read from
    bus_table: Any = None
    tables: dict[str, Any] = field(default_factory=dict)  # of `[periods]`
    series: list[str] = field(default_factory=list)  # those of the tables that were given for one key

    def grids(self, feeder: Feeder) -> dict[str, Grid]:
        return {name: profile_grid(table, name, feeder) for name, table in self.tables.items()}

    @contextmanager
    def advising(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if str(error.file) not in self.series or not _UNEVEN.search(error.cause):
                raise
            raise InputError(f"{error.cause.rstrip('.')}. {_IN_ORDER}", file=error.file, place=error.place) from None


def with_data_named(document: Mapping[str, Any]) -> tuple[dict[str, Any], Held]:
    """The document as a file could hold it, and what was taken out."""
    held, document = Held(), dict(document)
    if not isinstance(document.get("feeder", ""), str | os.PathLike | int | float | None):
        held.feeder, document["feeder"] = document["feeder"], FEEDER
    if isinstance(options := document.get("feeder_options"), Mapping) and is_table(options.get(BUS_TABLE)):
        held.bus_table, document["feeder_options"] = options[BUS_TABLE], {**options, BUS_TABLE: BUS_TABLE}
    periods = document.get("periods", {})
    if not isinstance(periods, Mapping):
        return document, held
    names = plain(periods.get("names"))
    document = _Walk(held, list(map(str, names)) if isinstance(names, list) else None).table(document, StudyFile, ())
    if periods or held.series:
        document["periods"] = _with_tables_named(document.get("periods", {}), held)
    return document, held


def with_schedules_in_order(part: Any, periods: list[str], key: Key = ()) -> Any:
    """A plan with each of its series as a list, in the order of the periods' labels."""
    if is_series(part):
        return _ordered(part, [periods], key)
    if isinstance(part, Mapping):
        return {name: with_schedules_in_order(item, periods, (*key, name)) for name, item in part.items()}
    if isinstance(part, list | tuple) and any(isinstance(item, Mapping) for item in part):
        return [with_schedules_in_order(item, periods, (*key, position)) for position, item in enumerate(part)]
    return part


def _ordered(series: Any, orders: list[list[str]], key: Key) -> list[Any]:
    try:
        return in_period_order(series, orders)
    except ValueError as error:
        raise KeyedError(str(error), *key) from None


def _with_tables_named(periods: Mapping[str, Any], held: Held) -> dict[str, Any]:
    def named(source: Any, *key: str | int) -> Any:
        if not is_table(source) or _holds_paths(source):
            return source
        name = next((name for name, table in held.tables.items() if table is source), spell_key(("periods", *key)))
        held.tables[name] = source
        return name

    periods, given = dict(periods), periods.get("file")
    if isinstance(given, list | tuple) and (not is_table(given) or any(map(is_series, given))):
        periods["file"] = [named(each, "file", position) for position, each in enumerate(given)]
    elif given is not None:
        periods["file"] = named(given, "file")
    if "bus_loads" in periods:
        periods["bus_loads"] = named(periods["bus_loads"], "bus_loads")
    if held.series:
        files = plain(periods.get("file")) or []
        periods["file"] = [*(files if isinstance(files, list) else [files]), *held.series]
    return periods


def _holds_paths(source: Any) -> bool:
    return (
        getattr(source, "ndim", 0) == 1
        and all(isinstance(each, str | os.PathLike) for each in source)
        and len(source) > 0
    )


class _Walk:
    """Through a document, beside the schema that says which of its keys change by period."""

    def __init__(self, held: Held, period_names: list[str] | None) -> None:
        self._held, self._orders = held, [period_names] if period_names else []

    def table(self, table: Mapping[str, Any], model: type[BaseModel], above: Key) -> dict[str, Any]:
        found = dict(table)
        for name, value in table.items():
            if (known := model.model_fields.get(name)) is None:
                continue
            key, inner = (*above, name), table_in(known.annotation)
            if series_range(known):
                found[name] = self._series(value, key)
            elif is_series(value) and isinstance(known.default, dict):
                found[name] = value.to_dict()
            elif inner and isinstance(known.default, dict) and isinstance(value, Mapping):
                found[name] = {part: self._item(item, inner, (*key, part)) for part, item in value.items()}
            elif inner and (isinstance(value, list | tuple) or is_frame(value)):
                items = tables_in(value) if is_frame(value) else value
                found[name] = [self._item(item, inner, (*key, position)) for position, item in enumerate(items)]
            elif inner:
                found[name] = self._item(value, inner, key)
        return found

    def _item(self, item: Any, model: type[BaseModel], key: Key) -> Any:
        item = tables_in(item.to_frame().T)[0] if is_series(item) else item
        return self.table(item, model, key) if isinstance(item, Mapping) else item

    def _series(self, value: Any, key: Key) -> Any:
        if is_frame(value):
            if value.shape[1] != 1:
                raise KeyedError(f"is a DataFrame of {value.shape[1]} columns. Pass one of them.", *key)
            value = value.iloc[:, 0]
        if not is_series(value):
            return value
        if value.index.nlevels > 1 and any(map(is_of_times, value.index.levels)):
            raise KeyedError(f"has times and other labels in its index. Keep only the times. {_IN_ORDER}", *key)
        if key[-1] == "hours" or not is_of_times(value.index):
            return _ordered(value, self._orders, key)
        # Its own name is not read for a unit: pandas keeps that through any arithmetic.
        name = spell_key(key)
        self._held.tables[name] = value.to_frame(name)
        self._held.series.append(name)
        return name
