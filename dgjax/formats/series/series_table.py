"""Where a time series lies in its sheet: under titles and a logger's preamble, above totals and notes."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

from dgjax.errors import InputError, some_of, suggest
from dgjax.formats.sheets.grid import Cell, Grid, Row, as_text
from dgjax.formats.sheets.numbers import is_missing, is_number, split_unit
from dgjax.formats.sheets.stamps import stamp
from dgjax.spelling import normalised

NUMBER, TIME, TEXT, BLANK = "ntx_"
_SAMPLE_ROWS, _SAMPLE_CELLS = 500, 50
_UNIT = re.compile(r"[(\[].*[)\]]|[kmg]?(w|va|var|wh)|p\.?u\.?|%|-|h|utc|wh?/m\^?.|m/s|°c|\S+/[km]wh|[ymdh:/. -]{5,}")


@dataclass(frozen=True)
class Series:
    grid: Grid
    headers: list[str]
    kinds: str  # what each column usually holds
    rows: list[Row]
    notes: list[str]
    units: list[str]  # each column's cell in a second row of headers
    outside: list[Row]  # titles above the table, and remarks in or below it
    warnings: list[str] = field(default_factory=list)
    aliases: dict[str, int] = field(default_factory=dict)  # other names for columns
    is_unfolded: bool = False  # from a day to a row: the last column but one holds each value's own header
    is_widened: bool = False  # from a row for each reading, so that a row's number is that of only one of its values
    unnamed: tuple[int, ...] = ()  # the columns that go by their position

    def title(self, row: Row, column: int) -> str:
        """The header over a cell, as the file has it."""
        is_across = self.is_unfolded and column == len(self.headers) - 1
        return as_text(row.at(column - 1)) if is_across else self.headers[column]

    def find(self, name: str) -> int | None:
        """A column by its header. Case, spacing and a unit in brackets may be left out where that is unambiguous."""
        name = normalised(name)
        for fold in (str, _folded, _without_unit):
            wanted = name if fold is str else _folded(name)
            if len(found := {header for header in self.headers if fold(header) == wanted}) == 1:
                return self.headers.index(found.pop())
        return next((k for alias, k in self.aliases.items() if _folded(alias) == _folded(name)), None)

    def position(self, name: str) -> int:
        if (found := self.find(name)) is None:
            raise InputError(f"there is no column '{name}'. {suggest(name, self.headers)}", file=self.grid.file)
        return found


def words(header: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))


def _folded(header: str) -> str:
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", header)).casefold()


def _without_unit(header: str) -> str:
    return _folded(re.sub(r"[(\[（][^(\[（]*$", "", header))


def find_series(grid: Grid) -> Series | None:
    """The sheet's main table, or None if it has no numbers."""
    if grid.is_held:
        return _under_its_labels(grid)
    rows = grid.rows
    shapes = Counter(_shape(row) for row in rows[:: len(rows) // _SAMPLE_ROWS + 1] if not row.is_comment)
    if not (usual := [shape for shape, _ in shapes.most_common() if NUMBER in shape]):
        return None
    kinds = next((shape for shape in usual if TIME in shape and 3 * shapes[shape] >= shapes[usual[0]]), usual[0])
    first = next(k for k, row in enumerate(rows) if _shape(row) == kinds and not row.is_comment)
    header = _header_position(rows, first, kinds)
    under = Row(0, [])
    if header is None:
        while first and re.search(f"[{NUMBER}{TIME}]", _shape(rows[first - 1])[: len(kinds.lstrip(BLANK))]):
            first -= 1
        names, notes = [], ["There is no header, so the columns are named by their position: 1, 2..."]
    else:
        names, notes = [" ".join(as_text(cell).split()).lstrip("#% ") for cell in rows[header].cells], []
        if header + 1 < first and _is_subheader(rows[header + 1], kinds):
            under = rows[header + 1]
        first = header + 1 + bool(under.cells)
    width = max(len(names), len(kinds))
    unnamed = tuple(k for k in range(width) if k >= len(names) or not names[k])
    names = [name or str(k + 1) for k, name in enumerate(names + [""] * (width - len(names)))]
    body = _body(grid, rows[first:], None if header is None else rows[header], kinds, notes)
    if grid.delimiter == "," and header is not None:
        for row in body:
            if len(row.cells) > len(rows[header].cells) and is_number(row.cells[-1]):
                raise grid.error("has more cells than the header. Does a number hold a comma, without quotes?", row)
    above, kept = rows[: first if header is None else header], set(map(id, body))
    if above:
        notes.append(f"The {len(above)} row(s) above the table are not data: {_opening(above)}.")
    outside = above + [row for row in rows[first:] if id(row) not in kept]
    over = above[-1] if above and header is not None and _is_second_header(above[-1], rows[header]) else Row(0, [])
    units = [as_text(under.at(k) or over.at(k)) for k in range(width)]
    aliases = {as_text(cell): k for k, cell in enumerate(over.cells) if cell and over.cells.count(cell) == 1}
    return Series(grid, names, kinds.ljust(width, BLANK), body, notes, units, outside, aliases=aliases, unnamed=unnamed)


def _under_its_labels(grid: Grid) -> Series | None:
    """Of a table from memory, whose header and rows need no finding."""
    header, *rows = grid.rows
    names, kinds = [as_text(cell) for cell in header.cells], ""
    for column in range(len(names)):
        filled = (kind for row in rows if (kind := _kind(row.at(column))) != BLANK)
        kinds += max(found := Counter(islice(filled, _SAMPLE_CELLS)), key=found.__getitem__, default=NUMBER)
    return Series(grid, names, kinds, rows, [], [""] * len(names), []) if NUMBER in kinds else None


def _is_second_header(row: Row, header: Row) -> bool:
    """Units over the names, or names over units that were not known as such."""
    is_aligned = len(row.cells) == len(header.cells) > 1 or (_is_units(row) and 1 < len(row.cells) < len(header.cells))
    return is_aligned and not row.is_comment and set(_shape(row)) - {BLANK} == {TEXT}


def _opening(rows: list[Row]) -> str:
    texts = [", ".join(map(as_text, row.filled)) for row in rows]
    return some_of([f"'{text[:60]}{'...' * (len(text) > 60)}'" for text in texts], 2)


def _kind(cell: Cell) -> str:
    if is_missing(cell):
        return BLANK
    if not isinstance(cell, str) or is_number(cell):
        return NUMBER
    return TIME if stamp(cell) else NUMBER if is_number(split_unit(cell)[0]) else TEXT


def _shape(row: Row) -> str:
    return "".join(map(_kind, row.cells)).rstrip(BLANK)


def _is_units(row: Row) -> bool:
    return all(isinstance(cell, str) and _UNIT.fullmatch(cell.lower()) for cell in row.filled)


def _is_subheader(row: Row, kinds: str) -> bool:
    return _is_units(row) or (len(kinds) > 1 and set(_shape(row)) - {BLANK} == {TEXT})


def _header_position(rows: list[Row], first: int, kinds: str) -> int | None:
    found = [k for k in range(max(0, first - _SAMPLE_ROWS), first) if _is_header(rows[k], kinds)]
    # A row of units under the names is not the header, and neither is a remark between the header and the data.
    for keep in (lambda row: not row.is_comment and not _is_units(row), lambda row: not _is_units(row), bool):
        if kept := [k for k in found if keep(rows[k])]:
            return kept[-1]
    return None


def _is_header(row: Row, kinds: str) -> bool:
    shape = _shape(row).ljust(len(kinds), BLANK)
    over = [shape[column] for column, kind in enumerate(kinds) if kind in (NUMBER, TIME)]
    if TIME in shape or TEXT not in over or 2 * sum(kind != BLANK for kind in over[1:]) < len(over) - 1:
        return False
    # Columns may be named by number, after buses or meters. Then the first name is a word without digits.
    return NUMBER not in over or (over[0] == TEXT and not re.search(r"\d", as_text(row.filled[0])))


def _body(grid: Grid, rows: list[Row], header: Row | None, kinds: str, notes: list[str]) -> list[Row]:
    def is_remark(row: Row) -> bool:
        return len(row.filled) == 1 and _kind(row.filled[0]) == TEXT and len(kinds.replace(BLANK, "")) > 1

    def is_skipped(row: Row) -> bool:
        first = as_text(row.filled[0])
        if first[0].isdigit():
            return False
        is_error_value = is_missing(first) or re.fullmatch(r"#[A-Z/0]+[!?]", first)
        repeats_header = header is not None and row.cells == header.cells
        return repeats_header or (row.is_comment and not is_error_value) or row.is_summary or is_remark(row)

    body = [row for row in rows if not is_skipped(row)]
    while body and set(_shape(body[-1])) - {BLANK} == {TEXT} and " " in as_text(body[-1].filled[0]):
        body.pop()
    if not body:
        raise grid.error("has no rows of data")
    if left_out := len(rows) - len(body):
        notes.append(f"{left_out} row(s) of totals, remarks or repeated headers are left out.")
    return body
