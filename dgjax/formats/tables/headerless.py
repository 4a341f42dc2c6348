"""Tables whose columns are known by position: from the user, or from the few layouts that papers use."""

import statistics
from collections import Counter
from dataclasses import replace

from dgjax.formats.read_options import ReadOptions
from dgjax.formats.sheets.grid import Grid, Row, as_text
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.body import with_body
from dgjax.formats.tables.header_lines import header_cells
from dgjax.formats.tables.headers import POWERS, UNITS, meaning_of, unit_of
from dgjax.formats.tables.naming import IGNORED, Naming, parse_naming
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


def filled_columns(grid: Grid) -> list[int]:
    """The positions that hold anything, as a margin or a spacer does not."""
    width = usual_width(grid)
    return sorted({k for row in numeric_rows(grid) for k, cell in enumerate(row.cells[:width]) if cell != ""})


def table_in_order(grid: Grid, naming: Naming, options: ReadOptions) -> Table:
    filled, positions = filled_columns(grid), list(range(len(naming.in_order)))
    if len(filled) == len(positions) and any(naming.in_order[k] != [IGNORED] and k not in filled for k in positions):
        entries = dict(zip(filled, naming.entries, strict=True))
        naming = parse_naming(",".join(entries.get(k, "skip") for k in range(filled[-1] + 1)), "columns")
    meanings = [(k, meaning) for k, roles in enumerate(naming.in_order) for meaning in roles]
    figures = [k for k, meaning in meanings if meaning.role in UNITS]
    rows = enumerate(grid.rows)
    start = next((k for k, row in rows if not row.is_comment and any(is_number(row.at(at)) for at in figures)), None)
    if start is None:
        raise grid.error("has no rows with numbers in the columns that were named")
    above, width = grid.rows[:start], max(len(naming.in_order), usual_width(grid))
    lines = [cells for row in above[-2:] if (cells := _as_header(grid, row, width))]
    headers = [" ".join(filter(None, texts)) for texts in zip(*lines, strict=True)] or [""] * width
    columns = []
    for k, (role, unit, part) in meanings:
        option = options.impedance_unit if role in ("r", "x") else options.power_unit if role in POWERS else None
        known = meaning_of(headers[k])
        stated = (known.unit if known and known.role == role else None) or unit_of(headers[k], role)
        columns.append(Column(k, headers[k] or str(k + 1), role, unit or (None if option else stated), part, True))
    columns += [Column(k, headers[k], "") for k in range(len(naming.in_order), width)]
    titles = [" ".join(map(as_text, row.filled)) for row in above if grid.part != "matrix"]
    table = Table(grid, columns, grid.rows[start:], options.decimal, titles, said=naming, left_out=above)
    table = with_body(table, width)
    if not table.rows:
        raise table.error("has no rows with numbers in the columns that were named")
    for row in table.rows:
        if grid.delimiter and len(row.cells) > width and is_number(row.cells[-1]):
            raise table.error(f"has more cells than the other rows. {grid.why_too_wide}", row)
        if grid.delimiter == " " and len(row.cells) < len(naming.in_order):
            raise table.error(f"has {len(row.cells)} cells, and {len(naming.in_order)} columns are expected", row)
    return table


def _as_header(grid: Grid, row: Row, width: int) -> list[str]:
    """A line's text for each column. A comment with few known words is prose, and gives none."""
    cells = header_cells(grid, row, width)
    is_prose = row.is_comment and (
        (len(row.cells) == width and not cells[0].strip("%#")) or 2 * sum(map(bool, map(meaning_of, cells))) < width
    )
    return cells if len(cells) == width and not is_prose else []


def guessed_table(grid: Grid, options: ReadOptions) -> Table | None:
    """The table, if it has no header and its numbers fit one of the usual layouts."""
    if len(numeric_rows(grid)) < 2 or has_header(grid) or (layout := _USUAL.get(len(filled_columns(grid)))) is None:
        return None
    table = table_in_order(grid, parse_naming(layout, "columns"), options)
    commented = [(meaning_of(column.header), column.role) for column in table.columns]
    if any(known and known.role in UNITS and known.role != role for known, role in commented):
        return None
    return replace(table, layout_guessed=True) if _fits(table) else None


def usual_layout(grid: Grid, of_buses: bool = False) -> str:
    """A layout for a message to show: what the headers say, with the roles that they lack in the usual order."""
    width, first = len(filled_columns(grid)), numeric_rows(grid)[0].number
    usual = ["bus", "p", "q"][: max(width, 2)] if of_buses else _USUAL[min(max(width, 4), 7)].split(",")
    headers = [row.filled for row in grid.rows[:200] if row.number < first and len(row.filled) == width][-1:]
    known = [meaning.role if (meaning := meaning_of(as_text(cell))) else "" for row in headers for cell in row]
    if not set(known) & set(usual) or (of_buses and "branch" in known):
        return ",".join(usual + ["-"] * (width - len(usual)))
    lacking = iter([role for role in usual if role not in known and role != "branch"])
    return ",".join(role or next(lacking, "-") for role in known)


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
