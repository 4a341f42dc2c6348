"""The cells of a workbook that hold an error, such as #DIV/0!. The reader gives them as blanks, which mean no load."""

import io
import re
import zipfile
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

from dgjax.errors import InputError
from dgjax.feeder.limits import MAX_FILE_BYTES
from dgjax.formats.sheets.grid import check_extent

Faults = dict[tuple[int, int], str]  # by row and column, from 1

_CELL = re.compile(rb'<(?:\w+:)?c\b([^<>]*?\br="([A-Z]+)(\d+)"[^<>]*)(?<!/)>(.{0,9000}?)</(?:\w+:)?c>', re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def faults_in_old_excel(content: bytes) -> dict[str, Faults]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return {
        sheet.name: {
            (row + 1, column + 1): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        for sheet in book.sheets()
    }


def faults_in_archive(content: bytes, path: Path) -> dict[str, Faults]:
    """By sheet. It also refuses what is too large, before the reader takes the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB", file=path)
        names = archive.namelist()
        if "xl/workbook.bin" in names:
            raise InputError("is a binary workbook, whose failed formulas look blank. Save it as .xlsx.", file=path)
        if "content.xml" in names:
            tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
            return {table.get(f"{_TABLE}name", ""): _inspect_open_document(table, path) for table in tables}
        members = [name for name in names if "worksheets/" in name and name.endswith(".xml")]
        faults = {Path(name).name: found for name in members if (found := _inspect_sheet(archive.read(name), path))}
        return {name: faults.get(member, {}) for name, member in _members(archive).items()} if faults else {}


def _inspect_open_document(table: ElementTree.Element, path: Path) -> Faults:
    """Equal neighbours are stored once, with a count."""
    faults: Faults = {}
    rows, widest = range(1, 1), 0
    for row in table.iter(f"{_TABLE}table-row"):
        rows, columns = range(rows.stop, rows.stop + int(row.get(f"{_TABLE}number-rows-repeated", 1))), range(1, 1)
        for cell in row:
            columns = range(columns.stop, columns.stop + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
            if kinds := [value for key, value in cell.items() if key.endswith("}value-type")]:
                widest = max(widest, columns.stop - 1)
                check_extent(rows.stop - 1, widest, path)
            if "error" in kinds:
                text = "".join(cell.itertext()).strip() or "#VALUE!"
                faults |= {(number, column): text for number in rows for column in columns}
    return faults


def _inspect_sheet(xml: bytes, path: Path) -> Faults:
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
