"""The bare matrices of a .m file that is not a MATPOWER case, as sheets.

Such a file is usually a load-flow program that goes on to convert its data. So each matrix is taken as written, with
the rows that are then added, set or deleted.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, some_of
from dgjax.feeder.limits import MAX_VARIABLES
from dgjax.formats.matlab.expressions import NAME, subscripts
from dgjax.formats.matlab.functions import CannotFollowError
from dgjax.formats.matlab.literals import value_of
from dgjax.formats.matlab.parts import with_part, without_part
from dgjax.formats.matlab.script_statements import Statement, statements, without_block_comments
from dgjax.formats.matlab.workspace import Workspace
from dgjax.formats.sheets.delimited import split_text, words_of
from dgjax.formats.sheets.grid import Grid, Row
from dgjax.formats.text import read_text

_MATRIX = re.compile(rf"({NAME})\s*=\s*(\[\s*[-+.\d][^;\n]*[;\n]\s*[-+.\d].*)", re.DOTALL)
_LIST = re.compile(rf"({NAME})\s*=\s*(\[[-+.,\deE\s]*;?\s*\]'?)")
_SCALAR = re.compile(rf"({NAME})\s*=\s*([-+.\deE]+)")
_CHANGE = re.compile(rf"({NAME})\s*(\(.*?\))?\s*=(?!=)\s*(.*)", re.DOTALL)
_LEAST_DIGITS = 12  # a smaller matrix that cannot be read is the program's, not a feeder's
_MOST_EDITS = 2000


@dataclass
class _Matrix:
    name: str
    line: int
    values: Floats
    edits: list[int] = field(default_factory=list)  # the lines that were followed
    changed_at: int = 0  # the first that was not


def matrix_grids(path: Path, encoding: str | None) -> list[Grid]:
    text = read_text(path, encoding)
    if not text.strip():
        raise InputError("is empty", file=path)
    lines = without_block_comments(text).split("\n")
    if not any("=" in line.partition("%")[0] for line in lines):  # columns of numbers, for MATLAB's `load`
        bare = (line if line.lstrip().startswith("%") else line.partition("%")[0].rstrip("; \t") for line in lines)
        return [split_text("\n".join(bare), path)]
    try:
        script = list(statements(text))
        matrices, followed = _matrices(script, path)
    except InputError as error:
        raise InputError(error.cause, file=path, place=error.place) from None
    used = {name for statement in script[:followed] for name in re.findall(NAME, statement.text.partition("=")[2])}
    stated = filter(None, (_SCALAR.fullmatch(statement.text) for statement in script))
    scalars = [f"{match[1]} = {match[2]}" for match in stated if match[1] not in used]
    names = [matrix.name for matrix in matrices if min(matrix.values.shape) > 1]
    grids, lists = [], defaultdict(list)
    for matrix in matrices:
        if matrix.values.size < 2:
            continue
        if 1 in matrix.values.shape:
            lists[matrix.values.size].append(matrix)
        else:
            name = matrix.name if names.count(matrix.name) == 1 else f"{matrix.name}@{matrix.line}"
            comments = _comments(lines, matrix.line)
            # The last comment may name the columns. The remarks on them are not titles, as they may be about anything.
            header = [Row(0, [*words_of(f"% {comment}")]) for comment in comments[-1:]]
            grids.append(_grid(path, name, header, matrix.values, [matrix], (*comments, *scalars[:200])))
    for group in lists.values():  # lists of one length are the columns of a table
        names = [matrix.name for matrix in group]
        values = np.column_stack([matrix.values.ravel() for matrix in group])
        grids.append(_grid(path, "+".join(names), [Row(0, [*names])], values, group, tuple(scalars[:200])))
    if not grids:
        raise InputError("is not a MATPOWER case, and has no matrix of numbers", file=path)
    return grids


def _matrices(script: list[Statement], path: Path) -> tuple[list[_Matrix], int]:
    """The matrices, and how many statements their numbers may depend on."""
    workspace, followed, needed = Workspace("", path), 0, 0
    found: list[_Matrix] = []
    latest: dict[str, _Matrix] = {}
    for count, statement in enumerate(script):
        written = _MATRIX.match(statement.text) or _LIST.fullmatch(statement.text)
        change = written or _CHANGE.fullmatch(statement.text)
        if not change or not (written or change[1] in latest):
            continue
        if not written or re.search(r"(?<![\d.])[A-Za-z]", written[2]):  # only now are the variables needed
            workspace.follow(script[followed:count], is_start=not followed)
            followed, needed = count, count + 1 if written else needed
        appends = written and re.search(rf"[;\n]\s*{re.escape(written[1])}\s*\]$", written[2])
        if written and not appends:
            latest[written[1]] = _Matrix(written[1], statement.line, _written(written[2], statement.line, workspace))
            found.append(latest[written[1]])
            if len(found) > MAX_VARIABLES:
                raise InputError(
                    f"has more than the limit of {MAX_VARIABLES:,} matrices", place=f"line {statement.line}"
                )
        elif (matrix := latest.get(change[1])) and not matrix.changed_at:
            if workspace.is_certain and len(matrix.edits) < _MOST_EDITS and _edit(matrix, statement, workspace):
                matrix.edits.append(statement.line)
                needed = count + 1
            else:
                matrix.changed_at = statement.line
    return found, needed


def _written(source: str, line: int, workspace: Workspace) -> Floats:
    try:
        try:
            return value_of(source, line, workspace.get).astype(float)
        except CannotFollowError as reason:
            raise InputError(f"cannot read this matrix: {reason}", place=f"line {line}") from None
    except InputError:
        if sum(map(str.isdigit, source)) < _LEAST_DIGITS:
            return np.zeros((0, 0))
        raise


def _edit(matrix: _Matrix, statement: Statement, workspace: Workspace) -> bool:
    """Follow a statement that adds, sets or deletes some rows. One that uses a matrix's values may be a conversion."""
    change = _CHANGE.fullmatch(statement.text)
    assert change is not None
    name, subscript, source = change.groups("")
    rest = source if subscript else re.sub(rf"(?<=[\[;\n])\s*{re.escape(name)}\s*(?=[;\n\]])", "", source, count=1)
    if name in re.findall(NAME, rest) or re.match(r"\(\s*:", subscript) or (rest == source and not subscript):
        return False

    def variables(wanted: str) -> Floats | None:
        value = matrix.values if wanted == name else workspace.get(wanted)
        return value if wanted == name or value is None or len(value) == 1 else None

    try:
        values = value_of(source, statement.line, variables)
        if subscript:
            picked = subscripts(subscript, matrix.values, variables)
            values = with_part(matrix.values, picked, values) if values.size else without_part(matrix.values, picked)
    except (CannotFollowError, InputError):
        return False
    if matrix.values.size and values.shape[1] != matrix.values.shape[1]:
        return False
    matrix.values = values
    return True


def _comments(lines: list[str], line: int) -> list[str]:
    """Those just above a matrix, and within it before its first row."""
    start = line - 1
    while start > 0 and line - start < 6 and lines[start - 1].lstrip().startswith("%"):
        start -= 1
    found = []
    for text in lines[start : line + 6]:
        code, _, comment = text.partition("%")
        if re.search(r"\d", code.rpartition("=")[2]):
            break
        found += [comment.strip("% \t")[:1000]] * bool(re.search(r"\w", comment))
    return found


def _grid(
    path: Path, name: str, header: list[Row], values: Floats, parts: list[_Matrix], remarks: tuple[str, ...]
) -> Grid:
    rows = header + [Row(number, cells) for number, cells in enumerate(values.tolist(), start=1)]
    warnings = tuple(
        f"Line {part.changed_at} changes '{part.name}'. The script is not run, so the matrix is read as written."
        for part in parts
        if part.changed_at
    )
    notes = tuple(
        f"The edits to '{part.name}' in line(s) {some_of(part.edits)} are applied." for part in parts if part.edits
    )
    return Grid(str(path), name, rows, "matrix", warnings=warnings, notes=notes, remarks=remarks)
