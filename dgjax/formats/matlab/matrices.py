"""The bare matrices of a .m file that is not a MATPOWER case, as sheets.

Such a file is usually a load-flow program that goes on to convert its data, so each matrix is taken as written.
"""

import re
from pathlib import Path

from dgjax.errors import InputError
from dgjax.formats.matlab.expressions import NAME, CannotFollowError
from dgjax.formats.matlab.literals import value_of
from dgjax.formats.matlab.statements import Statement, statements
from dgjax.formats.sheets.delimited import split_text
from dgjax.formats.sheets.grid import Grid, Row
from dgjax.formats.text import read_text

_MATRIX = re.compile(rf"({NAME})\s*=\s*(\[\s*[-+.\d][^;\n]*[;\n]\s*[-+.\d].*)", re.DOTALL)
_LEAST_DIGITS = 12  # a smaller matrix that cannot be read is the program's, not a feeder's


def matrix_grids(path: Path, encoding: str | None) -> list[Grid]:
    text = read_text(path, encoding)
    if not any("=" in line.partition("%")[0] for line in text.split("\n")):
        return [split_text(text, path)]  # columns of numbers, for MATLAB's `load`
    try:
        script = list(statements(text))
        found = [(statement, match[1], match[2]) for statement in script if (match := _MATRIX.match(statement.text))]
        names = [name for _, name, _ in found]
        grids = [
            Grid(
                str(path),
                name if names.count(name) == 1 else f"{name}@{statement.line}",
                rows,
                "matrix",
                warnings=_changes(name, statement, script),
            )
            for statement, name, source in found[:100]
            if (rows := _rows(source, statement.line))
        ]
    except InputError as error:
        raise InputError(error.cause, file=path, place=error.place) from None
    if not grids:
        raise InputError("is not a MATPOWER case, and has no matrix of numbers", file=path)
    return grids


def _rows(source: str, line: int) -> list[Row]:
    try:
        try:
            matrix = value_of(source, line, lambda name: None)
        except CannotFollowError as reason:
            raise InputError(f"cannot read this matrix: {reason}", place=f"line {line}") from None
    except InputError:
        if sum(map(str.isdigit, source)) < _LEAST_DIGITS:
            return []
        raise
    return [Row(number, cells) for number, cells in enumerate(matrix.tolist(), start=1)]


def _changes(name: str, written: Statement, script: list[Statement]) -> tuple[str, ...]:
    assigns = re.compile(rf"{re.escape(name)}\s*(\(.*\))?\s*=(?!=)", re.DOTALL)
    later = (other for other in script if other.line > written.line and not _MATRIX.match(other.text))
    line = next((other.line for other in later if assigns.match(other.text)), None)
    return (f"Line {line} changes '{name}'. The script is not run, so the matrix is read as written.",) if line else ()
