"""The tables on a sheet, found by their headers."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from dgjax.formats.sheets.grid import Grid, Row, as_text, row_of
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.body import with_body
from dgjax.formats.tables.header_lines import columns_of, header_cells, header_lines, placed
from dgjax.formats.tables.headers import ROLES, UNITS, meaning_of
from dgjax.formats.tables.naming import Naming, folded
from dgjax.formats.tables.table import Column, Table

_BUS_ROLES = set(ROLES[ROLES.index("type") :])
_NAMES_A_LOAD = re.compile(r"load|demand|(?<![a-z])[pq][dl](?![a-z])", re.IGNORECASE)
# On a sheet with one of these names, P and Q are not loads.
_ROLES_BY_NAME = (
    (re.compile(r"(?<![a-z])(gen|gens|generat\w*|sgen|dgs?|pv)(?![a-z])"), {"p": "generation_p", "q": "generation_q"}),
    (re.compile(r"(?<![a-z])(caps?|capacitor\w*)(?![a-z])"), {"q": "capacitor"}),
)


class _Header(NamedTuple):
    lines: range  # of the grid's rows
    columns: list[Column]
    naming: Naming


def headed_tables(grid: Grid, namings: tuple[Naming, Naming], decimal: str | None) -> list[Table]:
    """`namings` are the user's, for a branch table and for a bus table."""
    headers = list(_headers(grid, namings))
    tables = []
    for count, (lines, columns, naming) in enumerate(headers):
        end = headers[count + 1].lines.start if count + 1 < len(headers) else len(grid.rows)
        above = grid.rows[: lines.start] if count == 0 else grid.rows[lines.start - 1 : lines.start]
        # A line of the header may also be a title.
        others = sorted(grid.rows[lines.start : lines.stop], key=lambda row: len(row.filled))[:-1]
        titles = [" ".join(map(as_text, row.filled)) for row in above + others]
        columns = _by_table_name(columns, grid.name if count == 0 else titles[0])
        rows, left_out = grid.rows[lines.stop : end], above if count == 0 else []
        whole = Table(
            grid,
            columns,
            rows,
            decimal,
            titles,
            said=naming,
            left_out=left_out,
            heading=titles[len(above) - 1] if above else "",
        )
        width = 1 + max(column.position for column in columns)
        table = with_body(whole, width)
        _check_widths(table, width)
        tables += [part for part in _side_by_side(whole, width) or [table] if part.rows]
    return tables


def _headers(grid: Grid, namings: tuple[Naming, Naming]) -> Iterator[_Header]:
    last: list[list[str]] = []
    done = 0
    for at, row in enumerate(grid.rows):
        if at < done or len(row.cells) < 2 or not _may_be_header(row, namings):
            continue
        lines = header_lines(grid, at)
        lines = range(max(lines.start, done), lines.stop)
        below = [line for line in grid.rows[lines.stop : lines.stop + 9] if any(map(is_number, line.cells))]
        width = min((len(line.cells) for line in below if not line.is_comment), default=len(row.cells))
        texts = placed(grid, [header_cells(grid, grid.rows[k], width) for k in lines], width)
        for naming, wants_branches in zip(namings, (True, False), strict=True):
            columns = _resolved(columns_of(texts, naming))
            roles = {column.role for column in columns}
            is_branches = bool(roles & {"r", "x"}) and bool(roles & {"from", "to"})
            is_buses = "bus" in roles and not roles & {"from", "to"} and bool(roles & _BUS_ROLES)
            if row.is_comment and (grid.delimiter == " " or grid.part == "matrix"):  # it may be prose
                is_branches &= roles >= {"from", "to", "r", "x"} and len(texts[0]) == width
                is_buses &= len(texts[0]) == width
            if is_branches if wants_branches else is_buses:
                if not all(line in last for line in texts):  # else a page break repeats the header
                    yield _Header(lines, columns, naming)
                    last = texts
                done = lines.stop
                break


def _may_be_header(row: Row, namings: tuple[Naming, Naming]) -> bool:
    words = [cell for cell in row.cells if isinstance(cell, str) and cell and not cell[0].isdigit()]
    if 2 * len(words) < len(row.filled) or not (
        any(naming.by_header for naming in namings) or any(map(meaning_of, set(words)))
    ):
        return False
    return 3 * sum(map(is_number, row.filled)) < len(row.filled)


def _resolved(columns: list[Column]) -> list[Column]:
    """Roles that depend on the other columns."""
    chosen = {column.role for column in columns if column.is_named} - {"-"}
    columns = [c._replace(role="") if c.role in chosen and not c.is_named else c for c in columns]
    roles = {column.role for column in columns}
    changes = {}
    if "from" in roles and "to" not in roles:
        is_tb = any(folded(column.header) == "tb" for column in columns)  # beside fb, it is no type of bus
        changes = {"type": "to"} if is_tb else {"bus": "to"}  # or else each row is a bus and its parent
    elif not roles & {"from", "to", "r"}:
        has_unit = any(column.unit for column in columns if column.role == "x")  # then it is a reactance
        changes = {"x": "x" if has_unit else "x_coordinate", "branch": "" if "bus" in roles else "bus"}
    elif "from" in roles and "bus" not in roles:
        changes = {"angle": "shift", "type": ""}
    return [column._replace(role=changes.get(column.role, column.role)) for column in columns]


def _by_table_name(columns: list[Column], name: str) -> list[Column]:
    if any(column.role == "from" for column in columns) or re.search("load|bus(es|_?data)|node", name.lower()):
        return columns
    changes = next((changes for pattern, changes in _ROLES_BY_NAME if pattern.search(name.lower())), {})
    return [
        column._replace(role=changes[column.role], doubt=f"its table is named '{name[:40]}'")
        if column.role in changes and not _NAMES_A_LOAD.search(column.header)
        else column
        for column in columns
    ]


def _side_by_side(table: Table, width: int) -> list[Table]:
    """The tables of a header that starts again to the right, such as Bus, P, Q, Bus, P, Q. Otherwise none."""
    keys = [column for column in table.columns if column.role in ("branch", "from", "bus")]
    first = next((key for key in keys if sum(other.role == key.role for other in keys) > 1), None)
    if first is None:
        return []
    starts = [
        0,
        *[key.position for key in keys if key.role == first.role][1:],
        width + max(len(row.cells) for row in table.rows or [Row(0, [])]),
    ]
    parts: list[Table] = []
    for start, stop in pairwise(starts):
        columns = [column for column in table.columns if start <= column.position < stop]
        roles = {column.role for column in columns}
        if not (roles & set(UNITS) and ("bus" in roles or roles >= {"from", "to"})):
            return []
        rows = [row_of(row.number, [""] * start + row.cells[start:stop]) for row in table.rows]
        part = with_body(replace(table, columns=columns, rows=[row for row in rows if row.cells], settled=set()), width)
        if twins := [other for other in parts if _quantities(other) & _quantities(part)]:
            if any(_keys(other) & _keys(part) for other in twins):
                return []  # the same buses again, as in summer and winter
            part = replace(part, is_continued=True)
        parts.append(part)
    return parts


def _quantities(table: Table) -> set[str]:
    return {column.role for column in table.columns} & set(UNITS)


def _keys(table: Table) -> set[tuple[str, ...]]:
    return set(zip(*(table.labels(c) for c in table.columns if c.role in ("from", "to", "bus")), strict=True))


def _check_widths(table: Table, width: int) -> None:
    """In text, a cell too many or too few moves the others under the wrong headers."""
    if not table.grid.delimiter:
        return
    last = max(column.position for column in table.columns)
    for row in table.rows:
        if len(row.cells) > width and is_number(row.cells[-1]):
            raise table.error(f"has more cells than the header. {table.grid.why_too_wide}", row)
        if table.grid.delimiter == " " and len(row.cells) <= last:
            cause = f"has fewer cells than the header ({len(row.cells)} for {width}), and spaces do not show a blank"
            raise table.error(f"{cause}. Write 0 or - in each blank, and join each header's words by _.", row)
