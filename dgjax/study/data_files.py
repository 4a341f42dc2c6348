"""The files of a study's `[periods]`, each with its options, and which of them has a column that a key names."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from dgjax.errors import InputError, some_of, suggest
from dgjax.formats.read_options import ProfileOptions, for_one_file
from dgjax.formats.series.profile_sheet import series_among
from dgjax.formats.series.profiles import Profile, profile_of, read_profile
from dgjax.formats.sheets.grid import Grid
from dgjax.spelling import normalised, path_spelt_as
from dgjax.study.documents import KeyedError
from dgjax.study.schema import Periods

_BEFORE_COLUMN = re.compile(r"(.+?\.\w+(?:\[\d+\])?|shapes): ?(.+)")


class DataFile(NamedTuple):
    name: str  # as the study writes it
    path: Path
    options: ProfileOptions
    is_one_of_several: bool
    held: Grid | None = None  # a table in memory, in place of the file

    def is_named(self, name: str) -> bool:
        return normalised(name).replace("\\", "/") in (
            normalised(self.name).replace("\\", "/"),
            normalised(self.path.name),
        )

    def advice(self, text: str) -> str:
        return for_one_file(text, self.name) if self.is_one_of_several else text

    @contextmanager
    def advising(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self.is_one_of_several:
                raise
            raise InputError(self.advice(error.cause), file=error.file, place=error.place) from error

    def column_in(self, name: str) -> str | None:
        """A name without this file's before it. None if it has another's."""
        return (
            name
            if (match := _BEFORE_COLUMN.fullmatch(name)) is None or not self.is_one_of_several
            else (match[2] if self.is_named(match[1]) else None)
        )

    def read(self, names: Collection[str]) -> Profile:
        with self.advising():
            columns = [self.column_in(name) or name for name in names]
            if self.held:
                return profile_of(series_among([self.held], self.options, columns), self.options, columns)
            return read_profile(self.path, self.options, columns)


def data_files(periods: Periods, folder: Path, held: Mapping[str, Grid]) -> tuple[list[DataFile], DataFile | None]:
    """Those of `file`, and that of `bus_loads`."""
    names = [periods.file] if isinstance(periods.file, str) else periods.file or []
    if twice := [name for name in names if names.count(name) > 1]:
        raise KeyedError(f"names '{twice[0]}' twice.", "periods", "file")
    every = list(dict.fromkeys(filter(None, [*names, periods.bus_loads])))
    common, several = periods.file_options or ProfileOptions(), len(every) + bool(periods.shapes) > 1
    paths = {name: Path(name) if name in held else folder / path_spelt_as(folder, name) for name in every}
    files = {name: DataFile(name, path, common, several, held.get(name)) for name, path in paths.items()}
    for key, own in (periods.options_for or {}).items():
        if not (meant := [file for file in files.values() if file.is_named(key)]):
            raise KeyedError(f"the study has no file '{key}'. {suggest(key, every)}", "periods", "options_for", key)
        for file in meant:
            files[file.name] = file._replace(options=common.model_copy(update=own.model_dump(exclude_unset=True)))
    return [files[name] for name in names], files[periods.bus_loads] if periods.bus_loads else None


def shape_name(name: str) -> str:
    return match[2] if (match := _BEFORE_COLUMN.fullmatch(name)) and match[1] == "shapes" else name


def holder_of(
    name: str, profiles: dict[str, tuple[DataFile, Profile]], shapes: Collection[str]
) -> tuple[str, str] | None:
    """The file that has a column, and the column's name there. None for one of the feeder's `shapes`."""
    holders = [
        (file.name, column)
        for file, profile in profiles.values()
        if (column := file.column_in(name)) and (profile.series.find(column) is not None or not file.is_one_of_several)
    ]
    if len(holders) > 1:
        files = some_of([file for file, _ in holders])
        raise InputError(f"'{name}' is a column of {files}. Name its file too, as \"{holders[0][0]}: {name}\".")
    if holders or shape_name(name).lower() in map(str.lower, shapes):
        return holders[0] if holders else None
    known = [*(header for _, profile in profiles.values() for header in profile.series.headers), *shapes]
    where = some_of([*profiles, *["the feeder's shapes"] * bool(shapes)])
    raise InputError(f"there is no column '{name}' in {where}. {suggest(name, known)}")
