"""Which files, sheets and tables make up a feeder."""

from pathlib import Path

from dgjax.errors import InputError, some_of
from dgjax.formats.flags import ask, flag
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.sheets.any_file import grid_named
from dgjax.formats.sheets.grid import Grid, as_text
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.headed import headed_tables
from dgjax.formats.tables.headerless import (
    filled_columns,
    guessed_table,
    numeric_rows,
    table_in_order,
    usual_width,
)
from dgjax.formats.tables.ledger import Report, account_for_grids
from dgjax.formats.tables.naming import IGNORED, Naming, parse_naming
from dgjax.formats.tables.refusals import (
    check_namings_apply,
    check_one_of_each,
    choosing,
    is_whole,
    no_branches,
    refuse_unread_equipment,
)
from dgjax.formats.tables.source_files import BRANCH_WORDS, BUS_WORDS, EQUIPMENT_WORDS, files_beside, grids_at
from dgjax.formats.tables.table import Table

_MOST_SETTINGS = 40  # rows of a sheet that may state the voltage or the base


def gather_tables(
    path: Path, found: list[Grid], second: list[Grid] | None, options: ReadOptions, report: Report
) -> tuple[list[Table], list[str]]:
    """The feeder's tables, those of branches first, and the remarks that stand apart from them."""
    namings = parse_naming(options.columns, "columns"), parse_naming(options.bus_columns, "bus_columns")
    partners = [] if options.bus_table else files_beside(path, BRANCH_WORDS, BUS_WORDS)
    own = found
    if partners and _describes_a_partner(path, found, namings, options):
        found = found + [grid for partner in partners for grid in grids_at(partner, options)]
    second = second or (grids_at(Path(options.bus_table), options) if options.bus_table else [])
    grids = _chosen(found, options) + second
    tables = _tables(grids, namings, options)
    if partners and found is own and not is_whole(tables):
        grids = grids + [grid for partner in partners for grid in grids_at(partner, options)]
        tables = _tables(grids, namings, options)
    files = {grid.file for grid in grids}
    if read := [file.name for file in partners if str(file) in files]:
        report.notes.append(f"Also read, from beside {path.name}: {some_of(read)}.")
    if beside := [file.name for file in partners + files_beside(path, EQUIPMENT_WORDS) if str(file) not in files]:
        report.notes.append(
            f"Not read, from beside {path.name}: {some_of(sorted(set(beside)))}. Name the folder to read all."
        )
    if unchosen := [grid.name for grid in found if not any(grid is other for other in grids)]:
        report.notes.append(f"Not read, as --sheets leaves them out: {some_of(unchosen, 40)}.")
    report.warnings += [text for table in tables for text in table.grid.warnings]
    report.notes += [text for table in tables for text in table.grid.notes]
    if not any(table.has_branches for table in tables):
        raise no_branches(grids, tables)
    unread = [grid for grid in grids if not any(table.grid is grid for table in tables)]
    refuse_unread_equipment(unread, tables, options)
    account_for_grids(unread, report)
    check_one_of_each(tables, options)
    check_namings_apply(tables, namings)
    settings = [
        row for grid in unread if len(grid.rows) <= _MOST_SETTINGS and len(numeric_rows(grid)) < 2 for row in grid.rows
    ]
    remarks = [
        " ".join(map(as_text, row.filled)) for row in settings if len(row.filled) < 3 or is_number(row.filled[1])
    ]
    remarks += [text for table in tables for text in table.grid.remarks]
    return sorted(tables, key=lambda table: not table.has_branches), remarks


def _describes_a_partner(path: Path, grids: list[Grid], namings: tuple[Naming, Naming], options: ReadOptions) -> bool:
    """Whether the options speak of a table that this file cannot hold."""
    if options.sheets:
        names = {grid.name.strip().casefold() for grid in grids}
        return not names >= {name.strip().casefold() for name in options.sheets.split(",")}
    of_branches, of_buses = (bool(naming.in_order) for naming in namings)
    is_other = of_buses if BRANCH_WORDS.search(path.name) else of_branches
    return len(grids) == 1 and is_other


def _chosen(grids: list[Grid], options: ReadOptions) -> list[Grid]:
    if not options.sheets:
        return grids
    is_one_name = any(grid.name == options.sheets for grid in grids)
    return [grid_named(name, grids) for name in ([options.sheets] if is_one_name else options.sheets.split(","))]


def _tables(grids: list[Grid], namings: tuple[Naming, Naming], options: ReadOptions) -> list[Table]:
    tables: list[Table] = []
    for naming in namings:
        if naming.in_order:
            grid = _grid_for(naming, grids, options, [table.grid for table in tables], is_branches=naming is namings[0])
            tables.append(table_in_order(grid, naming, options))
            grids = [other for other in grids if other is not grid]
    headed = [table for grid in grids for table in headed_tables(grid, namings, options.decimal)]
    tables += headed
    if not (headed and is_whole(tables)):
        bare = [grid for grid in grids if not any(table.grid is grid for table in headed)]
        for table in filter(None, (guessed_table(grid, options) for grid in bare)):
            # What the user said of one table holds for another of the same layout.
            alike = [naming for naming in namings if _roles(naming) == _roles(table.said)]
            tables.append(table_in_order(table.grid, alike[0], options) if alike else table)
    return tables


def _roles(naming: Naming) -> list[str]:
    return [meaning.role for meanings in naming.in_order for meaning in meanings if meaning != IGNORED]


def _grid_for(naming: Naming, grids: list[Grid], options: ReadOptions, taken: list[Grid], is_branches: bool) -> Grid:
    """The one grid that a list of columns in order can be about."""
    numeric = [grid for grid in grids if numeric_rows(grid)]
    second = [grid for grid in numeric if grid.file == options.bus_table]
    if second:
        numeric = [grid for grid in numeric if (grid.file == options.bus_table) != is_branches]
    if options.sheets and numeric:
        return numeric[0 if is_branches else -1]
    fitting = [
        grid for grid in numeric if len(naming.in_order) in (usual_width(grid), len(filled_columns(grid)))
    ] or numeric
    named = [grid for grid in fitting if (BRANCH_WORDS if is_branches else BUS_WORDS).search(grid.name)]
    if len(found := named or fitting) == 1:
        return found[0]
    option, file = flag("columns" if is_branches else "bus_columns"), grids[0].file if grids else None
    if not found:
        way = "" if is_branches or options.bus_table else f". Give its file with {ask(bus_table='FILE')}."
        raise InputError(f"there is no table of numbers for {option} to describe{way}", file=file)
    others = [grid for grid in numeric if not any(grid is rival for rival in found)][:1] or found[1:2]
    example = [found[0], *others] if is_branches else [*(taken or others), found[0]]
    raise InputError(f"{option} fits several tables. Choose, branches first, with {choosing(example)}.", file=file)
