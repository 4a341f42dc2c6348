"""What the tables put on each bus: loads, generators, capacitors and coordinates."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import some_of
from dgjax.feeder.feeder import Branch, Bus, Feeder
from dgjax.feeder.network import network_of
from dgjax.formats.flags import ask
from dgjax.formats.tables.quantities import Converter
from dgjax.formats.tables.table import Table

_ADDED = {
    "generation_p": "generation_kw",
    "generation_q": "generation_kvar",
    "shunt_p": "shunt_kw",
    "capacitor": "shunt_kvar",
}
AT_A_BUS = ("p", "q", "s", *_ADDED)


def listed_buses(table: Table, known: set[str]) -> list[str]:
    """Each row's bus, from whichever column (a number, a name) the branches use. Blank where a row has none."""
    choices = [(table.labels(column), column) for column in table.all("bus")]
    labels, column = max(choices, key=lambda choice: len(known.intersection(choice[0])))
    own = [c.position for c in table.columns if c.role in AT_A_BUS] if table.has_branches else None
    for row, label in zip(table.rows, labels, strict=True):
        if not label and (own is None or any(row.at(position) not in ("", 0.0, "0") for position in own)):
            raise table.error("the bus is missing", row, column)
    return labels


def far_buses(table: Table, branches: list[Branch], skeleton: Feeder, converter: Converter) -> list[str]:
    """The bus that each row's load is at: the branch's end that is further from the source."""
    network = network_of(skeleton)
    far = {
        skeleton.branches[k].label: network.labels[node]
        for k, node in zip(network.branch_of_line, network.far, strict=True)
    }
    figures = [table.numbers(column) for role in AT_A_BUS for column in table.all(role)]
    loaded = [branch for branch, *values in zip(branches, *figures, strict=True) if any(values)]
    targets = Counter([*(branch.to_bus for branch in loaded), *(source.bus for source in skeleton.sources)])
    has_ties = len(skeleton.branches) > network.nodes - network.sources
    # With ties, the switches may have turned the flow since the table was written, so its own direction counts.
    if has_ties and max(targets.values()) == 1:
        return [branch.to_bus for branch in branches]
    at_to_bus = table.naming("bus", table.all("to")[0])
    if network.links or any(branch.label not in far for branch in loaded):
        raise table.error(
            f"several rows put a load at bus {targets.most_common(1)[0][0]}, and the ties leave it unclear which end "
            f"each load is at. Clear the ties' loads, or put every load at the to bus with {at_to_bus}."
        )
    if turned := [branch.label for branch in loaded if far[branch.label] != branch.to_bus]:
        converter.report.warnings.append(
            f"Branch(es) {some_of(turned)} point towards the source, so their loads are put at the from bus, the far "
            f"one. If they belong at the to bus, give {at_to_bus}."
        )
    return [far.get(branch.label, branch.to_bus) for branch in branches]


class BusTotals:
    def __init__(self, converter: Converter) -> None:
        self._converter = converter
        self._sums: dict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._places: dict[str, dict[str, float]] = defaultdict(dict)

    def add(self, table: Table, buses: list[str]) -> None:
        """Add a table's rows, each to its bus."""
        weight = np.ones(len(buses)) if table.has_branches else self._weights(table)
        amounts = {
            field: self._values(table, role, 0.0) * (-1 if role == "capacitor" else 1)
            for role, field in _ADDED.items()
            if table.has(role)
        }
        if table.has("p", "q", "s"):
            amounts |= self._loads(table, buses)
        for field, values in amounts.items():
            for bus, value in zip(buses, (values * weight).tolist(), strict=True):
                self._sums[bus][field] += value
        for field in "xy":
            for bus, value in zip(buses, self._values(table, f"{field}_coordinate", np.nan).tolist(), strict=True):
                if value == value:
                    self._places[bus][field] = value

    def bus(self, label: str, kv: float, is_source: bool) -> Bus:
        sums: dict[str, Any] = {**self._sums[label], **self._places[label]}
        for power, load in (("p", "load_kw"), ("q", "load_kvar")):
            for share in (f"z_share_{power}", f"i_share_{power}"):
                sums[share] = sums.get(share, 0.0) / sums[load] if sums.get(load) else 0.0
        if is_source:  # a generator there is the source itself
            sums["generation_kw"] = sums["generation_kvar"] = 0.0
        return Bus(label, kv, **sums)

    def _values(self, table: Table, role: str, blank: float) -> Floats:
        values = self._converter.values(table, role)
        return np.full(len(table.rows), blank) if values is None else np.where(np.isnan(values), blank, values)

    def _weights(self, table: Table) -> Floats:
        weights = self._values(table, "scaling", 1.0)
        for column in table.all("status") + table.all("open"):
            weights = weights * table.switches(column)
        return weights

    def _loads(self, table: Table, buses: list[str]) -> dict[str, Floats]:
        p_kw, q_kvar = self._powers(table)
        half_blank = np.isnan(p_kw) != np.isnan(q_kvar)
        if rows := [table.rows[k].number for k in np.flatnonzero(half_blank)]:
            self._converter.report.warnings.append(f"A blank P or Q is read as 0 in row(s) {some_of(rows)}.")
        if rows := [
            row.number
            for row, bus, p, q in zip(table.rows, buses, p_kw, q_kvar, strict=True)
            if bus and p != p and q != q
        ]:
            self._converter.report.notes.append(f"Row(s) {some_of(rows)} of '{table.grid.name}' give no load.")
        loads = {"load_kw": np.where(np.isnan(p_kw), 0.0, p_kw), "load_kvar": np.where(np.isnan(q_kvar), 0.0, q_kvar)}
        counts = Counter(bus for bus, load in zip(buses, loads["load_kw"], strict=True) if load)
        if repeated := [bus for bus, count in counts.items() if count > 1]:
            self._converter.report.warnings.append(
                f"Several rows give a load for bus {some_of(repeated)}. They add up."
            )
        for kind in "zi":
            for power, load in (("p", "load_kw"), ("q", "load_kvar")):
                role = f"{kind}_share_{power}"
                loads[role] = loads[load] * self._values(table, role if table.has(role) else f"{kind}_share", 0.0)
        return loads

    def _powers(self, table: Table) -> tuple[Floats, Floats]:
        if table.has("p") and table.has("s"):  # beside a branch, a column in kVA could also be its rating
            use = (
                "not read, since P and Q give the loads"
                if table.has("q", "pf")
                else "read as the loads' apparent power"
            )
            self._converter.report.warnings.append(f"Column '{table.all('s')[0].header}' is {use}.")
        if table.has("p") and table.has("q"):
            return self._values(table, "p", np.nan), self._values(table, "q", np.nan)
        if not table.has("p", "s"):
            example = table.naming("p", table.unused[0]) if table.unused else ask(**{table.option: "p=HEADER"})
            raise table.error(
                f"has reactive power, but no column is known to hold active power. Name it like {example}."
            )
        size = self._values(table, "p" if table.has("p") else "s", np.nan)
        factor = self._power_factor(table, size)
        p_kw = size if table.has("p") else size * np.abs(factor)
        return p_kw, p_kw * np.tan(np.arccos(np.abs(factor))) * np.sign(factor)

    def _power_factor(self, table: Table, size: Floats) -> Floats:
        stated, loaded = self._converter.options.load_power_factor, np.nan_to_num(size) != 0
        if table.has("pf"):
            factor = self._values(table, "pf", stated or np.nan)
        elif table.has("p") and table.has("s"):
            with np.errstate(all="ignore"):
                factor = np.abs(size / self._values(table, "s", np.nan))
        elif stated or not loaded.any():
            factor = np.full(len(size), stated or 1.0)
        else:
            naming = f", or name its column like {table.naming('q', table.unused[0])}" if table.unused else ""
            raise table.error(f"the loads have no reactive power. Give {ask(load_power_factor='PF')}{naming}.")
        for row in np.flatnonzero(loaded & ~((np.abs(factor) > 0) & (np.abs(factor) <= 1)))[:1]:
            raise table.error(
                f"the power factor is {factor[row]:g}, and must be above 0 and at most 1", table.rows[row]
            )
        return np.where(loaded, factor, 1.0)
