"""Sets of tables that do not make one feeder, each refused with the way out."""

from dgjax.errors import InputError, some_of, suggest
from dgjax.formats.flags import ask, flag
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.sheets.grid import Grid, as_text
from dgjax.formats.tables.codes import headed_as_ties
from dgjax.formats.tables.headerless import (
    has_header,
    numeric_rows,
    usual_layout,
    usual_width,
)
from dgjax.formats.tables.naming import Naming, folded
from dgjax.formats.tables.source_files import BRANCH_WORDS, BUS_WORDS, EQUIPMENT_WORDS
from dgjax.formats.tables.table import Table


def is_whole(tables: list[Table]) -> bool:
    return any(table.has_branches for table in tables) and any(table.has("p", "s") for table in tables)


def choosing(grids: list[Grid]) -> str:
    return ask(sheets=",".join(dict.fromkeys(grid.name for grid in grids)))


def no_branches(grids: list[Grid], tables: list[Table]) -> InputError:
    unread = [grid for grid in grids if numeric_rows(grid) and not any(table.grid is grid for table in tables)]
    if not unread:
        what = "a table of buses but none of branches" if tables else "no table of numbers"
        return InputError(f"has {what}. A feeder needs rows of from, to, R and X.", file=grids[0].file)
    grid = max(unread, key=lambda grid: (bool(BRANCH_WORDS.search(grid.name)), usual_width(grid)))
    return grid.error(
        f"cannot tell which columns hold from, to, R and X{_headers_of(grid)}. List what each column holds, in its "
        f"order and with - for one to ignore, like {ask(columns=usual_layout(grid))}."
    )


def _headers_of(grid: Grid) -> str:
    if not has_header(grid):
        return ""
    header = [
        row for row in grid.rows if row.number < numeric_rows(grid)[0].number and len(row.cells) == usual_width(grid)
    ]
    return f" (the headers are {some_of([as_text(cell)[:30] for cell in header[-1].cells], 12)})"


def refuse_unread_equipment(grids: list[Grid], tables: list[Table], options: ReadOptions) -> None:
    named = [name.strip().casefold() for name in (options.sheets or "").split(",")]
    for grid in grids:
        is_asked_for = grid.name.casefold() in named or grid.file == options.bus_table
        is_of_buses = BUS_WORDS.fullmatch(grid.name.lower().removesuffix("data").strip("_ "))
        is_of_lists = grid.part == "matrix" and "+" in grid.name
        if numeric_rows(grid) and (
            is_asked_for or is_of_buses or (EQUIPMENT_WORDS.search(grid.name) and not is_of_lists)
        ):
            own = [
                table.grid
                for table in sorted(tables, key=lambda t: not t.has_branches)
                if table.grid.file != options.bus_table
            ]
            leaving = (
                f", or leave it out with {choosing(own)}" if is_whole(tables) and grid.file != options.bus_table else ""
            )
            raise grid.error(
                f"cannot tell what its columns hold{_headers_of(grid)}. If its rows are buses, list the columns, like "
                f"{ask(bus_columns=usual_layout(grid, of_buses=True))}. Otherwise move its equipment into the branch "
                f"or bus table{leaving}."
            )


def check_one_of_each(tables: list[Table], options: ReadOptions) -> None:
    """Two tables of the same thing may be parts of one feeder, or two feeders. Only the user knows."""
    tables = sorted(tables, key=lambda table: not table.has_branches)
    for what, roles in (("branches", ("from", "to")), ("loads", ("p", "s"))):
        rivals = [table for table in tables if table.has(*roles) and not table.is_continued]
        if len(rivals) < 2 or options.sheets or (what == "branches" and _are_lines_and_ties(rivals)):
            continue
        own = [table for table in tables if table.grid.file != options.bus_table]
        ways = [f"add them up with {choosing([table.grid for table in own])}"]
        if what == "loads" and rivals[0].has_branches and not rivals[0].layout_guessed:
            loads = [column for column in rivals[0].columns if column.role in ("p", "q", "s")]
            ways.append(f"leave out those beside the branches with {rivals[0].naming('skip', *loads)}")
        if not any(rival.grid is rivals[0].grid or rival.grid.file == options.bus_table for rival in rivals[1:]):
            kept = [table.grid for table in own if not any(table is rival for rival in rivals[1:])]
            ways.insert(0, f"name those to read, like {choosing(kept)}")
        names = some_of([table.grid.name for table in rivals])
        raise InputError(
            f"several tables hold {what}: {names}. Either {', or '.join(ways)}{', or remove one' * (len(ways) == 1)}.",
            file=rivals[0].grid.file,
        )


def _are_lines_and_ties(tables: list[Table]) -> bool:
    ties = [all(headed_as_ties(t)) or (t.has("status", "open") and "tie" in t.grid.name.lower()) for t in tables]
    return sorted(ties) == [False, True] or ties == [True, True]


def check_namings_apply(tables: list[Table], namings: tuple[Naming, Naming]) -> None:
    for option, naming in zip(("columns", "bus_columns"), namings, strict=True):
        headers = {folded(c.header) for table in tables if table.option == option for c in table.columns + table.unused}
        named = [folded(c.header) for table in tables for c in table.columns + table.unused if c.is_named]
        for header, _ in naming.by_header:
            is_found = header in headers or any(set(header.split()) <= set(name.split()) for name in named)
            if not (is_found or header.isdigit()):
                cause = f"no table has a column '{header}'. {suggest(header, sorted(headers - {''}))}"
                raise InputError(cause, file=tables[0].grid.file, place=flag(option))
