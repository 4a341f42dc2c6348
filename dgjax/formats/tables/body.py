"""The rows of data under a header, told from titles, notes and totals."""

import math
import re
from collections import Counter
from dataclasses import replace

from dgjax.formats.sheets.grid import Row, as_text
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.column_units import squashed
from dgjax.formats.tables.headers import POWERS, UNITS, meaning_of
from dgjax.formats.tables.naming import IGNORED
from dgjax.formats.tables.table import Column, Table, unit_in

_MOST_REMARKS = 30  # below a total that has no label
FIGURE = re.compile(r"\W{0,2}\d")
_FIGURES = ("r", "x", "p", "q", "s", "kv", "generation_p", "generation_q", "capacitor", "v_min", "v_max")
_FLAGS = {"0", "1", "true", "false", "yes", "no"}
_COMMENT = re.compile(r"([-+.,\deE]*)(?:^|\s+)(?:#|%|//|!)(?!$).*|()[#%!]")


def with_body(table: Table, width: int) -> Table:
    """The table with only its rows of data, and with its columns of no role set apart. It is `width` cells wide."""
    keys = sorted({column.position for column in table.columns if column.role in ("from", "to", "bus")})
    figures = [column.position for column in table.columns if column.role in _FIGURES]
    rows: list[Row] = []
    titles, left_out = list(table.titles), list(table.left_out)
    for row in table.rows:
        if _is_data(row, rows, keys, figures, is_near_end=len(table.rows) - len(rows) < _MOST_REMARKS):
            rows.append(_without_comment(row, width) if table.grid.delimiter else row)
        else:
            left_out.append(row)
            titles += [] if row.is_summary else [" ".join(map(as_text, row.filled))]
    columns = [_in_view_of_cells(column, table.columns, rows) for column in table.columns]
    columns = _with_column_of_units(table, columns, rows)
    # Several columns that the user names as one power add up.
    named = Counter((column.role, column.part) for column in columns if column.is_named and column.role in POWERS)
    columns = [c._replace(part=f"column {c.position}") if named[c.role, c.part] > 1 else c for c in columns]
    used = [column for column in columns if column.role not in ("", IGNORED.role)]
    unused = [column for column in columns if column.role in ("", IGNORED.role)]
    return replace(table, columns=used, rows=rows, titles=titles, unused=unused, left_out=left_out)


def _without_comment(row: Row, width: int) -> Row:
    for position in range(max(width - 1, 1), len(row.cells)):
        match = _COMMENT.fullmatch(as_text(row.cells[position]))
        if match and (is_number(match[1]) if match[1] else position >= width):
            return Row(row.number, [*row.cells[:position], *([match[1]] if match[1] else [])])
    return row


def _is_data(row: Row, above: list[Row], keys: list[int], figures: list[int], is_near_end: bool) -> bool:
    """A damaged row counts as data, so that it is reported and not skipped."""
    labels = [row.at(position) for position in keys if row.at(position) != ""]
    has_figure = any(FIGURE.match(as_text(row.at(position))) for position in figures)
    if row.is_comment:
        return has_figure and len(labels) == len(keys) and bool(re.fullmatch(r"#\w+", as_text(row.cells[0])))
    if row.is_summary:
        return has_figure and len(labels) > 1
    if not labels:
        return has_figure and bool(above) and not (is_near_end and _is_sum(row, above, figures))
    if has_figure:
        return True
    texts = [as_text(cell) for cell in row.filled]
    if is_number(labels[0]):
        return True
    is_header = not above or sum(meaning_of(text) is not None for text in texts) > 1
    is_remark = len(texts) == 1 or ":" in texts[0] or (texts[0].count(" ") > 1 and len(texts) < 4)
    return not ((is_header and not any(map(is_number, texts))) or is_remark or set("".join(texts)) <= set("-=:"))


def _is_sum(row: Row, rows: list[Row], figures: list[int]) -> bool:
    def value(line: Row, position: int) -> float:
        text = as_text(line.at(position)).replace(",", ".")
        return float(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) else 0.0

    filled = [position for position in figures if row.at(position) != ""]
    return all(math.isclose(value(row, k), sum(value(line, k) for line in rows), rel_tol=1e-3) for k in filled)


def _with_column_of_units(table: Table, columns: list[Column], rows: list[Row]) -> list[Column]:
    """A column "Unit" that holds one unit gives it to the columns that it fits."""
    for source in [column for column in columns if squashed(column.header) in ("unit", "units")]:
        if len(names := {squashed(as_text(row.at(source.position))) for row in rows}) == 1:
            name = names.pop()
            given = [c._replace(unit=c.unit or UNITS.get(c.role, {}).get(name)) for c in columns]
            table.settle([source] if given != columns else [])
            columns = given
    return columns


def _in_view_of_cells(column: Column, columns: list[Column], rows: list[Row]) -> Column:
    """With the unit that its cells carry. A column of words, such as "Load" over "Model", gives way to a rival."""
    if squashed(column.header) == "active" and {as_text(row.at(column.position)).lower() for row in rows} <= _FLAGS:
        return column if column.is_named else column._replace(role="status")
    is_rivalled = column.role in POWERS and sum(other.role == column.role for other in columns) > 1
    if is_rivalled and rows and all(re.match(r"[^\W\d]", as_text(row.at(column.position))) for row in rows):
        return column._replace(role="")
    units = (unit_in(row.at(column.position), column.role) for row in rows[:20])
    return column._replace(unit=column.unit or next(filter(None, units), None))
