"""A table whose columns have roles, and its cells as labels, numbers and switches."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from dgjax.errors import InputError
from dgjax.formats.flags import ask
from dgjax.formats.sheets.grid import Cell, Grid, Row, as_text
from dgjax.formats.sheets.numbers import AmbiguousNumberError, decimal_mark, is_missing, is_number, number
from dgjax.formats.tables.column_units import Unit, squashed
from dgjax.formats.tables.headers import UNITS, unit_of
from dgjax.formats.tables.naming import Naming, folded

_WHOLE = re.compile(r"(0|[1-9]\d*)[.,]0{1,2}")
_LARGEST = 1e40
NOTHING = ("", "-", "--", "–", "—")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,]\D{0,15})")
_MAY_BE_MISSING = ("rating", "v_min", "v_max", "x_coordinate", "y_coordinate")


class Column(NamedTuple):
    position: int
    header: str
    role: str
    unit: Unit | None = None
    part: str = ""
    is_named: bool = False  # by the user
    doubt: str = ""  # why the user should hear how it is read


@dataclass(frozen=True)
class Table:
    grid: Grid
    columns: list[Column]
    rows: list[Row]
    decimal: str | None = None  # the user's option
    titles: list[str] = field(default_factory=list)  # text around the table
    unused: list[Column] = field(default_factory=list)
    said: Naming = field(default_factory=lambda: Naming([], [], []))  # what the user has said of the columns
    heading: str = ""  # the line above the header
    layout_guessed: bool = False
    is_continued: bool = False  # the second half of a table that is printed in two
    left_out: list[Row] = field(default_factory=list)  # rows that are not data
    # The positions of the columns that were used or explained. Every copy of the table shares it.
    settled: set[int] = field(default_factory=set)

    @property
    def has_branches(self) -> bool:
        return self.has("from", "to")

    @property
    def option(self) -> str:
        """The option that names this table's columns."""
        return "columns" if self.has_branches else "bus_columns"

    def has(self, *roles: str) -> bool:
        return any(column.role in roles for column in self.columns)

    def all(self, role: str) -> list[Column]:
        return [column for column in self.columns if column.role == role]

    def error(self, cause: str, row: Row | None = None, column: Column | None = None) -> InputError:
        return self.grid.error(cause, row, column.header if column else None)

    def only(self, columns: Iterable[Column]) -> "Table":
        return replace(self, columns=list(columns))

    def settle(self, columns: Iterable[Column]) -> None:
        """Record that these columns were used, or that the user was told why not. The ledger reports the others."""
        self.settled.update(column.position for column in columns)

    def naming(self, role: str, *columns: Column) -> str:
        """How a user says that these columns have this role."""
        return self.namings([(role, column) for column in columns])

    def namings(self, pairs: list[tuple[str, Column]]) -> str:
        """An option is given once, so this repeats what the user has already said of other columns."""
        if self.said.in_order:
            entries = self.said.entries + ["skip"] * (max(c.position for _, c in pairs) + 1 - len(self.said.entries))
            for _, column in pairs:
                entries[column.position] = "+".join(role for role, c in pairs if c.position == column.position)
        else:
            names = {name for _, c in pairs for name in (folded(c.header), str(c.position + 1))}
            entries = [entry for entry in self.said.entries if folded(entry.partition("=")[2]) not in names]
            entries += [f"{role}={self._reference(column)}" for role, column in pairs]
        return ask(**{self.option: ",".join(entries)})

    def _reference(self, column: Column) -> str:
        header = folded(column.header)
        is_shared = any(
            header in folded(c.header) and c.position != column.position
            for c in self.columns + self.unused
            if len(header) > 2 or header == folded(c.header)
        )
        is_usable = header and not (is_shared or header.isdigit() or set(header) & set(",=\\!"))
        return column.header if is_usable else str(column.position + 1)

    def candidate(self, role: str) -> Column | None:
        """The column that is not understood and most likely holds this role."""
        free = [column for column in self.unused if not column.role]
        if role in UNITS:
            free = [c for c in free if any(is_number(row.at(c.position)) for row in self.rows)]
        return max(free, key=lambda column: unit_of(column.header, role) is not None, default=None)

    def labels(self, column: Column) -> list[str]:
        texts = (as_text(row.at(column.position)).removeprefix("'") for row in self.rows)
        return [whole[1] if (whole := _WHOLE.fullmatch(text)) else text for text in texts]

    def numbers(self, column: Column) -> list[float | None]:
        """The column as written, with None for a blank or a dash."""
        return [self._number(row, column) for row in self.rows]

    @cached_property
    def _mark(self) -> str | None:
        numeric = [column for column in self.columns if column.role in UNITS]
        cells = (_bare(row.at(column.position), column) for row in self.rows for column in numeric)
        return decimal_mark(cells, self.grid.delimiter, self.decimal)

    def _number(self, row: Row, column: Column) -> float | None:
        if (cell := _bare(row.at(column.position), column)) in NOTHING:
            return None
        try:
            value = number(cell, self._mark)
        except AmbiguousNumberError:
            cause = f"'{cell}' may be a decimal or thousands. Give {ask(decimal='comma')}, or --decimal point."
            raise self.error(cause, row, column) from None
        if value is None and not (is_missing(cell) and column.role in _MAY_BE_MISSING):
            raise self.error(f"'{as_text(cell)[:40]}' is not a number", row, column)
        if value and not 1 / _LARGEST < abs(value) < _LARGEST:
            raise self.error(f"{value:g} is too {'large' if abs(value) > 1 else 'small'} to be right", row, column)
        return value


def unit_in(cell: Cell, role: str) -> Unit | None:
    """The unit of a cell such as "100 kW"."""
    if isinstance(cell, str) and not cell[-1:].isdigit() and (match := _WITH_UNIT.fullmatch(cell[:60])):
        return UNITS.get(role, {}).get(squashed(match[2]))
    return None


def _bare(cell: Cell, column: Column) -> Cell:
    if column.unit and unit_in(cell, column.role) == column.unit:
        return _WITH_UNIT.sub(r"\1", str(cell))
    return cell
