"""A sheet of cells, before anything is known about what they mean."""

import re
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import NamedTuple

from dgjax.errors import InputError
from dgjax.feeder.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from dgjax.spelling import normalised

Cell = str | float  # a workbook's dates and times come as ISO text, and a blank is ""
HEADER_ROW = -1  # the number of the row that holds the labels of a table from memory

_SUMMARY = re.compile(
    r"(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|average|avg|mean|max|min|maximum|minimum|"
    r"итого|合计|合計|σ|∑)( (load|demand|power))?( ?\(.*\))?[ :=]*"
)


class Row(NamedTuple):
    number: int  # as the user's editor counts
    cells: list[Cell]  # without trailing blanks

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def is_comment(self) -> bool:
        first = self.filled[0]
        return isinstance(first, str) and first.startswith(("#", "%", "//", "!"))

    @property
    def is_summary(self) -> bool:
        first = self.filled[0]
        return isinstance(first, str) and bool(_SUMMARY.fullmatch(first.lower()))


@dataclass(frozen=True)
class Grid:
    file: str
    name: str  # of the sheet or matrix, or else the file's stem
    rows: list[Row]  # those that are not blank
    part: str = ""  # "sheet" or "matrix", where the file has parts
    delimiter: str = ""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    has_gaps_closed: bool = False  # runs of tabs were read as one
    remarks: tuple[str, ...] = ()  # what a script says beside a matrix
    is_held: bool = False  # it comes from memory, and its rows count from 0

    @property
    def why_too_wide(self) -> str:
        """The likely cause of a row with a cell too many."""
        causes = {",": "Does a number hold a comma?", " ": "Does a name or a number hold a space?"}
        return causes.get(
            self.delimiter, "Is there a tab too many?" if self.delimiter == "\t" else "Is a header missing?"
        )

    def place(self, row: Row | None = None, column: str | None = None) -> str:
        parts = (
            f"{self.part} '{self.name}'" if self.part else "",
            self._row_name(row.number) if row else "",
            f"column '{column}'" if column and column != self.file else "",
        )
        return ", ".join(filter(None, parts))

    def _row_name(self, number: int) -> str:
        if self.is_held:
            return "" if number == HEADER_ROW else f"row {number} (from 0)"
        return f"{'row' if self.part else 'line'} {number}"

    def error(self, cause: str, row: Row | None = None, column: str | None = None) -> InputError:
        return InputError(cause, file=self.file, place=self.place(row, column))


def tidy(text: str) -> str:
    """A cell's text without what cannot be seen."""
    text = normalised(text)
    # ="007" is how a CSV file stops Excel from making text a number.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def cell_of(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return tidy(str(value))


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def row_of(number: int, cells: list[Cell]) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(number, cells)


def check_extent(rows: int, columns: int, file: object) -> None:
    for count, most, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > most:
            raise InputError(f"has {count:,} {what}, and the limit is {most:,}", file=file)
    if rows * columns > MAX_CELLS:
        raise InputError(f"spans {rows * columns:,} cells, and the limit is {MAX_CELLS:,}", file=file)
