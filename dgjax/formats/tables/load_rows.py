"""Each row's load, from P and Q, or from one power and a power factor."""

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import some_of
from dgjax.formats.flags import ask
from dgjax.formats.tables.combine import added
from dgjax.formats.tables.quantities import Converter
from dgjax.formats.tables.table import Table


def read_loads(table: Table, buses: list[str], converter: Converter) -> dict[str, Floats]:
    """By the field of `Bus` that they add to. A share comes multiplied by its load."""
    p_kw, q_kvar = _powers(table, converter)
    if rows := [table.rows[k].number for k in np.flatnonzero(np.isnan(p_kw) != np.isnan(q_kvar))]:
        converter.report.warnings.append(f"A blank P or Q is read as 0 in row(s) {some_of(rows)}.")
    if rows := [table.rows[k].number for k in np.flatnonzero(np.isnan(p_kw) & np.isnan(q_kvar)) if buses[k]]:
        converter.report.notes.append(f"Row(s) {some_of(rows)} of '{table.grid.name}' give no load.")
    loads = {"load_kw": np.where(np.isnan(p_kw), 0.0, p_kw), "load_kvar": np.where(np.isnan(q_kvar), 0.0, q_kvar)}
    for kind in "zi":
        for power, load in (("p", "load_kw"), ("q", "load_kvar")):
            role = f"{kind}_share_{power}"
            loads[role] = loads[load] * converter.filled(table, role if table.has(role) else f"{kind}_share", 0.0)
    return loads


def _powers(table: Table, converter: Converter) -> tuple[Floats, Floats]:
    if table.has("p") and table.has("s"):  # beside a branch, a column in kVA could also be its rating
        use = "not read, since P and Q give the loads" if table.has("q", "pf") else "read as the loads' apparent power"
        names = some_of([f"'{column.header}'" for column in table.all("s")])
        rating = f" If it is a rating, give {table.naming('rating', table.all('s')[0])}." * table.has_branches
        converter.report.warnings.append(f"Column {names} is {use}.{rating}")
        table.settle(table.all("s"))
    if table.has("p") and table.has("q"):
        return converter.filled(table, "p", np.nan), converter.filled(table, "q", np.nan)
    if not table.has("p", "s"):
        column = table.candidate("p")
        way = f"Name it like {table.naming('p', column)}" if column else "Add one"
        way += f", or if these are capacitors give {table.naming('capacitor', table.all('q')[0])}"
        raise table.error(f"has reactive power, but no column is known to hold active power. {way}.")
    role = "p" if table.has("p") else "s"
    phases = {column.part for column in table.all("pf")} - {""}
    if not phases:
        return _with_factor(table, role, converter)
    if phases != {column.part for column in table.all(role)} - {""}:
        raise table.error(
            f"the power factors are by phase, but not the loads. Choose like {table.naming('pf', table.all('pf')[0])}."
        )
    converter.values(table, role)  # says that the phases add up
    parts = [table.only(c._replace(part="") for c in table.columns if c.part == phase) for phase in sorted(phases)]
    p_kw, q_kvar = zip(*(_with_factor(part, role, converter) for part in parts), strict=True)
    return added(list(p_kw)), added(list(q_kvar))


def _with_factor(table: Table, role: str, converter: Converter) -> tuple[Floats, Floats]:
    size = converter.filled(table, role, np.nan)
    factor = _power_factor(table, size, converter)
    p_kw = size if role == "p" else size * np.abs(factor)
    return p_kw, p_kw * np.tan(np.arccos(np.abs(factor))) * np.sign(factor)


def _power_factor(table: Table, size: Floats, converter: Converter) -> Floats:
    loaded = np.nan_to_num(size) != 0
    factor = converter.filled(table, "pf", np.nan)
    if table.has("p") and table.has("s") and not table.has("pf"):
        with np.errstate(all="ignore"):
            factor = np.abs(size / converter.filled(table, "s", np.nan))
    elif np.isnan(factor[loaded]).any():
        if (stated := converter.remarks.value("load_power_factor")) is None:
            column = None if table.has("pf") else table.candidate("q")
            naming = f", or name its column like {table.naming('q', column)}" if column else ""
            raise table.error(
                f"the loads have no reactive power. Give {ask(load_power_factor='PF')}{naming}.",
                table.rows[np.flatnonzero(loaded & np.isnan(factor))[0]] if table.has("pf") else None,
            )
        factor = np.where(np.isnan(factor), stated, factor)
    for row in np.flatnonzero(loaded & ~((np.abs(factor) > 0) & (np.abs(factor) <= 1)))[:1]:
        in_per_cent = table.has("pf") and 10 < abs(factor[row]) <= 100
        way = f". If it is in per cent, give {table.naming('pf_pct', *table.all('pf'))}." if in_per_cent else ""
        cause = f"the power factor is {factor[row]:g}, and must be above 0 and at most 1{way}"
        raise table.error(cause, table.rows[row])
    return np.where(loaded, factor, 1.0)
