"""A table's rows as branches."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from dgjax.arrays import Bools, Floats
from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Branch
from dgjax.formats.builder import with_equipment
from dgjax.formats.tables.codes import closed_of
from dgjax.formats.tables.ledger import Report
from dgjax.formats.tables.phases import row_phases
from dgjax.formats.tables.quantities import Converter
from dgjax.formats.tables.table import Table


def branch_rows(table: Table) -> Table:
    """The table without rows that only continue a list of buses beside it, checked to have what a branch needs."""
    for role in ("from", "to", "r", "x"):
        if not table.has(role):
            if (column := table.candidate(role)) is None:
                raise table.error(f"no column holds '{role}'. A branch needs from, to, R and X: add it.")
            headers = some_of([other.header or other.position + 1 for other in table.unused], 12)
            raise table.error(
                f"no column is known to hold '{role}' (not understood: {headers}). Name it like "
                f"{table.naming(role, column)}."
            )
    for role in ("from", "to"):
        if len({column.position for column in table.all(role)}) > 1:
            raise table.error(
                f"several columns may hold '{role}'. Choose like {table.naming(role, table.all(role)[0])}."
            )
    if not table.has("bus"):
        return table
    own = [column.position for column in table.columns if column.role in ("from", "to", "r", "x")]
    return replace(table, rows=[row for row in table.rows if any(row.at(position) != "" for position in own)])


def ends_of(table: Table) -> list[tuple[str, str]]:
    columns = table.all("from")[0], table.all("to")[0]
    table.settle(columns)
    labels = [table.labels(column) for column in columns]
    for column, texts in zip(columns, labels, strict=True):
        if "" in texts:
            raise table.error("the bus is missing", table.rows[texts.index("")], column)
    return list(zip(*labels, strict=True))


def read_branches(table: Table, converter: Converter, kv_of: dict[str, float], first_number: int) -> list[Branch]:
    """Each row's branch. Rows that are the phases of one branch share it."""
    ends = ends_of(table)
    kv = np.array([kv_of[end] for _, end in ends])

    def optional(role: str, default: float) -> Floats:
        values = converter.values(table, role, kv)
        return (
            np.full(len(ends), default)
            if values is None
            else np.where(np.isnan(values) | (values == 0), default, values)
        )

    parallel = optional("parallel", 1.0)
    r_ohm, x_ohm = (_required(table, role, converter.values(table, role, kv)) / parallel for role in ("r", "x"))
    rating_kva, by_current = _ratings(table, converter, kv)
    charging = next((role for role in ("b", "half_b") if table.has(role)), "capacitance")
    b_us = parallel * (
        converter.if_readable(table, charging, kv) if charging == "half_b" else optional(charging, 0.0) / 2
    )
    g_us = converter.if_readable(table, "g", kv) * parallel / 2
    figures = np.column_stack(
        [r_ohm, x_ohm, g_us, b_us, optional("tap", 1.0), optional("shift", 0.0), rating_kva * parallel]
    )
    firsts = _join_phases(table, ends, figures, by_current, converter.report)
    kept = sorted(set(firsts))
    labels = _labels(
        replace(table, rows=[table.rows[k] for k in kept]), [ends[k] for k in kept], first_number, converter.report
    )
    closed, lengths, branches = closed_of(table), _lengths_km(table, converter), {}
    if not (all(closed) or table.has("status", "open")):
        ties = [label for k, label in zip(kept, labels, strict=True) if not closed[k]]
        converter.report.warnings.append(
            f"Branch(es) {some_of(ties)} are listed as ties, and are taken as open. A column 'status' can close them."
        )
    for k, label, (r, x, g, b, tap, shift, rating) in zip(kept, labels, figures[kept].tolist(), strict=True):
        branch = Branch(
            label,
            *ends[k],
            r,
            x,
            closed=closed[k],
            g_from_us=g,
            b_from_us=b,
            g_to_us=g,
            b_to_us=b,
            tap=tap,
            shift_deg=shift,
            rating_kva=None if math.isnan(rating) else rating,
            rated_by_current=bool(by_current[k]),
            length_km=lengths[k],
        )
        branches[k] = with_equipment(branch, *(kv_of[end] for end in ends[k]))
    return [branches[k] for k in firsts]


def _lengths_km(table: Table, converter: Converter) -> list[float | None]:
    """Where no value is per length, only an upgrade's price needs them. So a fault in them is a note."""
    try:
        values = converter.values(table, "length")
    except InputError as error:
        converter.report.notes.append(f"No lengths are read from '{table.grid.name}': {error.place}: {error.cause}")
        values = None
    return [None] * len(table.rows) if values is None else [km if km >= 0 else None for km in values.tolist()]


def _ratings(table: Table, converter: Converter, kv: Floats) -> tuple[Floats, Bools]:
    """In kVA, and whether each is a current. Lines may be rated in one column and transformers in another."""
    rating_kva, by_current = np.full(len(kv), np.nan), np.zeros(len(kv), dtype=bool)
    columns = sorted(table.all("rating"), key=lambda c: (c.unit is None, c.unit is not None and c.unit.base == "pu"))
    for unit in dict.fromkeys(column.unit for column in columns):
        alike = [column for column in columns if column.unit == unit]
        if (unit is None or unit.base == "pu") and unit != columns[0].unit:
            continue  # it would need a flag, and is reported as not read
        values = converter.values(table.only([*alike, *(c for c in table.columns if c.role != "rating")]), "rating", kv)
        assert values is not None
        is_current = unit is not None and unit.base == "a"
        values = np.where(values == 0, np.nan, values) * (math.sqrt(3) * kv if is_current else 1)
        if np.any(~np.isnan(values + rating_kva)):
            told = converter.report.warnings if np.any(values < 0.98 * rating_kva) else converter.report.notes
            told.append(
                f"Where a branch has two ratings, '{columns[0].header}' is read and '{alike[0].header}' is not."
            )
        by_current |= is_current & np.isnan(rating_kva) & ~np.isnan(values)
        rating_kva = np.where(np.isnan(rating_kva), values, rating_kva)
        if re.search(r"(?<![a-z])[km]w(?![a-z])", alike[0].header.lower()):
            converter.report.warnings.append(
                f"Column '{alike[0].header}' is read as the branch's rating in kVA or MVA. If it is something else, "
                f"give {table.naming('skip', *alike)}."
            )
    return rating_kva, by_current


def _join_phases(
    table: Table, ends: list[tuple[str, str]], figures: Floats, by_current: Bools, report: Report
) -> list[int]:
    """The first row of each row's branch. Where a branch has a row for each phase, that row gets their mean."""
    firsts = list(range(len(ends)))
    groups: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    if table.has("bus") or (phases := row_phases(table)) is None:
        return firsts
    for k, phase in enumerate(phases):
        groups[ends[k]] += [k] * bool(phase)
    partial = []
    for pair, rows in groups.items():
        if 1 < len(rows) == len({phases[k] for k in rows}):
            ratings = figures[rows, -1]
            figures[rows[0]] = [
                *figures[rows, :-1].mean(axis=0),
                ratings.min() * (1 if by_current[rows[0]] else len(rows)),
            ]
            for k in rows:
                firsts[k] = rows[0]
            report.notes.append(
                f"The rows of a branch's phases in '{table.grid.name}' make one branch, of their mean impedance."
            )
        partial += [f"{pair[0]} to {pair[1]}"] * (len(rows) in (1, 2))
    if partial:
        report.warnings.append(
            f"By column '{table.all('phase')[0].header}', some branches lack a phase: {some_of(partial)}. They are "
            "read as three-phase lines of the stated impedance, which understates their loss and voltage drop."
        )
    return firsts


def _required(table: Table, role: str, values: Floats | None) -> Floats:
    assert values is not None
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise table.error(f"{role.upper()}{' or the length' * table.has('length')} is blank", table.rows[row])
    for row in np.flatnonzero(values < 0)[:1] if role == "r" else []:
        raise table.error("the resistance is negative", table.rows[row])
    return values


def _labels(table: Table, ends: list[tuple[str, str]], first_number: int, report: Report) -> list[str]:
    numbers = [str(first_number + k) for k in range(len(ends))]
    for column in table.all("branch"):
        labels = [label or number for label, number in zip(table.labels(column), numbers, strict=True)]
        if len(set(labels)) == len(labels):
            table.settle([column])
            return labels
        (label, pair), count = Counter(zip(labels, ends, strict=True)).most_common(1)[0]
        if count > 1:
            row = [row for row, *key in zip(table.rows, labels, ends, strict=True) if key == [label, pair]][1]
            raise table.error(f"branch {label} ({pair[0]} to {pair[1]}) is listed twice", row)
        table.settle([column])
        report.notes.append(f"Column '{column.header}' repeats its labels, so it does not name the branches.")
    return numbers
