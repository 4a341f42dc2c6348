"""Excel and OpenDocument workbooks. A formula counts as the value that was last computed for it."""

import io
from pathlib import Path

from dgjax.errors import InputError
from dgjax.formats.sheets.failed_cells import faults_in_archive, faults_in_old_excel
from dgjax.formats.sheets.grid import Grid, cell_of, check_extent, row_of

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = "cannot be opened as a workbook: it is damaged or has a password. Save it again as .xlsx or .csv."


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(content: bytes, path: Path) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    try:
        faults = faults_in_archive(content, path) if content.startswith(_ZIP) else faults_in_old_excel(content)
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
        rows = (row_of(number, list(map(cell_of, row))) for number, row in enumerate(values, start=1))
        grids.append(Grid(str(path), name, [row for row in rows if row.cells], part="sheet"))
    return grids
