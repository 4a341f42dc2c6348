"""Text tables, parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from dgjax.errors import InputError
from dgjax.formats.sheets.grid import Grid, Row, check_extent, row_of, tidy
from dgjax.formats.sheets.tab_gaps import with_gaps_closed

_SAMPLE_LINES = 400
_SPACES, _NOTHING = " ", "\0"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_BARS = r"^(?![^|]*\|[A-Z][^|]*,[^|]*$).*.\|."  # but not one bar in a name among commas, as in BZN|DE
_COMMA_NUMBER = r"[-+]?\d[\d.]*(,\d+)?([eE][-+]?\d+)?"
# Between spaces, these stay whole: quoted text, a date with its time, and a header with its unit.
_WORD = re.compile(r'"[^"]*"|[\d./-]{8,10} \d\d?:\d\d\S*(?: [AP]M\b)?|\S+(?: [(\[][^()\[\]]{1,20}[)\]])?')


def split_text(text: str, path: Path, warnings: tuple[str, ...] = ()) -> Grid:
    check_extent(text.count("\n"), 1, path)
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter(lines)
    check_extent(len(lines), max(line.count(delimiter) for line in lines) if delimiter != _SPACES else 1, path)
    rows = [row for row in _rows(lines, delimiter, path) if row.cells]
    check_extent(len(rows), max((len(row.cells) for row in rows), default=0), path)
    grid = Grid(str(path), path.stem, rows, delimiter=delimiter, warnings=warnings)
    return with_gaps_closed(grid, lines) if delimiter == "\t" else grid


def _delimiter(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip()]
    spread = filled[:: len(filled) // _SAMPLE_LINES + 1]
    sample = [_QUOTED.sub("text", line[:20_000]) for line in spread if not line.lstrip().startswith(("#", "%"))]
    # Titles and notes can outnumber the rows of a short table, so lines of figures decide.
    sample = [line for line in sample if sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))] or sample

    def in_most(pattern: str, whole: bool = False) -> bool:
        search = re.compile(pattern).fullmatch if whole else re.compile(pattern).search
        return sum(bool(search(line.strip())) for line in sample) > len(sample) / 2

    for delimiter, pattern in ((";", r";."), ("|", _BARS), ("\t", r"(?<!,)\t")):
        if in_most(pattern):
            return delimiter if delimiter != "\t" or not in_most(r"\d +[-\d].*\t|\t.*\d +-?\d+(\s|$)") else _SPACES
    if in_most(rf"(\S+ +){{2,}}{_COMMA_NUMBER}|{_COMMA_NUMBER} +{_COMMA_NUMBER}", whole=True) and not in_most(
        r", |,[^ ]*,|:"
    ):
        return _SPACES
    one_heading = bool(filled) and not any("," in line for line in filled if re.search(r"[^\W\deE]", line))
    if one_heading and in_most(_COMMA_NUMBER, whole=True) and re.search(r"[^\W\d]", filled[0]):
        return _NOTHING  # one column, with decimal commas
    if in_most(","):
        return ","
    return _SPACES if in_most(r"\S\s+\S") else _NOTHING


def _rows(lines: list[str], delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == _SPACES:
        yield from _spaced_rows(lines)
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A header may wrap within its quotes. Rows of figures inside quotes mean a stray quote.
            if reader.line_num > number and any(delimiter in cell.partition("\n")[2] for cell in cells):
                _check_quotes(cells, delimiter)
            yield row_of(number, [tidy(cell) for cell in cells])
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            "a quotation mark opens and does not close, or a cell is far too long", file=path, place=f"line {number}"
        ) from None


def _check_quotes(cells: list[str], delimiter: str) -> None:
    if any(re.search(rf"\n.*{re.escape(delimiter)} *[-\d]", cell) for cell in cells):
        raise csv.Error


def words_of(line: str) -> list[str]:
    return _WORD.findall(line.rstrip("; \t"))


def _spaced_rows(lines: list[str]) -> Iterator[Row]:
    words = [words_of(line) for line in lines]
    figures = [row for row in words if row and row[0][0] not in "#%" and any(word[-1].isdigit() for word in row)]
    usual = Counter(len(row) for row in figures or words if row).most_common(1)
    for number, (line, cells) in enumerate(zip(lines, words, strict=True), start=1):
        # In aligned columns a name may hold single spaces.
        if cells and len(cells) != usual[0][0]:
            wide = re.split(r"\s{2,}|\t", line.strip())
            cells = wide if usual[0][0] in (len(wide), len(wide) - (wide[0] in ("#", "%"))) else cells
        yield row_of(number, [tidy(cell.strip('"')) for cell in cells])
