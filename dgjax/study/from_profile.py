"""A study's series, filled from its files and its feeder's shapes, so that it stands without them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.formats.series.aligning import align
from dgjax.formats.series.profiles import Profile
from dgjax.formats.series.time_axis import Axis, shown
from dgjax.formats.sheets.grid import Grid
from dgjax.formats.sheets.stamps import DAY, HOUR
from dgjax.study.daily_lists import Span, aligned
from dgjax.study.data_files import DataFile, data_files, shape_name
from dgjax.study.documents import Key, KeyedError, spell_key
from dgjax.study.followers import Followers, Timed
from dgjax.study.from_columns import Columns, row_hours
from dgjax.study.from_shapes import follow_shapes, read_own_shapes
from dgjax.study.schema import StudyFile
from dgjax.study.series import SeriesKey, each_series

_READ = ("file", "file_options", "options_for", "bus_loads", "shapes", "step_minutes")


class Filled(NamedTuple):
    spec: StudyFile
    notes: list[str]
    warnings: list[str]


def with_series_inline(spec: StudyFile, folder: Path, feeder: Feeder, held: Mapping[str, Grid]) -> Filled:
    """`held` has the tables in memory that take the place of files, by name."""
    periods = spec.periods
    named = [(key, value, allowed) for key, value, allowed in each_series(spec) if isinstance(value, str)]
    names, (files, meter_file) = [name for _, name, _ in named], data_files(periods, folder, held)
    for key, name, _ in () if files or periods.shapes else named:
        raise KeyedError(f"'{name}' is text, so it names a column, but [periods] has no `file`.", *key)
    if not (files or meter_file or periods.shapes):
        return Filled(spec, _idle_options(spec, [], None), [])
    if periods.own_series and (meter_file or periods.shapes):
        raise KeyedError("holds data already, so `bus_loads` and `shapes` cannot be added.", "periods", "own_series")
    if files and not named:
        raise KeyedError('no key names a column of this file. For example: load = "demand".', "periods", "file")

    followers, own, profiles = Followers(), None, list[Profile]()
    if meter_file:
        profiles.append(_read_meters(spec, feeder, meter_file, names if meter_file in files else [], followers))
    if periods.shapes:
        with _as_fault_of("shapes"):
            own = read_own_shapes(spec, feeder, list(map(shape_name, names)))
            follow_shapes(own, spec, feeder, followers)
    columns = Columns(spec, feeder, files, names, own)
    series = {key: columns.read(key, name, allowed) for key, name, allowed in named}
    for file in (file for file in files if file.name not in columns.used):
        raise KeyedError(f"no key names a column of {file.name}.", "periods", "file")
    profiles += [profile for _, profile in columns.profiles.values()]

    document = spec.model_dump(exclude_unset=True)
    notes, warnings = [*followers.notes, *columns.notes], [*followers.warnings, *columns.warnings]
    if len(files) == len(profiles) == 1 and not (periods.shapes or periods.step_minutes):
        span = _as_it_is(spec, document, series, profiles[0], files[0].name, warnings)
    else:
        span = _aligned(spec, document, series, followers, profiles, notes, warnings)
    lists: dict[Key, list[float]] = {key: value for key, value, _ in each_series(spec) if isinstance(value, list)}
    turned, on_lists, doubts = aligned(lists, span)
    for place, listed in turned.items():
        _assign(document, place, listed)
    if len(files) == len(profiles) == 1 and files[0].options.shift_hours and not (turned or periods.shapes):
        said = "`shift_hours` changes no figure: it moves the file against lists for one day, and none moves."
        notes.append(f"{files[0].path.name}: {said}")
    document["periods"].update(dict.fromkeys(_READ))
    notes += [*on_lists, *_idle_options(spec, files, meter_file)]
    return Filled(
        StudyFile.model_validate(document), list(dict.fromkeys(notes)), list(dict.fromkeys(warnings + doubts))
    )


@contextmanager
def _as_fault_of(*key: str) -> Iterator[None]:
    try:
        yield
    except KeyedError:
        raise
    except InputError as error:
        if str(error.file) == spell_key(("periods", *key)):  # a table in memory has its key's name
            raise
        raise KeyedError(str(error), "periods", *key) from error


def _read_meters(spec: StudyFile, feeder: Feeder, file: DataFile, names: list[str], followers: Followers) -> Profile:
    from dgjax.study.from_meters import follow_meters

    others = [file.column_in(name) or name for name in names]
    with _as_fault_of("bus_loads"), file.advising():
        profile = follow_meters(file, feeder, row_hours(spec), others, followers)
    followers.notes = [file.advice(text) for text in (*profile.notes, *followers.notes)]
    followers.warnings = [file.advice(text) for text in (*profile.warnings, *followers.warnings)]
    return profile


def _as_it_is(
    spec: StudyFile, document: Any, series: dict[SeriesKey, Timed], profile: Profile, file: str, warnings: list[str]
) -> Span:
    """A lone file's rows are the periods, whatever their lengths."""
    for key, (_, values) in series.items():
        _assign(document, key, values.tolist())
    periods = document["periods"]
    if spec.periods.hours is None:
        if profile.step_hours is None:
            raise KeyedError(
                "the profile has no timestamps: give each row's length, e.g. hours = 1.", "periods", "hours"
            )
        periods["hours"] = profile.step_hours
    elif profile.step_hours and not np.allclose(periods["hours"], profile.step_hours, rtol=1e-2):
        said = f"Its rows are {profile.step_hours:g} hours apart, but last as long as `periods.hours` says."
        warnings.append(f"{profile.axis.name}: {said}")
    if profile.start and profile.step_hours and np.allclose(periods["hours"], profile.step_hours, rtol=1e-2):
        _date(spec, periods, profile.axis.begins, profile.axis.lacks_leap_day, [profile.axis])
    return Span.of(profile, profile.step_hours or row_hours(spec), file)


def _aligned(
    spec: StudyFile,
    document: Any,
    series: dict[SeriesKey, Timed],
    followers: Followers,
    profiles: list[Profile],
    notes: list[str],
    warnings: list[str],
) -> Span:
    hours, minutes, periods = spec.periods.hours, spec.periods.step_minutes, document["periods"]
    if not isinstance(hours, float | None):
        raise KeyedError("must be one number where data are aligned by time.", "periods", "hours")
    if not (axes := list(dict.fromkeys([*followers.axes, *(axis for axis, _ in series.values())]))):
        raise KeyedError("has no effect: every load with a shape is in a load class.", "periods", "shapes")
    if hours and all(axis.step for axis in axes) and round(hours * HOUR) != min(axis.step for axis in axes):
        minutes = minutes or hours * 60  # the data have times, so this can only be the step that is wanted
        if abs(minutes - hours * 60) > 1e-6:
            raise KeyedError("differs from `step_minutes`. Keep one.", "periods", "hours")
    with _as_fault_of():
        alignment = align(axes, round((minutes or 0) * 60), round((hours or 0) * HOUR))
        if followers.found:
            periods["own_series"] = followers.stored(alignment)
    for key, timed in series.items():
        _assign(document, key, alignment.of(*timed).tolist())
    periods["hours"] = alignment.step / HOUR
    if alignment.is_dated:
        _date(spec, periods, alignment.first, alignment.lacks_leap_day, axes)
    notes += alignment.notes
    warnings += alignment.warnings
    is_utc = all(each.is_utc for each in profiles if each.start) and any(each.is_utc for each in profiles)
    name = axes[0].name if len(axes) == 1 else "The aligned profile"
    moved = any(profile.is_moved for profile in profiles)
    return Span(name, alignment.periods, alignment.step, alignment.first % DAY, alignment.is_dated, moved, is_utc)


def _date(spec: StudyFile, periods: dict[str, Any], first: int, lacks_leap_day: bool, axes: list[Axis]) -> None:
    if spec.periods.start is None:
        periods.update({"start": shown(first)} | ({"leap_day": False} if lacks_leap_day else {}))
    elif np.datetime64(spec.periods.start, "s").astype(int) != first and any(each.dating == "dated" for each in axes):
        raise KeyedError(f"differs from the data's own, {shown(first)}. It does not cut them.", "periods", "start")


def _idle_options(spec: StudyFile, files: list[DataFile], meter_file: DataFile | None) -> list[str]:
    periods, every = spec.periods, [*files, *filter(None, [meter_file])]
    notes = []
    if periods.file_options and periods.file_options.model_fields_set and not every:
        notes.append("[periods.file_options] has no effect: [periods] has no `file`.")
    if periods.step_minutes and not (every or periods.shapes):
        notes.append("`periods.step_minutes` has no effect: [periods] has no `file`, `bus_loads` or `shapes`.")
    for file in every:
        keys = [] if file.is_one_of_several else ["typical_year", "standard_time"]
        if idle := [f"`{key}`" for key in keys if getattr(file.options, key) is not None]:
            notes.append(f"{' and '.join(idle)} has no effect: there is no other file to align it with.")
        if file.options.ignore and not (meter_file and meter_file.options.ignore):
            notes.append("`ignore` has no effect: it is for `bus_loads`.")
    return notes


def _assign(document: Any, key: Key, value: object) -> None:
    for part in key[:-1]:
        document = document[part]
    document[key[-1]] = value
