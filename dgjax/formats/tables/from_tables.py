"""A feeder from its tables."""

import math
from dataclasses import replace
from pathlib import Path

from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.feeder.network import network_of
from dgjax.feeder.validate import check_size, validated
from dgjax.feeder.voltage_drop import LEAST_DROP_PU, MOST_DROP_PU, describe_load, estimated_drop_pu
from dgjax.formats.flags import ask
from dgjax.formats.pandapower.from_workbook import from_workbook, is_pandapower_workbook
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.sheets.grid import Grid
from dgjax.formats.tables.branch_rows import branch_rows, ends_of, read_branches
from dgjax.formats.tables.bus_rows import AT_A_BUS, BusTotals, far_buses, listed_buses
from dgjax.formats.tables.gather import gather_tables
from dgjax.formats.tables.ledger import Report, account_for_table
from dgjax.formats.tables.quantities import Converter
from dgjax.formats.tables.remarks import Remarks
from dgjax.formats.tables.source_files import grids_at
from dgjax.formats.tables.sources import Listing, source_buses
from dgjax.formats.tables.table import Table


def read_tables(
    path: Path, options: ReadOptions, held: list[Grid] | None = None, second: list[Grid] | None = None
) -> Feeder:
    """Tables in memory take the place of files: `held` that of the path, and `second` that of `bus_table`."""
    grids = held or grids_at(path, options)
    if is_pandapower_workbook(grids) and not options.model_dump(
        exclude_none=True, exclude={"kv", "source_pu", "encoding", "balanced", "controls"}
    ):
        return from_workbook(grids, bool(options.balanced), options.controls == "run")
    report = Report()
    tables, elsewhere = gather_tables(path, grids, second, options, report)
    remarks = Remarks([title for table in tables for title in table.titles], elsewhere, options, report)
    converter = Converter(tables, options, report, remarks)
    converter.check_options_apply()
    lines = [branch_rows(table) for table in tables if table.has_branches]
    check_size(0, sum(len(table.rows) for table in lines), path)
    if not any(table.has("p", "q", "s") for table in tables):
        raise _no_loads(tables)
    ends = [pair for table in lines for pair in ends_of(table)]
    joined = list(dict.fromkeys(bus for pair in ends for bus in pair))
    listings = [(table, listed_buses(table, set(joined))) for table in tables if table.has("bus")]
    labels = _in_file_order(joined, listings, report)
    kv_of = _voltages(labels, lines, listings, converter)
    sources = _sources(labels, lines, listings, converter)
    groups: list[list[Branch]] = []
    branches: list[Branch] = []
    for table in lines:
        groups.append(read_branches(table, converter, kv_of, first_number=1 + len(branches)))
        branches += {id(branch): branch for branch in groups[-1]}.values()
    buses = tuple(Bus(bus, kv_of[bus]) for bus in labels)
    skeleton = validated(Feeder("", buses, tuple(branches), sources, origin=str(path)))
    for table, group in zip(lines, groups, strict=True):
        if table.has(*AT_A_BUS) and not table.has("bus"):
            listings.append((table, far_buses(table, group, skeleton, converter)))
    totals = BusTotals(converter, kv_of)
    for listing in listings:
        totals.add(*listing)
    is_source = {source.bus for source in sources}
    feeder = replace(skeleton, bus_data=tuple(totals.bus(bus, bus in is_source) for bus in labels))
    _check_guesses(validated(feeder) if converter.guessed else feeder, converter)
    _report_the_rest(skeleton, converter)
    return replace(feeder, notes=tuple(dict.fromkeys(report.notes)), warnings=tuple(dict.fromkeys(report.warnings)))


def _no_loads(tables: list[Table]) -> InputError:
    table = next((table for table in reversed(tables) if table.candidate("p")), tables[-1])
    column = table.candidate("p")
    naming = f", or name their columns like {table.naming('p', column)}" if column else ""
    return table.error(f"no column holds the loads. Give their file with {ask(bus_table='FILE')}{naming}.")


def _in_file_order(joined: list[str], listings: list[Listing], report: Report) -> list[str]:
    listed = dict.fromkeys(bus for _, buses in listings for bus in buses if bus)
    missing = [bus for bus in joined if bus not in listed]
    if listed and missing[1:]:  # one is as a rule the source
        report.warnings.append(f"These buses have no row of their own, and so no load: {some_of(missing)}.")
    return [*missing, *listed] if len(missing) == 1 else [*listed, *missing]


def _stated(
    role: str, listings: list[Listing], converter: Converter, only: list[str] | None = None
) -> dict[str, float]:
    """Each bus's value in whichever tables give one. They must agree."""
    found: dict[str, float] = {}
    for table, buses in listings:
        if (values := converter.values(table, role)) is None:
            continue
        for row, bus, value in zip(table.rows, buses, values.tolist(), strict=True):
            if only and bus not in only and value == value and value not in (0, role == "v"):
                note = (
                    f"Column '{table.all(role)[0].header}' is read only at a source: the power flow finds the others."
                )
                converter.report.notes.append(note)
            is_given = bus and not math.isnan(value) and (value or role == "angle") and (only is None or bus in only)
            if is_given and found.setdefault(bus, value) != value:
                raise table.error(f"bus {bus} has {value:g} here and {found[bus]:g} elsewhere", row, table.all(role)[0])
    return found


def _voltages(labels: list[str], lines: list[Table], listings: list[Listing], converter: Converter) -> dict[str, float]:
    by_branch = [(table, [end for _, end in ends_of(table)]) for table in lines if not table.has("bus")]
    stated = _stated("kv", listings + by_branch, converter)
    levels = set(stated.values())
    if not stated or {converter.remarks.stated("kv")} == levels == {converter.options.kv or max(levels)}:
        default = converter.remarks.value("kv")
    else:
        default = converter.options.kv or (levels.pop() if len(levels) == 1 else None)
    if (lacking := [bus for bus in labels if bus not in stated]) and not default:
        which = f" of bus {some_of(lacking)}" if stated else ""
        raise InputError(f"does not state the voltage{which}. Give it, line to line, with {ask(kv='KV')}.")
    return {bus: stated.get(bus) or default or math.nan for bus in labels}


def _sources(
    labels: list[str], lines: list[Table], listings: list[Listing], converter: Converter
) -> tuple[Source, ...]:
    buses = source_buses(labels, lines, listings, converter.options.source_bus, converter.report)
    v_pu, angle_deg = (_stated(role, listings, converter, only=buses) for role in ("v", "angle"))
    default = 1.0 if v_pu else converter.remarks.value("source_pu") or 1.0
    return tuple(Source(bus, v_pu.get(bus, default), angle_deg.get(bus, 0.0)) for bus in buses)


def _check_guesses(feeder: Feeder, converter: Converter) -> None:
    """Units that nothing states are taken to be the usual ones only if the feeder then looks like a real one."""
    if not (guessed := converter.guessed):
        return
    drop_pu = estimated_drop_pu(feeder)
    what = " and ".join(f"{option.removesuffix('_unit')} in {name}" for option, name in guessed.items())
    if LEAST_DROP_PU <= drop_pu <= MOST_DROP_PU:
        converter.report.warnings.append(
            f"The headers give no units, so the table is read with {what}, which gives a plausible voltage drop. "
            f"Confirm or change this with {ask(**guessed)}."
        )
        return
    likely = dict(guessed)
    for name, scale in (("MW", 1e3), ("W", 1e-3)):
        if "power_unit" in guessed and LEAST_DROP_PU <= drop_pu * scale <= MOST_DROP_PU:
            likely["power_unit"] = name
    raise InputError(
        f"the headers give no units, and reading {what} gives an unusual feeder. {describe_load(feeder)} Check the "
        f"voltage, and state the units, like {ask(**likely)}. Per-unit values also need their base in MVA."
    )


def _report_the_rest(feeder: Feeder, converter: Converter) -> None:
    report = converter.report
    for table in converter.tables:
        if table.layout_guessed:
            report.warnings.append(
                f"'{table.grid.name}' has no header, so it is read in the usual order. Confirm or change this with "
                f"{ask(**{table.option: ','.join(table.said.entries)})}."
            )
        account_for_table(table, report)
    has_phases = any(c.role == "phase" or "phase" in c.part for table in converter.tables for c in table.columns)
    converter.remarks.account_for_the_rest(has_phases)
    if (loops := network_of(feeder).links) and not any(
        t.has_branches and t.has("status", "open") for t in converter.tables
    ):
        report.warnings.append(
            f"The branches form {loops} loop(s), and all are taken as closed. If some are open ties, add a column "
            "'status' with 1 for closed and 0 for open."
        )
    kv_of = {bus.label: bus.kv for bus in feeder.bus_data}
    stepping = [branch.label for branch in feeder.branches if kv_of[branch.from_bus] != kv_of[branch.to_bus]]
    if stepping and any(not c.unit or c.unit.base == "ohm" for table in converter.tables for c in table.all("r")):
        report.notes.append(f"Branch(es) {some_of(stepping)} join two voltages: their ohms are those at the to bus.")
