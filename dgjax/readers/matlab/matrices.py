"""The bare matrices of a .m file that is not a MATPOWER case, as sheets."""

from pathlib import Path

from dgjax.errors import InputError
from dgjax.readers.matlab.workspace import Workspace
from dgjax.readers.sheets.delimited import split_text
from dgjax.readers.sheets.grid import Grid, Row
from dgjax.readers.text import read_text


def matrix_grids(path: Path, encoding: str | None) -> list[Grid]:
    text = read_text(path, encoding)
    if "=" not in "".join(line.partition("%")[0] for line in text.split("\n")):
        return [split_text(text, path)]  # columns of numbers, for MATLAB's `load`
    workspace = Workspace(text, path)
    grids = []
    for name in workspace.written_out:
        if (matrix := workspace.get(name)) is not None:
            rows = [Row(number, cells) for number, cells in enumerate(matrix.tolist(), start=1)]
            grids.append(Grid(str(path), name, rows, part="matrix", computed=name in workspace.changed))
    if not grids:
        raise InputError("is not a MATPOWER case, and has no matrix of numbers", file=path)
    return grids
