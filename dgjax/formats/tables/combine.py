"""One quantity from several columns: its parts add up, and columns that say the same thing must agree."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import some_of
from dgjax.formats.tables.headers import EACH_PHASE, POWERS
from dgjax.formats.tables.ledger import Report
from dgjax.formats.tables.phases import are_equal, unbalance_warning
from dgjax.formats.tables.table import Column, Table

_AGREEMENT = 0.02  # between two columns of one quantity, as a share of its largest value: rounding, not a conflict

Convert = Callable[[Column], Floats]
CanConvert = Callable[[Column], bool]


def combined(table: Table, role: str, convert: Convert, can_convert: CanConvert, report: Report) -> Floats:
    groups = defaultdict(list)
    for column in table.all(role):
        groups[column.part].append(column)
    values = {part: _agreed(table, columns, convert, can_convert, report) for part, columns in groups.items()}
    whole = values.pop("", None)
    if not values:
        assert whole is not None
        return whole
    names = _listed([column for column in table.all(role) if column.part])
    total = added([3 * part if name == EACH_PHASE else part for name, part in values.items()])
    if role not in POWERS:  # an impedance or a power factor
        report.notes.append(
            f"Column(s) {names} are phases, and {'their mean is read' if whole is None else 'are not read'}."
        )
        return total / np.maximum(1, np.sum(~np.isnan([*values.values()]), axis=0)) if whole is None else whole
    if whole is not None and not _are_close(whole, total):
        report.warnings.append(f"Column '{groups[''][0].header}' is read. {names} do not add up to it, and are not.")
        return np.where(np.isnan(whole), total, whole)
    if phases := [part for name, part in values.items() if name.startswith("phase")]:
        report.notes.append(f"Column(s) {names} are phases, and are added up.")
        if not are_equal(np.array(phases)):
            report.warnings.append(unbalance_warning(table))
    elif EACH_PHASE in values:
        report.notes.append(f"Column {names} is for one phase, and is multiplied by 3.")
    else:
        report.notes.append(f"Column(s) {names} count as '{role}'.")
    if whole is None:
        return total
    report.notes.append(f"Column '{groups[''][0].header}' is their total.")
    return np.where(np.isnan(whole), total, whole)


def added(parts: list[Floats]) -> Floats:
    """Their sum, which is blank only where all are."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _agreed(table: Table, columns: list[Column], convert: Convert, can_convert: CanConvert, report: Report) -> Floats:
    """The plainest column, with its blanks filled from the others."""
    first, *others = sorted(columns, key=_effort)
    values = convert(first)
    for other in others:
        if not can_convert(other):
            told = report.warnings if other.role in POWERS and not other.unit else report.notes
            told.append(f"Column '{first.header}' is read, and '{other.header}' is not.")
            continue
        if not _are_close(values, second := convert(other)):
            raise table.error(f"columns {_listed([first])} and {_listed([other])} disagree. {_ways(table, columns)}")
        if np.any(~np.isnan(values + second)):
            # Equal powers in the same unit are less often a copy than parts under names that are not understood.
            if first.role in POWERS and first.unit == other.unit and np.nan_to_num(values).any():
                report.warnings.append(
                    f"Columns {_listed(columns)} are equal, and one is read. {_ways(table, columns)}"
                )
            else:
                report.notes.append(f"Column '{first.header}' is read, and '{other.header}' agrees with it.")
        values = np.where(np.isnan(values), second, values)
    return values


def _effort(column: Column) -> tuple[bool, ...]:
    unit = column.unit
    return (True,) if unit is None else (False, unit.base in ("pu", "per hz"), bool(unit.per_km))


def _are_close(one: Floats, other: Floats) -> bool:
    with np.errstate(all="ignore"):
        return not np.any(np.abs(one - other) > _AGREEMENT * np.nanmax(np.abs(one), initial=0))


def _ways(table: Table, columns: list[Column]) -> str:
    """The flags that choose one column or add them up. P and Q go together."""
    role = columns[0].role
    if table.said.in_order:
        return f"Choose one, like {table.naming('skip', *columns[1:])}."
    together = next(
        (pair for pair in (("p", "q"), ("generation_p", "generation_q"), ("r", "x")) if role in pair), (role,)
    )
    groups = [rivals for name in together if len(rivals := table.all(name)) > 1] or [columns]
    choosing = f"Choose one, like {table.namings([(rivals[0].role, rivals[0]) for rivals in groups])}"
    if role not in POWERS:
        return f"{choosing}."
    return f"{choosing}, or add them up with {table.namings([(c.role, c) for rivals in groups for c in rivals])}."


def _listed(columns: list[Column]) -> str:
    return some_of([f"'{column.header}'" for column in columns], 12)
