"""A file's sheets, told apart by its content and not by its name."""

from pathlib import Path

from dgjax.errors import InputError, suggest
from dgjax.formats.sheets.delimited import split_text
from dgjax.formats.sheets.grid import Grid
from dgjax.formats.sheets.workbook import is_workbook, read_workbook
from dgjax.formats.text import decode, read_bytes
from dgjax.spelling import normalised


def read_grids(path: Path, encoding: str | None, asking_encoding: str) -> list[Grid]:
    """The sheets that hold anything. `asking_encoding` says how a user names another code page."""
    content = read_bytes(path)
    if is_workbook(content):
        grids = read_workbook(content, path)
    else:
        text, guess = decode(content, path, encoding)
        if text.lstrip().startswith(("<?xml", "<html", "<!DOCTYPE", "<table")):
            raise InputError("holds HTML or XML, not a table. Save it as .xlsx or .csv.", file=path)
        doubt = f"{path.name} is not valid Unicode, and was read as {guess}. If that is wrong, give {asking_encoding}."
        grids = [split_text(text, path, (doubt,) if guess else ())]
    if filled := [grid for grid in grids if grid.rows]:
        return filled
    raise InputError("is empty", file=path)


def grid_named(name: str, grids: list[Grid]) -> Grid:
    for fold in (str, str.casefold):
        for grid in grids:
            if fold(normalised(grid.name)) == fold(normalised(name)):
                return grid
    choices = suggest(name, (grid.name for grid in grids))
    raise InputError(f"has no {grids[0].part or 'sheet'} '{name}' with data in it. {choices}", file=grids[0].file)
