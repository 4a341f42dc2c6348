"""Tables whose columns are known by position: from the user, or from the few layouts that papers use."""

import statistics
from collections import Counter
from dataclasses import replace

from dgjax.formats.sheets.grid import Grid, Row, as_text
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.headed import with_body
from dgjax.formats.tables.headers import UNITS, Meaning
from dgjax.formats.tables.naming import IGNORED
from dgjax.formats.tables.table import Column, Table

_USUAL = {
    3: "bus,p,q",
    4: "from,to,r,x",
    5: "branch,from,to,r,x",
    6: "from,to,r,x,p,q",
    7: "branch,from,to,r,x,p,q",
}


def numeric_rows(grid: Grid) -> list[Row]:
    return [row for row in grid.rows if sum(map(is_number, row.filled)) >= 2 and not (row.is_comment or row.is_summary)]


def usual_width(grid: Grid) -> int:
    widths = Counter(len(row.cells) for row in numeric_rows(grid))
    return widths.most_common(1)[0][0] if widths else 0


def has_header(grid: Grid) -> bool:
    """Whether a row of words as wide as the table stands above it."""
    first, width = numeric_rows(grid)[0], usual_width(grid)
    return any(len(row.cells) == width and not row.is_comment for row in grid.rows if row.number < first.number)


def table_in_order(grid: Grid, meanings: list[Meaning], decimal: str | None) -> Table:
    columns = [Column(k, str(k + 1), *meaning) for k, meaning in enumerate(meanings) if meaning != IGNORED]
    figures = [column.position for column in columns if column.role in UNITS]
    start = next((k for k, row in enumerate(grid.rows) if any(is_number(row.at(at)) for at in figures)), len(grid.rows))
    titles = [" ".join(map(as_text, row.filled)) for row in grid.rows[:start]]
    table = with_body(Table(grid, columns, grid.rows[start:], decimal, titles))
    if not table.rows:
        raise table.error("has no rows with numbers in the columns that were named")
    width = max(len(meanings), usual_width(grid))
    for row in table.rows:
        if grid.delimiter and len(row.cells) > width and is_number(row.cells[-1]):
            raise table.error("has more cells than the other rows. Does a number hold a comma or a space?", row)
        if grid.delimiter == " " and len(row.cells) < len(meanings):
            raise table.error("has fewer cells than the other rows", row)
    return table


def guessed_table(grid: Grid, decimal: str | None) -> Table | None:
    """The table, if it has no header and its numbers fit one of the usual layouts."""
    rows = numeric_rows(grid)
    if len(rows) < 2 or has_header(grid):
        return None
    margin = min(next(k for k, cell in enumerate(row.cells) if cell != "") for row in rows)
    if (layout := _USUAL.get(usual_width(grid) - margin)) is None:
        return None
    table = table_in_order(grid, [IGNORED] * margin + [Meaning(role) for role in layout.split(",")], decimal)
    return replace(table, layout_guessed=True) if _fits(table) else None


def usual_layout(grid: Grid) -> str:
    """A layout of the right width, for a message to show."""
    width = usual_width(grid)
    return _USUAL.get(width) or ",".join(_USUAL[7].split(",")[: max(width, 5)] + ["-"] * (width - 7))


def _fits(table: Table) -> bool:
    labels = {c.role: table.labels(c) for c in table.columns if c.role in ("branch", "from", "to", "bus")}
    if any(is_number(label) and not label.isdigit() for column in labels.values() for label in column):
        return False
    if any(len(set(labels[role])) < len(table.rows) for role in ("branch", "bus") if role in labels):
        return False
    if not table.has_branches:
        return True
    # Joined buses are about as many as the branches, and no branch joins a bus to itself.
    buses = set(labels["from"]) | set(labels["to"])
    if not 0.6 * len(table.rows) <= len(buses) <= len(table.rows) + 4 or any(
        map(str.__eq__, labels["from"], labels["to"])
    ):
        return False
    # Loads in kW are far larger numbers than impedances in ohms. Otherwise the two pairs could be either way round.
    return not table.has("p") or _typical(table, "p") > 3 * _typical(table, "r")


def _typical(table: Table, role: str) -> float:
    return statistics.median([abs(value) for value in table.numbers(table.all(role)[0]) if value] or [0.0])
