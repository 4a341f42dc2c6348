"""The account of what was not read.

A column counts as read only once the code that uses it says so (`Table.settle`). So whatever else a table holds is
reported from here, whether its header is unknown, missing, or known and of no use in that table.
"""

import re
from dataclasses import dataclass, field

from dgjax.errors import some_of
from dgjax.formats.sheets.grid import Grid, as_text
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.body import FIGURE
from dgjax.formats.tables.codes import SWITCH_WORDS
from dgjax.formats.tables.column_units import squashed
from dgjax.formats.tables.headerless import numeric_rows
from dgjax.formats.tables.headers import POWERS, meaning_of, unit_of
from dgjax.formats.tables.naming import IGNORED
from dgjax.formats.tables.source_files import EQUIPMENT_WORDS
from dgjax.formats.tables.table import Column, Table

# Columns that do not bear on a balanced power flow.
_HARMLESS = re.compile(
    r"area|busarea|zone|.*(?<!gr)id|index|.*name|notes?|remarks?|comments?|description|q(min|max).*|rate[bc](mva)?|"
    r"ang(min|max)|pct|[rxbc]0(ohm|us|nf|pu).*|[rxbc]0|customers"
)
_MOST_WARNINGS = 5  # of one table's columns, before they share one
_HARMLESS_ROLES = {
    "branch": "another column gives the labels",
    "bus": "the branches use another column's labels",
    "length": "only a branch has a length",
    "pf": "P and Q give the loads",
    "capacitance": "another column gives the charging",
    "x_coordinate": "only a table of buses can place them",
    "y_coordinate": "only a table of buses can place them",
}


@dataclass
class Report:
    """What the reader has to say."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def account_for_table(table: Table, report: Report) -> None:
    _account_for_columns(table, report)
    _account_for_rows(table, report)


def _account_for_columns(table: Table, report: Report) -> None:
    name, harmless, unknown = table.grid.name, [], []
    known = {column.position: column for column in table.unused + table.columns}
    for position in range(max(len(row.cells) for row in table.rows)):
        column = known.get(position, Column(position, "", ""))
        title = f"'{column.header}'" if column.header and not column.header.isdigit() else str(position + 1)
        if position in table.settled:
            if column.doubt:
                told = report.warnings if re.search(r"[\d/]", column.doubt) else report.notes  # it may be a unit
                told.append(f"Column {title} is read as '{column.role}': {column.doubt}.")
        elif cells := {as_text(row.at(position)) for row in table.rows} - {""}:
            if column.role in _HARMLESS_ROLES:
                report.notes.append(f"Column {title} of '{name}' is not read: {_HARMLESS_ROLES[column.role]}.")
            elif column.role == IGNORED.role or not _may_matter(column, cells, table):
                harmless.append(title)
            elif column.role:
                report.warnings.append(f"Column {title} of '{name}' is not read: '{column.role}' has no use there.")
            else:
                unknown.append((title, column))
    if len(unknown) > _MOST_WARNINGS:
        titles = some_of([title for title, _ in unknown], 40)
        report.warnings.append(f"Columns {titles} of '{name}' are not understood, and not read.")
    for title, column in unknown if len(unknown) <= _MOST_WARNINGS else []:
        report.warnings.append(f"Column {title} of '{name}' is not understood, and not read.{_way(table, column)}")
    if harmless:
        report.notes.append(f"Column(s) of '{name}' that are not read: {some_of(harmless, 40)}.")


def _may_matter(column: Column, cells: set[str], table: Table) -> bool:
    if column.role in ("status", "scaling", "tap", "parallel") and {*map(squashed, cells)} <= {"1", "true", "yes"}:
        return False
    if not column.role and _HARMLESS.fullmatch(squashed(column.header)):
        return False
    known = meaning_of(column.header)
    if known and not column.role and any(other.is_named for other in table.all(known.role)):
        return False  # the user chose another
    if squashed(column.header) in ("unit", "units"):
        return True
    has_figures = any(FIGURE.match(cell) and cell.strip("0.,") for cell in cells)
    return has_figures or bool(column.role and cells != {"0"}) or bool({*map(squashed, cells)} & SWITCH_WORDS)


def _way(table: Table, column: Column) -> str:
    """How to have it read, where its unit shows what it may be."""
    if (unit := unit_of(column.header, "p")) and unit.base != "pu" and not table.said.in_order:
        load, generation = (table.naming(role, *table.all(role), column) for role in ("p", "generation_p"))
        return f" Add it to the loads with {load}, or to the generation with {generation}."
    if unit_of(column.header, "rating") and table.has_branches and not table.has("rating"):
        return f" If it is the rating, give {table.naming('rating', column)}."
    return ""


def _account_for_rows(table: Table, report: Report) -> None:
    """A row with one number is a remark, and is reported as one."""
    rows = [row for row in table.left_out if sum(map(is_number, row.filled)) > (not row.is_summary)]
    if plain := [row.number for row in rows if row.is_summary or row.is_comment or row.number > table.rows[0].number]:
        report.notes.append(f"Row(s) {some_of(plain)} of '{table.grid.name}' are totals or remarks, and are not read.")
    if above := [row.number for row in rows if row.number not in set(plain[:1000])]:
        told = report.warnings if len(above) > 1 else report.notes
        told.append(f"Row(s) {some_of(above)} of '{table.grid.name}' hold numbers above the table, and are not read.")


def account_for_grids(unread: list[Grid], report: Report) -> None:
    """Sheets and matrices in which no table was found."""
    if doubtful := [grid.name for grid in unread if _may_hold_equipment(grid)]:
        report.warnings.append(f"Not read, as their columns of numbers are not understood: {some_of(doubtful, 40)}.")
    if others := [grid.name for grid in unread if grid.name not in doubtful]:
        report.notes.append(f"Not read, as they hold no table of branches or buses: {some_of(others, 40)}.")


def _may_hold_equipment(grid: Grid) -> bool:
    if not (rows := numeric_rows(grid)):
        return grid.part == "matrix" and bool(EQUIPMENT_WORDS.search(grid.name))
    headers = {as_text(cell) for row in grid.rows[:20] if row.number < rows[0].number for cell in row.filled}
    units = (unit_of(header, role) for header in headers for role in ("q", "rating", "r"))
    has_role = any(meaning.role in (*POWERS, "from", "r") for meaning in filter(None, map(meaning_of, headers)))
    return not headers or grid.part == "matrix" or has_role or any(unit and unit.base != "pu" for unit in units)
