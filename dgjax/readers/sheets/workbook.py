"""Excel and OpenDocument workbooks. A formula counts as the value that was last computed for it."""

import io
import re
import zipfile
from datetime import date, time, timedelta
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

from dgjax.errors import InputError
from dgjax.feeder.limits import MAX_FILE_BYTES
from dgjax.readers.sheets.grid import Cell, Grid, check_extent, row_of, tidy

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = "cannot be opened as a workbook: it is damaged or has a password. Save it again as .xlsx or .csv."
_CELL = re.compile(rb'<(?:\w+:)?c\b([^<>]*?\br="([A-Z]+)(\d+)"[^<>]*)(?<!/)>(.{0,9000}?)</(?:\w+:)?c>', re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")

_Faults = dict[tuple[int, int], str]  # by row and column, from 1


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(content: bytes, path: Path) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    try:
        faults = _inspect_archive(content, path) if content.startswith(_ZIP) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the reader is Rust, and its panics are not Exceptions
        raise InputError(_DAMAGED, file=path) from error
    grids = []
    for name, values in sheets.items():
        check_extent(len(values), len(values[0]) if values else 0, path)
        for (row, column), fault in faults.get(name, {}).items():
            values += [[] for _ in range(row - len(values))]
            values[row - 1] += [""] * (column - len(values[row - 1]))
            values[row - 1][column - 1] = fault
        rows = (row_of(number, list(map(_cell, row))) for number, row in enumerate(values, start=1))
        grids.append(Grid(str(path), name, [row for row in rows if row.cells], part="sheet"))
    return grids


def _inspect_archive(content: bytes, path: Path) -> dict[str, _Faults]:
    """Refuse what is too large, and find each sheet's failed formulas, which the reader would give as blanks."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB", file=path)
        members = [name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")]
        faults = {Path(name).name: found for name in members if (found := _inspect_sheet(archive.read(name), path))}
        return {name: faults.get(member, {}) for name, member in _members(archive).items()} if faults else {}


def _inspect_sheet(xml: bytes, path: Path) -> _Faults:
    faults, rows, columns = {}, 0, 0
    for match in _CELL.finditer(xml):
        attributes, letters, digits, body = match.groups()
        row, column = int(digits), _column_number(letters)
        rows, columns = max(rows, row), max(columns, column)
        if b't="e"' in attributes:
            faults[row, column] = value[1].decode() if (value := _VALUE.search(body)) else "#VALUE!"
        elif b"<f" in body and b't="str"' not in attributes and not _VALUE.search(body):
            faults[row, column] = "(a formula that was never calculated)"
    check_extent(rows, columns, path)  # a sheet is held as a full rectangle, so one far cell could take all the memory
    return faults


@cache
def _column_number(letters: bytes) -> int:
    return int(sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters[:4]))))


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name of each sheet's file in the archive."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): Path(link.get("Target", "")).name for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    return {
        sheet.get("name", ""): targets[value] for sheet in sheets for key, value in sheet.items() if key.endswith("}id")
    }


def _cell(value: object) -> Cell:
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
