"""Columns converted to the feeder's units, with the unit taken from the header, the options or a checked guess."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.formats.flags import ask, flag
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.tables import column_units as units
from dgjax.formats.tables.column_units import KW, OHM, PU, Unit
from dgjax.formats.tables.combine import combined
from dgjax.formats.tables.headers import POWERS, UNITS
from dgjax.formats.tables.ledger import Report
from dgjax.formats.tables.remarks import Remarks
from dgjax.formats.tables.table import Column, Table

_EXAMPLE_UNITS = {"length": "km", "rating": "kva", "b": "us", "half_b": "us", "g": "us", "capacitance": "nf"}
_ADMITTANCES = ("b", "half_b", "g")
_OTHER_UNITS = {
    "impedance_unit": re.compile(r"\bp\.?u\b|per.unit|/ ?(km|mi|kft)|per (km|mile)|\bmva\b"),
    "power_unit": re.compile(r"\bp\.?u\b|per.unit|\bmw\b|\bmvar\b|\bwatts?\b"),
}


@dataclass
class Converter:
    tables: list[Table]
    options: ReadOptions
    report: Report
    remarks: Remarks
    guessed: dict[str, str] = field(default_factory=dict)  # option -> the value assumed

    def values(self, table: Table, role: str, kv: Floats | None = None) -> Floats | None:
        """A quantity for each row, NaN where blank. `kv` is each row's voltage, for per-unit impedances."""
        if not table.has(role):
            return None
        table.settle(table.all(role))
        return combined(
            table, role, lambda c: self._converted(table, c, kv), lambda c: self._is_checkable(table, c), self.report
        )

    def if_readable(self, table: Table, role: str, kv: Floats | None = None) -> Floats:
        """A minor quantity, with 0 for a blank. A fault in it is a warning, and leaves it out."""
        try:
            values = self.values(table, role, kv)
        except InputError as error:
            self.report.warnings.append(f"Not read, in '{table.grid.name}': {error.place or role}: {error.cause}")
            values = None
        return np.zeros(len(table.rows)) if values is None else np.where(np.isnan(values), 0.0, values)

    def filled(self, table: Table, role: str, blank: float) -> Floats:
        values = self.values(table, role)
        return np.full(len(table.rows), blank) if values is None else np.where(np.isnan(values), blank, values)

    def check_options_apply(self) -> None:
        for option, roles in (("impedance_unit", ("r", "x")), ("power_unit", POWERS)):
            stated = {column.unit for table in self.tables for role in roles for column in table.all(role)}
            if (unit := self._option_unit(option)) and stated and not stated & {None, unit}:
                table = next(table for table in self.tables if table.has(*roles))
                name = getattr(self.options, option).lower()
                pairs = [(f"{c.role}_{name}", c) for c in table.columns if c.role in roles and name in UNITS[c.role]]
                way = f", or overrule the headers with {table.namings(pairs)}" if pairs else ""
                raise InputError(f"{flag(option)} contradicts the headers. Leave it out{way}.", file=table.grid.file)

    def _is_checkable(self, table: Table, column: Column) -> bool:
        if column.unit is None:
            return all(other.unit is None for other in table.all(column.role))
        needed = {"pu": "base_mva", "per hz": "frequency_hz"}.get(column.unit.base)
        return (needed is None or self.remarks.value(needed) is not None) and (
            not column.unit.per_km or table.has("length")
        )

    def _converted(self, table: Table, column: Column, kv: Floats | None) -> Floats:
        values = np.array(table.numbers(column), dtype=float)
        if not np.nan_to_num(values).any():
            return values  # zero in any unit
        unit = column.unit or self._unit(table, column)
        with np.errstate(all="ignore"):  # validation names what overflows
            values = values * unit.scale
            if unit.per_km:
                if (length_km := self.values(table, "length")) is None:
                    other = table.candidate("length")
                    way = f"Name it like {table.naming('length', other)}" if other else "Add one, such as 'Length (km)'"
                    raise table.error(f"is per length, and no column gives the length. {way}.", column=column)
                values = values * length_km / unit.per_km
            if unit.base == "per hz":
                values = values * 2 * math.pi * self._frequency_hz(table, column)
            if unit.base == "pu":
                mva = self._base_mva(table, column)
                base_ohm = np.nan if kv is None else kv**2 / mva
                bases = dict.fromkeys("rx", base_ohm) | dict.fromkeys(_ADMITTANCES, np.divide(1e6, base_ohm))
                values = values * bases.get(column.role, 1e3 * mva)
        return np.asarray(values)

    def _unit(self, table: Table, column: Column) -> Unit:
        """The unit of a column whose header gives none."""
        if column.role in ("r", "x"):
            return self._shared(table, "impedance_unit", ("r", "x")) or self._guess_ohms(table, column)
        if column.role in POWERS:
            return self._shared(table, "power_unit", POWERS[:3]) or self._guess(table, column, "power_unit", "kW", KW)
        if column.role in _ADMITTANCES and self._shared(table, "impedance_unit", ("r", "x")) == PU:
            return PU
        if column.role in _EXAMPLE_UNITS:
            example = table.naming(f"{column.role}_{_EXAMPLE_UNITS[column.role]}", column)
            raise table.error(f"has no unit. Add one to the header, or give it like {example}.", column=column)
        return Unit("")

    def _shared(self, table: Table, option: str, roles: tuple[str, ...]) -> Unit | None:
        stated = {c.unit: c.header for c in table.columns if c.role in roles and c.unit and c.unit.base != "per hz"}
        if (unit := self._option_unit(option)) or len(stated) != 1:
            return unit
        unit, header = stated.popitem()
        what = option.removesuffix("_unit")
        self.report.notes.append(f"Where a header gives no unit of {what}, that of '{header}' is taken.")
        return unit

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
        hinted = any(_OTHER_UNITS[option].search(title.lower()) for title in (*table.titles, column.header))
        if hinted or self.options.base_mva:
            others = "pu or ohm/km" if unit == OHM else "MW, W or pu"
            raise table.error(f"has no unit. Give {ask(**{option: name})}, or the same with {others}.", column=column)
        for remark in [text for text in table.grid.remarks if _OTHER_UNITS[option].search(text.lower())][:1]:
            self.report.warnings.append(f"'{remark[:80]}' may mean that the {option.replace('_', ' ')} is not {name}.")
        self.guessed[option] = name
        return unit

    def _base_mva(self, table: Table, column: Column) -> float:
        if (mva := self.remarks.value("base_mva")) is None:
            raise table.error(f"is in per unit. Give the base with {ask(base_mva='MVA')}.", column=column)
        return mva

    def _frequency_hz(self, table: Table, column: Column) -> float:
        if (hz := self.remarks.value("frequency_hz")) is None:
            way = f", or leave line charging out with {table.naming('skip', column)}" if column.role != "x" else ""
            cause = f"depends on the frequency, which the table does not give. Give {ask(frequency_hz='HZ')}{way}."
            raise table.error(cause, column=column)
        return hz
