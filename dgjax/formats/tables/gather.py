"""Which files, sheets and tables make up a feeder."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from dgjax.errors import InputError, some_of
from dgjax.formats.flags import ask, flag
from dgjax.formats.matlab.matrices import matrix_grids
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.sheets.any_file import grid_named, read_grids
from dgjax.formats.sheets.grid import Grid, as_text
from dgjax.formats.tables.headed import headed_tables
from dgjax.formats.tables.headerless import (
    guessed_table,
    has_header,
    numeric_rows,
    table_in_order,
    usual_layout,
    usual_width,
)
from dgjax.formats.tables.naming import Naming, folded, parse_naming
from dgjax.formats.tables.table import Table

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".m")
_BRANCH_WORDS = re.compile("branch(es)?|lines?|edges?|cables?", re.IGNORECASE)
_BUS_WORDS = re.compile("bus(s?es)?|nodes?|loads?", re.IGNORECASE)
_EQUIPMENT = re.compile(
    r"transformer|trafo|xfmr|capacitor|generator|regulator|switch|shunt|storage|batter|"
    r"(?<![a-z])(ties?|gens?|sgen|dgs?|pv|caps?|loads?)(?![a-z])"
)


@dataclass
class Report:
    """What the reader has to say."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def gather_tables(path: Path, options: ReadOptions, report: Report) -> list[Table]:
    """The feeder's tables, those of branches first."""
    grids = _chosen(_grids(path, options), options)
    if options.bus_table:
        grids += _grids(Path(options.bus_table), options)
    tables = _tables(grids, options)
    if not (os.path.isdir(path) or options.bus_table or _is_whole(tables)) and (partners := _partners(path)):  # noqa: PTH112
        report.notes.append(f"Also read, from beside {path.name}: {some_of([file.name for file in partners])}.")
        grids += [grid for partner in partners for grid in _grids(partner, options)]
        tables = _tables(grids, options)
    report.warnings += [text for grid in (table.grid for table in tables) for text in grid.warnings]
    if not any(table.has_branches for table in tables):
        raise _no_branches(grids, tables)
    _account_for_unread([grid for grid in grids if not any(table.grid is grid for table in tables)], options, report)
    _check_one_of_each(tables, options)
    _check_namings_apply(tables, options)
    return sorted(tables, key=lambda table: not table.has_branches)


def _grids(path: Path, options: ReadOptions) -> list[Grid]:
    if os.path.isdir(path):  # noqa: PTH112
        files = [file for file in _listing(path) if file.suffix.lower() in TABLE_SUFFIXES and file.stat().st_size]
        if not files:
            raise InputError("this folder holds no tables. Name the feeder's own file.", file=path)
        return [grid for file in files for grid in _grids(file, options)]
    if path.suffix.lower() == ".m":
        return matrix_grids(path, options.encoding)
    return read_grids(path, options.encoding, ask(encoding="cp1251"))


def _listing(folder: Path) -> list[Path]:
    try:
        # Editors and macOS leave lock files and shadows beside the real ones.
        return sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", file=folder) from error


def _chosen(grids: list[Grid], options: ReadOptions) -> list[Grid]:
    if not options.sheets:
        return grids
    is_one_name = any(grid.name == options.sheets for grid in grids)
    return [grid_named(name, grids) for name in ([options.sheets] if is_one_name else options.sheets.split(","))]


def _partners(path: Path) -> list[Path]:
    """Files named like this one, with "nodes" for "lines" or the like."""

    def patterns(name: str, words: re.Pattern[str]) -> set[str]:
        return {(name[: word.start()] + "*" + name[word.end() :]).lower() for word in words.finditer(name)}

    own = patterns(path.name, _BRANCH_WORDS) | patterns(path.name, _BUS_WORDS)
    return [
        file
        for file in (_listing(path.parent) if own else [])
        if file.name != path.name and own & (patterns(file.name, _BRANCH_WORDS) | patterns(file.name, _BUS_WORDS))
    ]


def _is_whole(tables: list[Table]) -> bool:
    return any(table.has_branches for table in tables) and any(table.has("p", "s") for table in tables)


def _tables(grids: list[Grid], options: ReadOptions) -> list[Table]:
    namings = parse_naming(options.columns, "columns"), parse_naming(options.bus_columns, "bus_columns")
    tables: list[Table] = []
    for naming in namings:
        if naming.in_order:
            grid = _grid_for(naming, grids, options, is_branches=naming is namings[0])
            tables.append(table_in_order(grid, naming.in_order, options.decimal))
            grids = [other for other in grids if other is not grid]
    headed = [table for grid in grids for table in headed_tables(grid, namings, options.decimal)]
    tables += headed
    if not (headed and _is_whole(tables)):
        bare = [grid for grid in grids if not any(table.grid is grid for table in headed)]
        tables += filter(None, (guessed_table(grid, options.decimal) for grid in bare))
    return tables


def _grid_for(naming: Naming, grids: list[Grid], options: ReadOptions, is_branches: bool) -> Grid:
    """The one grid that a list of columns in order can be about."""
    numeric = [grid for grid in grids if numeric_rows(grid)]
    second = [grid for grid in numeric if grid.file == options.bus_table]
    if second:
        numeric = [grid for grid in numeric if (grid.file == options.bus_table) != is_branches]
    if options.sheets and numeric:
        return numeric[0 if is_branches else -1]
    fitting = [grid for grid in numeric if usual_width(grid) == len(naming.in_order)] or numeric
    named = [grid for grid in fitting if (_BRANCH_WORDS if is_branches else _BUS_WORDS).search(grid.name)]
    if len(found := named or fitting) == 1:
        return found[0]
    option, file = flag("columns" if is_branches else "bus_columns"), grids[0].file if grids else None
    if not found:
        raise InputError(f"there is no table of numbers for {option} to describe", file=file)
    raise InputError(f"{option} fits several tables. Choose, branches first, with {_choosing(found[:2])}.", file=file)


def _choosing(grids: list[Grid]) -> str:
    return ask(sheets=",".join(dict.fromkeys(grid.name for grid in grids)))


def _no_branches(grids: list[Grid], tables: list[Table]) -> InputError:
    unread = [grid for grid in grids if numeric_rows(grid) and not any(table.grid is grid for table in tables)]
    if not unread:
        what = "a table of buses but none of branches" if tables else "no table of numbers"
        return InputError(f"has {what}. A feeder needs rows of from, to, R and X.", file=grids[0].file)
    grid = max(unread, key=lambda grid: (bool(_BRANCH_WORDS.search(grid.name)), usual_width(grid)))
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


def _account_for_unread(grids: list[Grid], options: ReadOptions, report: Report) -> None:
    named = [name.strip().casefold() for name in (options.sheets or "").split(",")]
    for grid in grids:
        is_asked_for = grid.name.casefold() in named or grid.file == options.bus_table
        if numeric_rows(grid) and (
            is_asked_for
            or _EQUIPMENT.search(grid.name.lower())
            or _BUS_WORDS.fullmatch(grid.name.lower().removesuffix("data").strip("_ "))
        ):
            raise grid.error(
                f"cannot tell what its columns hold{_headers_of(grid)}. If its rows are buses, list the columns, like "
                f"{ask(bus_columns='bus,p_kw,q_kvar')}. Otherwise move its equipment into the branch or bus table, or "
                "name the tables to read with --sheets."
            )
    if grids:
        report.notes.append(
            f"Not read, as they hold no table of branches or buses: {some_of([g.name for g in grids])}."
        )


def _check_one_of_each(tables: list[Table], options: ReadOptions) -> None:
    """Two tables of the same thing may be parts of one feeder, or two feeders. Only the user knows."""
    for what, roles in (("branches", ("from", "to")), ("loads", ("p", "s"))):
        rivals = [table for table in tables if table.has(*roles)]
        if len(rivals) > 1 and not options.sheets and not (what == "branches" and _are_lines_and_ties(rivals)):
            kept = [
                table.grid
                for table in sorted(tables, key=lambda t: not t.has_branches)
                if not any(table is rival for rival in rivals[1:])
            ]
            raise InputError(
                f"several tables hold {what}: {some_of([table.grid.name for table in rivals])}. Name those to read, "
                f"like {_choosing(kept)}; tables named together add up. "
                "To leave out a column, give --columns skip=HEADER.",
                file=rivals[0].grid.file,
            )


def _are_lines_and_ties(tables: list[Table]) -> bool:
    return len(tables) == 2 and tables[1].has("status", "open") and "tie" in tables[1].grid.name.lower()


def _check_namings_apply(tables: list[Table], options: ReadOptions) -> None:
    for option in ("columns", "bus_columns"):
        rows = [row for table in tables if table.option == option for row in table.grid.rows[:200]]
        cells = {folded(as_text(cell)) for row in rows for cell in row.cells}
        for header, _ in parse_naming(getattr(options, option), option).by_header:
            if header not in cells and not header.isdigit():
                raise InputError(f"no table has a column '{header}'", file=tables[0].grid.file, place=flag(option))
