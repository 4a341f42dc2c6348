"""The sheets of a file or folder, and the files beside it that belong to the same feeder."""

import os
import re
from pathlib import Path

from dgjax.errors import InputError
from dgjax.formats.flags import ask
from dgjax.formats.matlab.matrices import matrix_grids
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.sheets.any_file import read_grids
from dgjax.formats.sheets.grid import Grid

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".m")
BRANCH_WORDS = re.compile("branch(es)?|lines?|edges?|cables?", re.IGNORECASE)
BUS_WORDS = re.compile("bus(s?es)?|nodes?|loads?", re.IGNORECASE)
EQUIPMENT_WORDS = re.compile(
    r"(transformer|trafo|xfmr|capacitor|generator|regulator|shunt)s?|switch(es)?|storage|batter(y|ies)?|"
    r"(?<![a-z])(ties?|gens?|sgen|dgs?|pv|caps?|loads?)(?![a-z])",
    re.IGNORECASE,
)


def grids_at(path: Path, options: ReadOptions) -> list[Grid]:
    if os.path.isdir(path):  # noqa: PTH112
        files = [file for file in _listing(path) if file.suffix.lower() in TABLE_SUFFIXES and file.stat().st_size]
        if not files:
            raise InputError("this folder holds no tables. Name the feeder's own file.", file=path)
        return [grid for file in files for grid in grids_at(file, options)]
    if path.suffix.lower() == ".m":
        return matrix_grids(path, options.encoding)
    return read_grids(path, options.encoding, ask(encoding="cp1251"))


def files_beside(path: Path, *kinds: re.Pattern[str]) -> list[Path]:
    """Files named like this one, with a word of these kinds in place of "lines", "nodes" or the like."""

    def patterns(name: str, *among: re.Pattern[str]) -> set[str]:
        words = (word for kind in among for word in kind.finditer(name))
        return {(name[: word.start()] + "*" + name[word.end() :]).lower() for word in words}

    own = set() if os.path.isdir(path) else patterns(path.name, BRANCH_WORDS, BUS_WORDS)  # noqa: PTH112
    files = _listing(path.parent) if own else []
    return [file for file in files if file.name != path.name and own & patterns(file.name, *kinds)]


def _listing(folder: Path) -> list[Path]:
    try:
        # Editors and macOS leave lock files and shadows beside the real ones.
        return sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", file=folder) from error
