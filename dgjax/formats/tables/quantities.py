"""Columns converted to the feeder's units, with the unit taken from the header, the options or a checked guess."""

import re
from dataclasses import dataclass, field

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.formats.flags import ask, flag
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.tables import column_units as units
from dgjax.formats.tables.column_units import KW, OHM, PU, Unit
from dgjax.formats.tables.gather import Report
from dgjax.formats.tables.table import Column, Table

_POWERS = ("p", "q", "s", "generation_p", "generation_q", "capacitor", "shunt_p")
_EXAMPLE_UNITS = {"length": "km", "rating": "kva", "b": "us"}
_FIGURE = r"(\d+(?:[.,]\d{1,2}|\.\d+)?)(?![\d^²]|[.,]\d)"
_BASE_MVA = re.compile(
    rf"(?:base[ _]?mva|mva[ _]?base)\W{{0,4}}{_FIGURE}|base\w*(?: power)?\W{{1,4}}{_FIGURE} ?mva|{_FIGURE} ?mva base"
)
_KV = re.compile(rf"(?:base[ _]?kv|kv[ _]?base|voltage \(kv\))\W{{0,4}}{_FIGURE}|(?<![\d.,/])(?<!/ ){_FIGURE} ?kv\b")
_OTHER_UNITS = {
    "impedance_unit": re.compile(r"\bp\.?u\b|per.unit|/ ?(km|mi|kft)|per (km|mile)|\bmva\b"),
    "power_unit": re.compile(r"\bp\.?u\b|per.unit|\bmw\b|\bmvar\b|\bwatts?\b"),
}
_AGREEMENT = 0.02  # between two columns of one quantity, as a share of its largest value: rounding, not a conflict


@dataclass
class Converter:
    tables: list[Table]
    options: ReadOptions
    report: Report
    guessed: dict[str, str] = field(default_factory=dict)  # option -> the value assumed

    def values(self, table: Table, role: str, kv: Floats | None = None) -> Floats | None:
        """A quantity for each row, NaN where blank. `kv` is each row's voltage, for per-unit impedances."""
        columns = sorted(table.all(role), key=lambda c: (c.unit is None, c.unit == PU, bool(c.unit and c.unit.per_km)))
        if not columns:
            return None
        first = self._converted(table, columns[0], kv)
        for other in columns[1:]:
            if not self._is_checkable(table, other) or (role == "rating" and other.unit != columns[0].unit):
                self.report.notes.append(f"Column '{columns[0].header}' is read, and '{other.header}' is not.")
            elif not np.allclose(
                first, self._converted(table, other, kv), 0, _AGREEMENT * np.nanmax(np.abs(first), initial=0), True
            ):
                cause = f"columns '{columns[0].header}' and '{other.header}' disagree"
                raise table.error(f"{cause}. Choose one, like {table.naming(role, columns[0]._replace(header=''))}.")
        return first

    def is_current(self, table: Table) -> bool:
        """Whether the rating that `values` gives is in amperes."""
        unit = min(table.all("rating"), key=lambda c: (c.unit is None, c.unit == PU)).unit
        return unit is not None and unit.base == "a"

    def stated_kv(self) -> float | None:
        return self._from_titles(_KV, "The voltage, {} kV, is taken from a title.")

    def check_options_apply(self) -> None:
        for option, roles in (("impedance_unit", ("r", "x")), ("power_unit", _POWERS)):
            stated = {column.unit for table in self.tables for role in roles for column in table.all(role)}
            if (unit := self._option_unit(option)) and stated and not stated & {None, unit}:
                cause = f"{flag(option)} contradicts the headers. Correct them, or overrule them with --columns."
                raise InputError(cause, file=self.tables[0].grid.file)

    def _is_checkable(self, table: Table, column: Column) -> bool:
        if column.unit is None:
            return all(other.unit is None for other in table.all(column.role))
        has_base = column.unit.base != "pu" or bool(self.options.base_mva or self._stated_mva())
        return has_base and (not column.unit.per_km or table.has("length"))

    def _converted(self, table: Table, column: Column, kv: Floats | None) -> Floats:
        values = np.array(table.numbers(column), dtype=float)
        if not np.nan_to_num(values).any():
            return values  # zero in any unit
        unit = column.unit or self._unit(table, column)
        with np.errstate(all="ignore"):  # validation names what overflows
            values = values * unit.scale
            if unit.per_km:
                if (length_km := self.values(table, "length")) is None:
                    raise table.error("is per length, and no column gives the length", column=column)
                values = values * length_km / unit.per_km
            if unit.base == "pu":
                mva = self._base_mva(table, column)
                base_ohm = np.nan if kv is None else kv**2 / mva
                values = values * {"r": base_ohm, "x": base_ohm, "b": np.divide(1e6, base_ohm)}.get(
                    column.role, 1e3 * mva
                )
        return np.asarray(values)

    def _unit(self, table: Table, column: Column) -> Unit:
        """The unit of a column whose header gives none."""
        if column.role in ("r", "x"):
            return self._shared(table, "impedance_unit", ("r", "x")) or self._guess_ohms(table, column)
        if column.role in _POWERS:
            return self._shared(table, "power_unit", _POWERS[:3]) or self._guess(table, column, "power_unit", "kW", KW)
        if column.role == "b" and self._shared(table, "impedance_unit", ("r", "x")) == PU:
            return PU
        if column.role in _EXAMPLE_UNITS:
            example = table.naming(f"{column.role}_{_EXAMPLE_UNITS[column.role]}", column)
            raise table.error(f"has no unit. Add one to the header, or give it like {example}.", column=column)
        return Unit("")

    def _shared(self, table: Table, option: str, roles: tuple[str, ...]) -> Unit | None:
        stated = {column.unit for role in roles for column in table.all(role)} - {None}
        return self._option_unit(option) or (stated.pop() if len(stated) == 1 else None)

    def _option_unit(self, option: str) -> Unit | None:
        name = getattr(self.options, option)
        return (units.IMPEDANCE | units.ACTIVE)[name.lower()] if name else None

    def _guess_ohms(self, table: Table, column: Column) -> Unit:
        if table.has("length"):
            cause = "may be for the whole branch or per length"
            raise table.error(f"{cause}. Give {ask(impedance_unit='ohm/km')}, or --impedance-unit ohm.", column=column)
        return self._guess(table, column, "impedance_unit", "ohm", OHM)

    def _guess(self, table: Table, column: Column, option: str, name: str, unit: Unit) -> Unit:
        """The usual unit, unless something hints at another. The caller checks that the result is plausible."""
        hinted = any(_OTHER_UNITS[option].search(title.lower()) for title in table.titles)
        if hinted or self.options.base_mva:
            others = "pu or ohm/km" if unit == OHM else "MW, W or pu"
            raise table.error(f"has no unit. Give {ask(**{option: name})}, or the same with {others}.", column=column)
        self.guessed[option] = name
        return unit

    def _base_mva(self, table: Table, column: Column) -> float:
        if (mva := self.options.base_mva or self._stated_mva()) is None:
            raise table.error(f"is in per unit. Give the base with {ask(base_mva='MVA')}.", column=column)
        return mva

    def _stated_mva(self) -> float | None:
        return (
            None if self.options.base_mva else self._from_titles(_BASE_MVA, "The base, {} MVA, is taken from a title.")
        )

    def _from_titles(self, pattern: re.Pattern[str], note: str) -> float | None:
        titles = (title.lower()[:1000] for table in self.tables for title in table.titles)
        found = {float("".join(groups).replace(",", ".")) for title in titles for groups in pattern.findall(title)}
        if len(found) != 1 or not (value := found.pop()):
            return None
        self.report.notes.append(note.format(f"{value:g}"))
        return value
