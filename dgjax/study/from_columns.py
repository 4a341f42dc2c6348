"""The columns of a profile's file, each as the key that names it needs it."""

from collections.abc import Collection
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, suggest
from dgjax.feeder.feeder import Feeder
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.profiles import Profile
from dgjax.formats.series.shapes import OwnShapes
from dgjax.spelling import spelt_as
from dgjax.study.column_meaning import Column, Need
from dgjax.study.data_files import DataFile, holder_of, shape_name
from dgjax.study.documents import KeyedError, spell_key
from dgjax.study.fields import InSeries
from dgjax.study.followers import Timed
from dgjax.study.schema import StudyFile
from dgjax.study.series import SeriesKey

_NEEDS: dict[object, Need] = {
    "load": "load",
    "availability": "availability",
    "generation": "availability",
    "hours": "hours",
}
_ROUNDING = 1e-3  # by which a feeder's shape may pass a key's range


class Columns:
    """What is done to them gathers in `notes` and `warnings`."""

    def __init__(self, spec: StudyFile, feeder: Feeder, files: list[DataFile], names: list[str], own: OwnShapes | None):
        self._spec, self._feeder, self._own = spec, feeder, own
        self.profiles = {file.name: (file, file.read(names)) for file in files}
        self.notes = [file.advice(text) for file, profile in self.profiles.values() for text in profile.notes]
        self.warnings = [file.advice(text) for file, profile in self.profiles.values() for text in profile.warnings]
        self._scales, self._idle_scales = dict[str, dict[str, float | str]](), dict[str, list[str]]()
        self.used: set[str] = set()
        # A scale that is given for every file needs to fit only one.
        common = (spec.periods.file_options or ProfileOptions()).scale or {}
        fitting = {name for name in common for _, each in self.profiles.values() if each.series.find(name) is not None}
        for file, profile in self.profiles.values():
            spared = common.keys() if spec.periods.bus_loads else fitting
            self._scales[file.name], self._idle_scales[file.name] = _scales(profile, file.options, spared)
            self._tell(file, [], self._idle_scales[file.name])

    def read(self, key: SeriesKey, name: str, allowed: InSeries) -> Timed:
        idle_scales: list[str] = []
        try:
            if (holder := self._holder(name)) is None:
                return self._shape(name, allowed)
            (file, profile), idle_scales = self.profiles[holder[0]], self._idle_scales[holder[0]]
            with file.advising():
                column, scales = self._column(profile, key, holder[1], allowed), self._scales[file.name]
                values = column.scaled(scales[column.header]) if column.header in scales else column.converted()
                _check_range(values, allowed, column, file.name)
        except InputError as error:
            if str(error.file) == spell_key(key):  # a series in memory has its key's name
                raise
            raise KeyedError(" ".join([str(error), *idle_scales]), *key) from error
        self.used.add(file.name)
        self._tell(file, column.notes, column.warnings)
        return profile.axis, values

    def _holder(self, name: str) -> tuple[str, str] | None:
        return holder_of(name, self.profiles, self._own.choices if self._own else ())

    def _tell(self, file: DataFile, notes: list[str], warnings: list[str]) -> None:
        for told, texts in ((self.notes, notes), (self.warnings, warnings)):
            told += [said for text in texts if (said := f"{file.path.name}: {file.advice(text)}") not in told]

    def _shape(self, name: str, allowed: InSeries) -> Timed:
        assert self._own is not None
        if (key := self._own.named.get(shape_name(name))) is None:
            raise InputError(f"the feeder has no shape '{name}'. {suggest(shape_name(name), self._own.choices)}")
        axis, values = self._own.shapes[key]
        if values.min() < allowed.low - _ROUNDING or values.max() > allowed.high + _ROUNDING:
            extent = f"from {values.min():g} to {values.max():g}"
            raise InputError(f"shape '{name}' runs {extent}, and must lie from {allowed.low:g} to {allowed.high:g}.")
        return axis, values.clip(allowed.low, allowed.high)

    def _column(self, profile: Profile, key: SeriesKey, name: str, allowed: InSeries) -> Column:
        spec, values, header, last = self._spec, profile.column(name), profile.header(name), str(key[-1])
        need = _NEEDS.get(last, "price" if last.endswith("price") else "kw" if last.endswith("_kw") else "factor")
        factor: Any = spec.grid.price_factor if key[0] == "grid" else 1.0
        if isinstance(factor, str):
            holder = self._holder(factor)
            factor = self.profiles[holder[0]][1].column(holder[1]) if holder else 1.0
        return Column(
            header=header,
            values=values,
            unit=profile.units[header],
            need="factor" if key[0] == "scenario" and need == "availability" else need,
            highest=allowed.high,
            step_hours=profile.step_hours or row_hours(spec) or 1.0,
            whole_kw=_whole_kw(spec, self._feeder, key),
            stated_kw=profile.size_kw,
            price_factor=float(np.max(factor)),
            currency=spec.economics.currency,
        )


def row_hours(spec: StudyFile) -> float | None:
    """The length of a row that has no time."""
    return spec.periods.hours if isinstance(spec.periods.hours, float) else None


def _scales(
    profile: Profile, options: ProfileOptions, spared: Collection[str]
) -> tuple[dict[str, float | str], list[str]]:
    """Each column's scale by its header, and a warning for each scale that applies to none in use."""
    scales: dict[str, float | str] = {}
    idle, series = [], profile.series
    for name, scale in (options.scale or {}).items():
        if (position := series.find(name)) is None:
            hint = suggest(name, series.headers)
            idle += [f"The scale of '{name}' has no effect: there is no such column. {hint}"] * (name not in spared)
        elif (header := series.headers[position]) in (*profile.columns, *profile.faults):
            if scales.setdefault(header, scale) != scale:
                raise KeyedError(f"gives column '{header}' two scales.", "periods", "file_options", "scale")
        else:
            idle.append(f"The scale of '{name}' has no effect: no key names that column.")
    return scales, idle


def _whole_kw(spec: StudyFile, feeder: Feeder, key: SeriesKey) -> float | None:
    """The power that the key's factor of 1 stands for."""
    if key[0] == "unit":
        return spec.unit[int(key[1])].size_kw
    if key == ("periods", "generation"):
        return float(feeder.column("generation_kw").sum())
    if key[0] not in ("periods", "load_class"):
        return None
    load_kw = dict(zip(feeder.buses, feeder.column("load_kw").tolist(), strict=True))
    of_class: list[float] = [
        sum(load_kw.get(spelt_as(bus, load_kw), 0) for bus in one.buses) for one in spec.load_class
    ]
    return of_class[int(key[1])] if key[0] == "load_class" else sum(load_kw.values()) - sum(of_class)


def _check_range(values: Floats, allowed: InSeries, column: Column, file: str) -> None:
    try:
        allowed(values.tolist())
    except ValueError as error:
        is_too_large = allowed.high <= 100 and values.max() > allowed.high and column.peak > 0 <= values.min()
        hint = f' A factor is needed. Set {column.scaling("peak")}, or put a number in place of "peak".'
        raise InputError(f"in column '{column.header}' of {file}, {error}.{hint if is_too_large else ''}") from error
