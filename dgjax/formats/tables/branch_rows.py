"""A table's rows as branches."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Branch
from dgjax.formats.flags import ask
from dgjax.formats.tables.gather import Report
from dgjax.formats.tables.quantities import Converter
from dgjax.formats.tables.table import Table


def branch_rows(table: Table) -> Table:
    """The table without rows that only continue a list of buses beside it, checked to have what a branch needs."""
    for role in ("from", "to", "r", "x"):
        if not table.has(role):
            headers = ", ".join(column.header for column in table.unused) or "none"
            example = table.naming(role, table.unused[0]) if table.unused else ask(columns=f"{role}=HEADER")
            raise table.error(
                f"no column is known to hold '{role}' (not understood: {headers}). Name it like {example}."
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
    labels = [table.labels(column) for column in columns]
    for column, texts in zip(columns, labels, strict=True):
        if "" in texts:
            raise table.error("the bus is missing", table.rows[texts.index("")], column)
    return list(zip(*labels, strict=True))


def closed_of(table: Table) -> list[bool]:
    columns = [table.switches(column) for role in ("status", "open") for column in table.all(role)]
    return [all(states) for states in zip(*columns, strict=True)] if columns else [True] * len(table.rows)


def read_branches(table: Table, converter: Converter, kv_of: dict[str, float], first_number: int) -> list[Branch]:
    ends = ends_of(table)
    kv = np.array([kv_of[end] for _, end in ends])
    _refuse_capacitance(table)

    def optional(role: str, default: float) -> Floats:
        values = converter.values(table, role, kv)
        return (
            np.full(len(ends), default)
            if values is None
            else np.where(np.isnan(values) | (values == 0), default, values)
        )

    parallel = optional("parallel", 1.0)
    r_ohm, x_ohm = (_required(table, role, converter.values(table, role, kv)) / parallel for role in ("r", "x"))
    by_current = table.has("rating") and converter.is_current(table)
    rating_kva = optional("rating", np.nan) * parallel * (math.sqrt(3) * kv if by_current else 1)
    figures = np.column_stack(
        [r_ohm, x_ohm, optional("b", 0.0) * parallel / 2, optional("tap", 1.0), optional("shift", 0.0), rating_kva]
    )
    rows = zip(
        _labels(table, ends, first_number, converter.report), ends, closed_of(table), figures.tolist(), strict=True
    )
    return [
        Branch(
            label,
            *pair,
            r,
            x,
            closed=closed,
            b_from_us=leg,
            b_to_us=leg,
            tap=tap,
            shift_deg=shift,
            rating_kva=None if math.isnan(rating) else rating,
            rated_by_current=by_current and not math.isnan(rating),
        )
        for label, pair, closed, (r, x, leg, tap, shift, rating) in rows
    ]


def _required(table: Table, role: str, values: Floats | None) -> Floats:
    assert values is not None
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise table.error(f"{role.upper()}{' or the length' * table.has('length')} is blank", table.rows[row])
    for row in np.flatnonzero(values < 0)[:1] if role == "r" else []:
        raise table.error("the resistance is negative", table.rows[row])
    return values


def _refuse_capacitance(table: Table) -> None:
    for column in table.all("capacitance"):
        if not table.has("b") and any(table.numbers(column)):
            raise table.error(
                "capacitance depends on a frequency that the table does not give. Add the susceptance as a column "
                f"b_us, or leave line charging out with {table.naming('skip', column)}.",
                column=column,
            )


def _labels(table: Table, ends: list[tuple[str, str]], first_number: int, report: Report) -> list[str]:
    numbers = [str(first_number + k) for k in range(len(ends))]
    for column in table.all("branch"):
        labels = [label or number for label, number in zip(table.labels(column), numbers, strict=True)]
        if len(set(labels)) == len(labels):
            return labels
        (label, pair), count = Counter(zip(labels, ends, strict=True)).most_common(1)[0]
        if count > 1:
            row = [row for row, *key in zip(table.rows, labels, ends, strict=True) if key == [label, pair]][1]
            raise table.error(f"branch {label} ({pair[0]} to {pair[1]}) is listed twice", row)
        report.notes.append(f"Column '{column.header}' repeats its labels, so it does not name the branches.")
    return numbers
