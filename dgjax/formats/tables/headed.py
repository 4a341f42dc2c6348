"""The tables on a sheet, found by their headers among titles, notes and totals."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from dgjax.formats.sheets.grid import Grid, Row, as_text
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.headers import ROLES, Meaning, meaning_of
from dgjax.formats.tables.naming import IGNORED, Naming, folded
from dgjax.formats.tables.table import Column, Table, unit_in

_BUS_ROLES = set(ROLES[ROLES.index("type") :])
_MOST_REMARKS = 30  # below a total that has no label
_FIGURE = re.compile(r"\W{0,2}\d")
_FIGURES = ("r", "x", "p", "q", "s", "kv", "generation_p", "capacitor")
# On a sheet with one of these names, P and Q are not loads.
_ROLES_BY_NAME = (
    (re.compile(r"(?<![a-z])(gen|gens|generat\w*|sgen|dgs?|pv)(?![a-z])"), {"p": "generation_p", "q": "generation_q"}),
    (re.compile(r"(?<![a-z])(caps?|capacitor\w*)(?![a-z])"), {"q": "capacitor"}),
)


def headed_tables(grid: Grid, namings: tuple[Naming, Naming], decimal: str | None) -> list[Table]:
    """`namings` are the user's, for a branch table and for a bus table."""
    starts = list(_headers(grid, namings))
    tables = []
    for count, (at, columns) in enumerate(starts):
        end = starts[count + 1][0] if count + 1 < len(starts) else len(grid.rows)
        above = grid.rows[: starts[0][0]] if count == 0 else grid.rows[at - 1 : at]
        titles = [" ".join(map(as_text, row.filled)) for row in above]
        columns = _by_table_name(columns, grid.name if count == 0 else titles[0])
        table = with_body(Table(grid, columns, grid.rows[at + 1 : end], decimal, titles))
        _check_widths(table, grid.rows[at])
        tables += [table] if table.rows else []
    return tables


def _headers(grid: Grid, namings: tuple[Naming, Naming]) -> Iterator[tuple[int, list[Column]]]:
    last: list[Column] | None = None
    last_at = -2
    for at, row in enumerate(grid.rows):
        if at == last_at + 1 or len(row.cells) < 2 or not _may_be_header(row, namings):
            continue
        for naming, wants_branches in zip(namings, (True, False), strict=True):
            columns = _columns(grid, at, naming)
            roles = {column.role for column in columns}
            is_branches = bool(roles & {"r", "x"}) and bool(roles & {"from", "to"})
            is_buses = "bus" in roles and not roles & {"from", "to"} and bool(roles & _BUS_ROLES)
            if is_branches if wants_branches else is_buses:
                if last is None or row.cells != grid.rows[last_at].cells:  # else a page break repeats the header
                    yield at, columns
                    last, last_at = columns, at
                break


def _may_be_header(row: Row, namings: tuple[Naming, Naming]) -> bool:
    words = [cell for cell in row.cells if isinstance(cell, str) and cell and not cell[0].isdigit()]
    if 2 * len(words) < len(row.filled) or not (
        any(naming.by_header for naming in namings) or any(map(meaning_of, set(words)))
    ):
        return False
    return 3 * sum(map(is_number, row.filled)) < len(row.filled)


def _columns(grid: Grid, at: int, naming: Naming) -> list[Column]:
    row = grid.rows[at]
    above, below = (_neighbour(grid, k, row) for k in (at - 1, at + 1))
    cells = [" ".join(as_text(cell).split()) for cell in row.cells]
    if (
        grid.delimiter == " "
        and cells[0] in ("#", "%")
        and len(cells) > len(grid.rows[min(at + 1, len(grid.rows) - 1)].cells)
    ):
        cells.pop(0)
    columns, spanning = [], ""
    for position, header in enumerate(cells + [""] * (len(below.cells) - len(cells))):
        spanning = as_text(above.at(position)) or spanning  # a merged cell has its text in its first column only
        found = [meaning for name, meaning in naming.by_header if name in (folded(header), str(position + 1))]
        known = _in_context(header, spanning, as_text(below.at(position)))
        for meaning in found or [known or Meaning("")]:
            inherited = known.unit if known and known.role == meaning.role else None
            if meaning != IGNORED:
                columns.append(
                    Column(position, header or as_text(below.at(position)), meaning.role, meaning.unit or inherited)
                )
    return _resolved(columns, naming)


def _neighbour(grid: Grid, at: int, header: Row) -> Row:
    """The row beside a header, if it could be a second line of it."""
    if not 0 <= at < len(grid.rows):
        return Row(0, [])
    row = grid.rows[at]
    is_words = abs(row.number - header.number) == 1 and not any(map(is_number, row.filled))
    is_title = row.number < header.number and len(row.cells) == 1
    return row if is_words and not is_title else Row(0, [])


def _in_context(header: str, above: str, below: str) -> Meaning | None:
    """A header's meaning, helped by a line of units below it or a spanning header above it."""
    unit_above = above[above.find("(") :] if "(" in above else ""
    spellings: tuple[str, ...] = (f"{header} {below}" if below else "", f"{above} {header}" if above and header else "")
    spellings += (f"{header} {unit_above}" if unit_above and header else "", header, below)
    return next((meaning for text in spellings if text and (meaning := meaning_of(text))), None)


def _resolved(columns: list[Column], naming: Naming) -> list[Column]:
    """Roles that depend on the other columns."""
    named = {(name, meaning.role) for name, meaning in naming.by_header}
    chosen = [c for c in columns if named & {(folded(c.header), c.role), (str(c.position + 1), c.role)}]
    columns = [c for c in columns if c in chosen or c.role not in {choice.role for choice in chosen}]
    roles = {column.role for column in columns}
    changes = {}
    if "from" in roles and "to" not in roles:
        changes = {"bus": "to"}  # each row is a bus and its parent
    elif not roles & {"from", "to", "r"}:
        changes = {"x": "x_coordinate", "branch": "" if "bus" in roles else "bus"}
    elif "from" in roles:
        changes = {"angle": "shift"} if "bus" not in roles else {}
        changes |= {"type": ""} if "bus" not in roles else {}
    return [column._replace(role=changes.get(column.role, column.role)) for column in columns]


def _by_table_name(columns: list[Column], name: str) -> list[Column]:
    name = name.lower()
    if any(column.role == "from" for column in columns) or re.search("load|bus(es|_?data)|node", name):
        return columns
    changes = next((changes for pattern, changes in _ROLES_BY_NAME if pattern.search(name)), {})
    return [column._replace(role=changes.get(column.role, column.role)) for column in columns]


def with_body(table: Table) -> Table:
    """The table with only its rows of data, and with its columns of no role set apart."""
    keys = sorted({column.position for column in table.columns if column.role in ("from", "to", "bus")})
    figures = [column.position for column in table.columns if column.role in _FIGURES]
    rows: list[Row] = []
    titles = list(table.titles)
    for row in table.rows:
        if _is_data(row, rows, keys, figures, is_near_end=len(table.rows) - len(rows) < _MOST_REMARKS):
            rows.append(row)
        elif not row.is_summary:
            titles.append(" ".join(map(as_text, row.filled)))
    used = [_with_cells_unit(column, rows) for column in table.columns if column.role]
    unused = [column for column in table.columns if not column.role and column.header]
    return replace(table, columns=used, rows=rows, titles=titles, unused=unused)


def _is_data(row: Row, above: list[Row], keys: list[int], figures: list[int], is_near_end: bool) -> bool:
    """A damaged row counts as data, so that it is reported and not skipped."""
    labels = [row.at(position) for position in keys if row.at(position) != ""]
    has_figure = any(_FIGURE.match(as_text(row.at(position))) for position in figures)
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


def _with_cells_unit(column: Column, rows: list[Row]) -> Column:
    if column.unit or not rows:
        return column
    return column._replace(
        unit=next(filter(None, (unit_in(row.at(column.position), column.role) for row in rows[:20])), None)
    )


def _check_widths(table: Table, header: Row) -> None:
    """In text, a cell too many or too few moves the others under the wrong headers."""
    if not table.grid.delimiter:
        return
    width = max(len(header.cells), *(column.position + 1 for column in table.columns))
    last = max(column.position for column in table.columns)
    for row in table.rows:
        if len(row.cells) > width and is_number(row.cells[-1]):
            raise table.error("has more cells than the header. Does a number hold a comma or a space?", row)
        if table.grid.delimiter == " " and len(row.cells) <= last:
            raise table.error("has fewer cells than the header", row)
