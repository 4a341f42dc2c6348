"""The rows of a network's tables, whether those came from JSON or are live data frames."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dgjax.errors import InputError

_LARGEST = 1e30


@dataclass(frozen=True)
class Element:
    table: str
    index: str
    cells: Mapping[str, Any]
    used: set[str] = field(default_factory=set)  # the columns whose value was taken, so the rest can be accounted for

    @property
    def label(self) -> str:
        return f"{self.table} {self.index}".strip()

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)

    def error(self, cause: str) -> InputError:
        return InputError(cause, place=self.label + (f" ('{name[:60]}')" if (name := self.text("name")) else ""))

    def has(self, column: str) -> bool:
        value = self.cells.get(column)
        return not (
            value is None or type(value).__name__ == "NAType" or (isinstance(value, float) and math.isnan(value))
        )

    def number(self, column: str, default: float | None = None) -> float:
        self.used.add(column)
        if not self.has(column):
            if default is None:
                raise self.error(f"{column} is missing")
            return default
        try:
            value = float(self.cells[column])
        except (TypeError, ValueError, OverflowError):
            raise self.error(f"{column} is not a number") from None
        if not abs(value) < _LARGEST:
            raise self.error(f"{column} is {value:g}")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < 1 / _LARGEST:
            raise self.error(f"{column} is {value:g}, and must be above 0")
        return value

    def limit(self, column: str) -> float | None:
        """A rating, or None where it is missing, zero or infinite."""
        self.used.add(column)
        return self.number(column) or None if self.has(column) and self.cells[column] != math.inf else None

    def power_kva(self, p_column: str, q_column: str) -> complex:
        return complex(self.number(p_column), self.number(q_column)) * 1e3

    def flag(self, column: str, default: bool = False) -> bool:
        self.used.add(column)
        if self.has(column) and self.cells[column] not in (True, False):
            raise self.error(f"{column} is neither true nor false")
        return bool(self.cells[column]) if self.has(column) else default

    def text(self, column: str) -> str:
        self.used.add(column)
        return str(self.cells[column]) if self.has(column) else ""

    def reference(self, column: str) -> str:
        """The index of the bus or element that a cell points to."""
        return f"{self.number(column):.15g}"


def is_table(entry: Any) -> bool:
    return hasattr(entry, "itertuples") or (isinstance(entry, dict) and "columns" in entry)


class Tables(dict[str, list[Element]]):
    """A network's rows by table, each made once so that it remembers what was read from it."""

    def __init__(self, network: Mapping[str, Any]) -> None:
        self.network = network

    def __missing__(self, name: str) -> list[Element]:
        return self.setdefault(name, _elements(self.network, name))


def _elements(network: Mapping[str, Any], name: str) -> list[Element]:
    if (table := network.get(name)) is None:
        return []
    try:
        if hasattr(table, "itertuples"):
            columns, index, data = list(table.columns), table.index.tolist(), table.to_numpy(dtype=object).tolist()
        else:
            columns, index, data = table["columns"], table["index"], table["data"]
        return [
            Element(name, str(key).removesuffix(".0"), dict(zip(columns, row, strict=True)))
            for key, row in zip(index, data, strict=True)
        ]
    except (TypeError, KeyError, ValueError, IndexError):
        raise InputError("is damaged: its rows, index and columns do not fit together", place=f"table {name}") from None
