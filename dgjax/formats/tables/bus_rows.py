"""What the tables put on each bus: loads, generators, capacitors, voltage limits and coordinates."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import some_of
from dgjax.feeder.feeder import Branch, Bus, Feeder
from dgjax.feeder.network import network_of
from dgjax.formats.tables.codes import switches
from dgjax.formats.tables.load_rows import read_loads
from dgjax.formats.tables.phases import are_equal, row_phases, unbalance_warning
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
    table.settle([column])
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
    loaded = list(dict.fromkeys(branch for branch, *values in zip(branches, *figures, strict=True) if any(values)))
    targets = Counter([*(branch.to_bus for branch in loaded), *(source.bus for source in skeleton.sources)])
    has_ties = len(skeleton.branches) > network.nodes - network.sources
    # With ties, the switches may have turned the flow since the table was written, so its own direction counts.
    if has_ties and max(targets.values()) == 1:
        return [branch.to_bus for branch in branches]
    at_to_bus = table.namings([(role, table.all("to")[0]) for role in ("to", "bus")])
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
    def __init__(self, converter: Converter, kv_of: dict[str, float]) -> None:
        self._converter, self._kv_of = converter, kv_of
        self._sums: dict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._places: dict[str, dict[str, float]] = defaultdict(dict)

    def add(self, table: Table, buses: list[str]) -> None:
        """Add a table's rows, each to its bus."""
        amounts = {
            field: self._values(table, role, 0.0) * (-1 if role == "capacitor" else 1)
            for role, field in _ADDED.items()
            if table.has(role)
        }
        if table.has("p", "q", "s"):
            amounts |= read_loads(table, buses, self._converter)
        weight = self._weights(table) if amounts and not table.has_branches else np.ones(len(buses))
        if amounts:
            self._account_for_rows(table, buses, amounts)
        self._add_limits(table, buses)
        for field, values in amounts.items():
            for bus, value in zip(buses, (values * weight).tolist(), strict=True):
                self._sums[bus][field] += value
        for field in "xy":
            for bus, value in zip(buses, self._values(table, f"{field}_coordinate", np.nan).tolist(), strict=True):
                if value == value:
                    self._places[bus][field] = value

    def bus(self, label: str, is_source: bool) -> Bus:
        sums: dict[str, Any] = {**self._sums[label], **self._places[label]}
        for power, load in (("p", "load_kw"), ("q", "load_kvar")):
            for share in (f"z_share_{power}", f"i_share_{power}"):
                sums[share] = sums.get(share, 0.0) / sums[load] if sums.get(load) else 0.0
        if is_source and any([sums.pop("generation_kw", 0), sums.pop("generation_kvar", 0)]):
            note = f"The generation at bus {label} is not read: that bus is a source, and supplies what the flow needs."
            self._converter.report.notes.append(note)
        return Bus(label, self._kv_of[label], **sums)

    def _values(self, table: Table, role: str, blank: float) -> Floats:
        return self._converter.filled(table, role, blank)

    def _weights(self, table: Table) -> Floats:
        weights = self._values(table, "scaling", 1.0)
        for column in table.all("status") + table.all("open"):
            weights = weights * switches(table, column)
        return weights

    def _account_for_rows(self, table: Table, buses: list[str], amounts: dict[str, Floats]) -> None:
        """Say so where several rows add up, as a bus's phases do."""
        report, phases = self._converter.report, row_phases(table)
        rows_of: defaultdict[str, list[int]] = defaultdict(list)
        for k, bus in enumerate(buses):
            rows_of[bus] += [k] * bool(phases and phases[k])
        if any(rows_of.values()):
            report.notes.append(f"The rows of '{table.grid.name}' are by phase, and each bus's are added up.")
            figures = np.column_stack(list(amounts.values()))
            if not all(are_equal(figures[rows]) for rows in rows_of.values() if rows):
                report.warnings.append(unbalance_warning(table))
        loads = zip(buses, phases or [""] * len(buses), amounts.get("load_kw", np.zeros(len(buses))), strict=True)
        counts = Counter((bus, phase) for bus, phase, load in loads if load)
        if repeated := list(dict.fromkeys(bus for (bus, _), count in counts.items() if count > 1)):
            report.warnings.append(f"Several rows give a load for bus {some_of(repeated)}. They add up.")

    def _add_limits(self, table: Table, buses: list[str]) -> None:
        for role, tighter in (("v_min", max), ("v_max", min)):
            for column in table.all(role):
                values = self._converter.if_readable(table.only([column]), role)
                if column.unit and column.unit.base == "kv":
                    values = values / [self._kv_of.get(bus, 1.0) for bus in buses]
                if odd := [value for value in values.tolist() if value and not 0.5 <= value <= 1.5]:
                    way = f" If it is in per cent, give {table.naming(f'{role}_pct', column)}." * (50 <= odd[0] <= 150)
                    self._converter.report.warnings.append(
                        f"Column '{column.header}' is not read, as {odd[0]:g} pu cannot be a voltage limit.{way}"
                    )
                    continue
                for bus, value in zip(buses, values.tolist(), strict=True):
                    if value:
                        self._places[bus][f"{role}_pu"] = tighter(value, self._places[bus].get(f"{role}_pu", value))
