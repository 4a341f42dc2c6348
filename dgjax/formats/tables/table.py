"""A table whose columns have roles, and its cells as labels, numbers and switches."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from dgjax.errors import InputError
from dgjax.formats.flags import ask
from dgjax.formats.sheets.grid import Cell, Grid, Row, as_text
from dgjax.formats.sheets.numbers import AmbiguousNumberError, decimal_mark, is_missing, number
from dgjax.formats.tables.column_units import Unit, squashed
from dgjax.formats.tables.headers import UNITS

_WHOLE = re.compile(r"(0|[1-9]\d*)[.,]0{1,2}")
_LARGEST = 1e40
_NOTHING = ("", "-", "--", "–", "—")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,]\D{0,15})")
_YES, _NO = (
    {"1", "true", "yes", "y", "on", "x", "wahr", "vrai", "ja"},
    {"0", "false", "no", "n", "off", "falsch", "faux", "nein"},
)
_CLOSED, _OPEN = (
    {"closed", "close", "c", "nc", "normallyclosed", "inservice", "in"},
    {"open", "opened", "o", "normallyopen", "outofservice", "out", "tie"},
)


class Column(NamedTuple):
    position: int
    header: str
    role: str
    unit: Unit | None = None


@dataclass(frozen=True)
class Table:
    grid: Grid
    columns: list[Column]
    rows: list[Row]
    decimal: str | None = None  # the user's option
    titles: list[str] = field(default_factory=list)  # text around the table
    unused: list[Column] = field(default_factory=list)
    layout_guessed: bool = False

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

    def naming(self, role: str, column: Column) -> str:
        """How a user says that a column has this role."""
        is_usable = column.header and not set(column.header) & set(",=")
        return ask(**{self.option: f"{role}={column.header if is_usable else column.position + 1}"})

    def labels(self, column: Column) -> list[str]:
        texts = (as_text(row.at(column.position)).removeprefix("'") for row in self.rows)
        return [whole[1] if (whole := _WHOLE.fullmatch(text)) else text for text in texts]

    def numbers(self, column: Column) -> list[float | None]:
        """The column as written, with None for a blank or a dash."""
        return [self._number(row, column) for row in self.rows]

    def switches(self, column: Column) -> list[bool]:
        """Whether each row is closed, or in service."""
        inverted, states = column.role == "open", []
        for row, label in zip(self.rows, self.labels(column), strict=True):
            word = squashed(label) if not label.startswith("-") or label in _NOTHING else label
            if word in _CLOSED | _OPEN or word in _YES | _NO or (inverted and not word):
                states.append(word in _CLOSED or (word not in _OPEN and (word in _YES) != inverted))
            else:
                raise self.error(f"'{label[:40]}' is neither closed (1) nor open (0)", row, column)
        return states

    @cached_property
    def _mark(self) -> str | None:
        numeric = [column for column in self.columns if column.role in UNITS]
        cells = (_bare(row.at(column.position), column) for row in self.rows for column in numeric)
        return decimal_mark(cells, self.grid.delimiter, self.decimal)

    def _number(self, row: Row, column: Column) -> float | None:
        if (cell := _bare(row.at(column.position), column)) in _NOTHING:
            return None
        try:
            value = number(cell, self._mark)
        except AmbiguousNumberError:
            cause = f"'{cell}' may be a decimal or thousands. Give {ask(decimal='comma')}, or --decimal point."
            raise self.error(cause, row, column) from None
        if value is None and not (is_missing(cell) and column.role in ("rating", "x_coordinate", "y_coordinate")):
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
