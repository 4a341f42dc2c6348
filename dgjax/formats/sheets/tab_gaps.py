"""Tabs in a row: blank cells when a spreadsheet wrote them, and one gap when a person lined the columns up."""

from dataclasses import replace
from pathlib import Path

from dgjax.errors import some_of
from dgjax.formats.sheets.grid import Grid, Row
from dgjax.formats.sheets.numbers import is_number


def with_gaps_closed(grid: Grid, lines: list[str]) -> Grid:
    """The grid with each run of tabs as one gap, if that is what makes its rows line up."""
    if not any("" in row.cells for row in grid.rows):
        return grid
    rows: list[Row] = []
    notes, warnings, name = list(grid.notes), list(grid.warnings), Path(grid.file).name
    for heading, body in _blocks(grid.rows):
        gapped = [row.number for row in body if "" in row.cells[_start(row) :]]
        is_ragged = len({lines[row.number - 1].count("\t") for row in heading[-1:] + body}) > 1
        if not (verdict := _verdict(heading, body, is_ragged)):
            rows += heading + body
            if gapped and is_ragged:
                warnings.append(f"Tabs in a row are read as blank cells in line(s) {some_of(gapped)} of {name}.")
            continue
        rows += [Row(row.number, row.filled) for row in heading + body]
        if verdict == "certain":
            notes.append(f"The columns of {name} are lined up with tabs, so tabs in a row are one gap.")
        else:
            warnings.append(
                f"Tabs in a row are read as one gap in line(s) {some_of(gapped or [body[0].number])} of {name}, as "
                "that lines the rows up. If they stand for blank cells, write 0 in those."
            )
    return replace(grid, rows=rows, has_gaps_closed=rows != grid.rows, notes=tuple(notes), warnings=tuple(warnings))


def _blocks(rows: list[Row]) -> list[tuple[list[Row], list[Row]]]:
    """Each run of rows that hold numbers, with the rows of words above it."""
    blocks: list[tuple[list[Row], list[Row]]] = [([], [])]
    for row in rows:
        is_words = len(row.filled) > 1 and not any(map(is_number, row.filled))
        if not blocks[-1][1] and (is_words or not _is_figures(row)):
            blocks[-1][0].append(row)
        elif is_words and not row.is_comment and len(row.filled) >= len(blocks[-1][1][0].filled) - 1:
            blocks.append(([row], []))
        else:
            blocks[-1][1].append(row)
    return blocks


def _is_figures(row: Row) -> bool:
    return len(row.filled) > 1 and any(map(is_number, row.filled)) and not row.is_comment


def _verdict(heading: list[Row], body: list[Row], is_ragged: bool) -> str:
    """Whether the tabs are gaps: "certain", "likely", or blank if they are not."""
    shapes = {_shape(row) for row in body if _is_figures(row) and not row.is_summary}
    counts = {len(shape) for shape in shapes}
    headers = [_shape(row) for row in heading[-3:] if len(row.filled) > 1 and not _is_figures(row)]
    headers = [shape for shape in headers if len(shape) > 1]
    if not shapes:
        return ""
    if not headers:
        return "certain" if len(counts) == 1 < len(shapes) else ""
    covered, most = {position for shape in headers for position in shape}, max(map(len, headers))
    if any(not covered.issuperset(shape) for shape in shapes):  # a value would stand under no header
        if counts == {most}:
            return "certain"
        is_prose = heading[-1].is_comment and len(counts) == 1 < len(shapes)
        return "likely" if is_prose or (is_ragged and max(counts) <= most) else ""
    return "likely" if is_ragged and len(counts) == 1 < len(shapes) else ""


def _shape(row: Row) -> tuple[int, ...]:
    """The positions that are filled, up to a comment that ends the row and without the mark of one that starts it."""
    shape: list[int] = []
    for position, cell in enumerate(row.cells):
        if shape and isinstance(cell, str) and cell.startswith(("% ", "# ")):
            break
        shape += [position] * (cell != "" and (position > 0 or cell not in ("%", "//", "!")))
    return tuple(shape)


def _start(row: Row) -> int:
    return next(position for position, cell in enumerate(row.cells) if cell != "")
