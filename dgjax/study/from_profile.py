"""A study's series, filled from its profile file."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dgjax.errors import InputError, suggest
from dgjax.feeder.feeder import Feeder
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.profiles import Profile, read_profile
from dgjax.spelling import path_spelt_as, spelt_as
from dgjax.study.column_meaning import Column, Need
from dgjax.study.daily_lists import aligned
from dgjax.study.documents import Key, KeyedError
from dgjax.study.fields import InSeries
from dgjax.study.schema import StudyFile
from dgjax.study.series import SeriesKey, each_series

_NEEDS: dict[object, Need] = {"load": "load", "availability": "availability", "hours": "hours"}


class Filled(NamedTuple):
    spec: StudyFile
    notes: list[str]
    warnings: list[str]


def with_series_inline(spec: StudyFile, folder: Path, feeder: Feeder) -> Filled:
    """The study with its profile's columns written into it, so that it stands without the file."""
    named = [(key, value, allowed) for key, value, allowed in each_series(spec) if isinstance(value, str)]
    file, options = spec.periods.file, spec.periods.file_options or ProfileOptions()
    if file is None:
        for key, name, _ in named:
            raise KeyedError(f"'{name}' is text, so it names a column, but [periods] has no `file`.", *key)
        idle = "[periods.file_options] has no effect: [periods] has no `file`."
        return Filled(spec, [idle] if options.model_fields_set else [], [])
    if not named:
        raise KeyedError('no key names a column of this file. For example: load = "demand".', "periods", "file")

    profile = read_profile(folder / path_spelt_as(folder, file), options, [name for _, name, _ in named])
    document, step_hours = spec.model_dump(exclude_unset=True), _step_hours(spec, profile)
    scales, idle_scales = _scales(profile, options)
    notes: list[str] = []
    warnings = list(idle_scales)
    for key, name, allowed in named:
        try:
            column = _column(spec, feeder, profile, key, name, allowed)
            values = column.scaled(scales[column.header]) if column.header in scales else column.converted()
            _assign(document, key, _in_range(values, allowed, column, file))
        except InputError as error:
            raise KeyedError(" ".join([str(error), *idle_scales]), *key) from error
        notes += column.notes
        warnings += column.warnings
    lists: dict[Key, list[float]] = {key: value for key, value, _ in each_series(spec) if isinstance(value, list)}
    turned, on_lists, doubts = aligned(lists, profile, profile.step_hours or step_hours, file)
    for place, listed in turned.items():
        _assign(document, place, listed)
    if options.shift_hours and not turned:
        notes.append("`shift_hours` changes no figure: it moves the file against lists for one day, and none moves.")
    periods = document["periods"]
    periods.update(file=None, file_options=None)
    if spec.periods.hours is None:
        if profile.step_hours is None:
            cause = "the profile has no timestamps: give each row's length, e.g. hours = 1."
            raise KeyedError(cause, "periods", "hours")
        periods["hours"] = profile.step_hours
    elif profile.step_hours and not np.allclose(periods["hours"], profile.step_hours, rtol=1e-2):
        warnings.append(f"Its rows are {profile.step_hours:g} hours apart, but last as long as `periods.hours` says.")

    def of_file(texts: list[str]) -> list[str]:
        return [f"{Path(profile.series.grid.file).name}: {text}" for text in dict.fromkeys(texts)]

    return Filled(
        StudyFile.model_validate(document),
        [*profile.notes, *of_file(notes), *on_lists],
        [*profile.warnings, *of_file(warnings), *doubts],
    )


def _step_hours(spec: StudyFile, profile: Profile) -> float | None:
    return profile.step_hours or (spec.periods.hours if isinstance(spec.periods.hours, float) else None)


def _scales(profile: Profile, options: ProfileOptions) -> tuple[dict[str, float | str], list[str]]:
    """Each column's scale by its header, and a warning for each scale that applies to none in use."""
    scales: dict[str, float | str] = {}
    idle, series = [], profile.series
    for name, scale in (options.scale or {}).items():
        if (position := series.find(name)) is None:
            idle.append(
                f"The scale of '{name}' has no effect: there is no such column. {suggest(name, series.headers)}"
            )
        elif (header := series.headers[position]) in (*profile.columns, *profile.faults):
            if scales.setdefault(header, scale) != scale:
                raise KeyedError(f"gives column '{header}' two scales.", "periods", "file_options", "scale")
        else:
            idle.append(f"The scale of '{name}' has no effect: no key names that column.")
    return scales, idle


def _column(spec: StudyFile, feeder: Feeder, profile: Profile, key: SeriesKey, name: str, allowed: InSeries) -> Column:
    values, header, last = profile.column(name), profile.header(name), str(key[-1])
    need = _NEEDS.get(last, "price" if last.endswith("price") else "kw" if last.endswith("_kw") else "factor")
    factor = spec.grid.price_factor if key[0] == "grid" else 1.0
    return Column(
        header=header,
        values=values,
        unit=profile.units[header],
        need=need,
        highest=allowed.high,
        step_hours=_step_hours(spec, profile) or 1.0,
        whole_kw=_whole_kw(spec, feeder, key),
        stated_kw=profile.size_kw,
        price_factor=float(np.max(profile.column(factor) if isinstance(factor, str) else factor)),
        currency=spec.economics.currency,
    )


def _whole_kw(spec: StudyFile, feeder: Feeder, key: SeriesKey) -> float | None:
    """The power that the key's factor of 1 stands for."""
    if key[0] == "unit":
        return spec.unit[int(key[1])].size_kw
    if key[0] not in ("periods", "load_class"):
        return None
    load_kw = dict(zip(feeder.buses, feeder.column("load_kw").tolist(), strict=True))
    of_class: list[float] = [
        sum(load_kw.get(spelt_as(bus, load_kw), 0) for bus in one.buses) for one in spec.load_class
    ]
    return of_class[int(key[1])] if key[0] == "load_class" else sum(load_kw.values()) - sum(of_class)


def _in_range(values: Any, allowed: InSeries, column: Column, file: str) -> object:
    try:
        return allowed(values.tolist())
    except ValueError as error:
        is_too_large = allowed.high <= 100 and values.max() > allowed.high and column.peak > 0 <= values.min()
        hint = f' A factor is needed. Set {column.scaling("peak")}, or put a number in place of "peak".'
        raise InputError(f"in column '{column.header}' of {file}, {error}.{hint if is_too_large else ''}") from error


def _assign(document: Any, key: Key, value: object) -> None:
    for part in key[:-1]:
        document = document[part]
    document[key[-1]] = value
