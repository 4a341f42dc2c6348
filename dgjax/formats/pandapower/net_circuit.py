"""A pandapower network with asymmetric elements, phase by phase. Phases a, b and c of bus 7 are nodes 7.1 to 7.3."""

import cmath
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dgjax.arrays import Bools, Complexes, Ints
from dgjax.errors import InputError, some_of
from dgjax.feeder import circuit as model
from dgjax.feeder.circuit import EARTH, NONE, Circuit, Customers, Legs, Supply
from dgjax.feeder.feeder import Branch, Feeder
from dgjax.feeder.load_laws import LAW_COLUMNS, Law
from dgjax.formats.flags import ask
from dgjax.formats.pandapower import sequences
from dgjax.formats.pandapower.elements import Element, Tables
from dgjax.formats.pandapower.net_injections import SUMMED_PHASES, constant_kva
from dgjax.formats.pandapower.transformers import two_windings

_LOADS, _GENERATORS = ("load", "asymmetric_load", "motor", "ward"), ("sgen", "asymmetric_sgen", "storage")
_ROOT_3 = math.sqrt(3)
_TERMINALS = np.repeat([0, 1], 3)


def with_circuit(feeder: Feeder, tables: Tables, hertz: float) -> Feeder:
    """The feeder as it is, if it has no asymmetric element."""
    if not any(row.table.startswith("asymmetric") for row in _connected(feeder, tables, (*_LOADS, *_GENERATORS))):
        return feeder
    if feeder.controls and feeder.controls.run:
        raise InputError(
            "has asymmetric elements, and dgjax does not run a pandapower network's controllers by phase. "
            f"Use {ask(balanced=True)} or {ask(controls='frozen')}."
        )
    try:
        circuit = _circuit(feeder, tables, hertz)
    except InputError as error:
        # runpp_3ph cannot solve such a network either, so its owner uses runpp, which sums the phases.
        warning = (
            f"The network cannot be solved by phase ({error.place}: {error.cause}), so this is its balanced "
            f"equivalent, and a single phase may break a limit that holds here. Ask for it with {ask(balanced=True)}."
        )
        return replace(feeder, warnings=(warning, *feeder.warnings))
    notes = [note for note in feeder.notes if not note.startswith(SUMMED_PHASES)]
    rows = _connected(feeder, tables, (*_LOADS, *_GENERATORS))
    warnings = [warning for warning in feeder.warnings if not warning.startswith("runpp averages")]
    if passed_over := [row.label for row in rows if not _counts_in_runpp_3ph(row)]:
        warnings.append(f"runpp_3ph omits all but wye and delta loads and sgens. dgjax counts {some_of(passed_over)}.")
    if any(feeder.column(f"{kind}_share_{part}").any() for kind in "zi" for part in "pq"):
        notes.append("As in runpp_3ph, every load draws constant power.")
    return replace(feeder, circuit=circuit, notes=tuple(notes), warnings=tuple(warnings))


def _connected(feeder: Feeder, tables: Tables, names: tuple[str, ...]) -> list[Element]:
    buses = set(feeder.buses)
    return [row for name in names for row in tables[name] if row.in_service and row.reference("bus") in buses]


def _counts_in_runpp_3ph(row: Element) -> bool:
    return row.table.endswith(("load", "sgen")) and row.text("type") in ("wye", "delta")


def _nodes(feeder: Feeder, *buses: str) -> Ints:
    return np.array([3 * feeder.position(bus) + phase for bus in buses for phase in range(3)])


def _circuit(feeder: Feeder, tables: Tables, hertz: float) -> Circuit:
    rows = {row.label: row for name in ("line", "trafo", "impedance", "switch") for row in tables[name]}
    if three_windings := [row for row in tables["trafo3w"] if row.in_service]:
        raise three_windings[0].error("like runpp_3ph, dgjax has no three-winding transformer by phase")
    for holder in feeder.controls.holders if feeder.controls else ():
        raise InputError("like runpp_3ph, dgjax holds no voltage by phase in such a network", place=holder.name)
    elements = [_branch(feeder, k, rows[branch.label], tables, hertz) for k, branch in enumerate(feeder.branches)]
    for row in _connected(feeder, tables, ("shunt", "ward")):
        bus = feeder.bus_data[feeder.position(row.reference("bus"))]
        kva, kv = row.power_kva(*(("pz_mw", "qz_mvar") if row.table == "ward" else ("p_mw", "q_mvar"))), bus.kv
        if row.table == "shunt":
            kva, kv = kva * row.number("step", 1), row.positive("vn_kv", kv)
        y = np.array([[kva.conjugate() / kv**2 / 1e3]])
        unrated = np.zeros(3, bool), np.zeros(3), np.full(3, NONE)
        admittance = sequences.by_phase(y, y, y)
        elements.append(
            model.Element(
                row.label, _nodes(feeder, bus.label), np.zeros(3, int), admittance, *unrated, admittance, False
            )
        )
    base_v = np.repeat(feeder.column("kv"), 3) * 1e3 / _ROOT_3
    legs, load_names = _legs(feeder, tables)
    return Circuit(
        nodes=tuple(f"{bus}.{phase}" for bus in feeder.buses for phase in (1, 2, 3)),
        node_bus=np.repeat(np.arange(len(feeder.buses)), 3),
        base_v=base_v,
        elements=tuple(elements),
        supplies=tuple(_supply(feeder, row) for row in _connected(feeder, tables, ("ext_grid", "gen"))),
        legs=legs,
        customers=_customers(feeder, base_v, _earthed(feeder, rows)),
        load_names=load_names,
    )


def _branch(feeder: Feeder, position: int, row: Element, tables: Tables, hertz: float) -> model.Element:
    branch = feeder.branches[position]
    from_kv, to_kv = kv = tuple(feeder.bus_data[feeder.position(bus)].kv for bus in (branch.from_bus, branch.to_bus))
    positive, negative = sequences.rotating(branch, (from_kv, to_kv))
    core = sequences.rotating(branch, (from_kv, to_kv), series=False)[0]
    zero, zero_shunt = positive, core
    try:
        if row.table == "line":
            zero = sequences.line_zero(row, (from_kv, to_kv), hertz)
            zero_shunt = sequences.legs_of(zero, from_kv / to_kv)
        elif row.table == "impedance":
            zero = sequences.impedance_zero(row, (from_kv, to_kv))
            zero_shunt = sequences.legs_of(zero, from_kv / to_kv)
        elif row.table == "trafo":
            windings = two_windings(row, tables["trafo_characteristic_table"])
            net_mva = Element("the network", "", {"sn_mva": tables.network.get("sn_mva")}).positive("sn_mva", 1)
            zero = sequences.transformer_zero(row, windings, (from_kv, to_kv), net_mva)
            zero_shunt = zero * sequences.keeps_zero_sequence(row)
            kv = row.positive("vn_hv_kv"), row.positive("vn_lv_kv")
    except InputError:
        if row.in_service:
            raise
    return model.Element(
        branch.label,
        _nodes(feeder, branch.from_bus, branch.to_bus),
        _TERMINALS,
        sequences.by_phase(zero, positive, negative),
        _open_ends(branch)[_TERMINALS],
        (branch.rating_kva or 0.0) / _ROOT_3 / np.array(kv)[_TERMINALS],
        np.full(6, position),
        sequences.by_phase(zero_shunt, core, core),
    )


def _open_ends(branch: Branch) -> Bools:
    return np.array([not branch.closed and bus != branch.charged_from for bus in (branch.from_bus, branch.to_bus)])


def _supply(feeder: Feeder, grid: Element) -> Supply:
    label = grid.reference("bus")
    position = [source.bus for source in feeder.sources].index(label)
    source, kv = feeder.sources[position], feeder.bus_data[feeder.position(label)].kv
    admittance = sequences.by_phase(*(np.array([[1 / z_ohm]]) for z_ohm in sequences.source_ohms(grid, kv)))
    volts: Complexes = (
        cmath.rect(source.v_pu * kv * 1e3 / _ROOT_3, math.radians(source.angle_deg)) * sequences.TO_PHASES[:, 1]
    )
    return Supply(grid.label, position, _nodes(feeder, label), admittance, volts)


def _legs(feeder: Feeder, tables: Tables) -> tuple[Legs, tuple[str, ...]]:
    legs: list[tuple[Any, ...]] = []
    names: list[str] = []
    for row in _connected(feeder, tables, (*_LOADS, *_GENERATORS)):
        load, bus, is_delta = (
            len(names) if row.table in _LOADS else NONE,
            row.reference("bus"),
            row.text("type") == "delta",
        )
        names += [row.label] * (load != NONE)
        nodes, position = _nodes(feeder, bus), feeder.position(bus)
        base_v = feeder.bus_data[position].kv * 1e3 / (1 if is_delta else _ROOT_3)
        legs += [
            (nodes[phase], nodes[(phase + 1) % 3] if is_delta else EARTH, base_v, position, kva.real, kva.imag, load)
            for phase, kva in enumerate(constant_kva(row))
            if kva
        ]
    kinds = (int, int, float, int, float, float, int)
    columns: list[Any] = [np.array([leg[k] for leg in legs], dtype=kind) for k, kind in enumerate(kinds)]
    columns.append(np.tile(Law().as_row(), len(legs)).reshape(-1, LAW_COLUMNS))
    return Legs(*columns), tuple(names)


def _earthed(feeder: Feeder, rows: dict[str, Element]) -> Bools:
    """By bus: whether lines join it to a source or to an earthed winding."""
    joined, earths = [(0, 0)], [source.bus for source in feeder.sources]
    for branch in (branch for branch in feeder.branches if branch.closed):
        if (row := rows[branch.label]).table != "trafo":
            joined.append((feeder.position(branch.from_bus), feeder.position(branch.to_bus)))
        elif row.text("vector_group").lower() not in sequences.UNEARTHED_GROUPS:
            earths.append(branch.to_bus)
    graph = sparse.coo_array((np.ones(len(joined)), tuple(np.array(joined).T)), shape=(len(feeder.buses),) * 2)
    zone = connected_components(graph, directed=False)[1]
    return np.isin(zone, zone[[feeder.position(bus) for bus in earths]])


def _customers(feeder: Feeder, base_v: Any, earthed: Bools) -> Customers:
    start = np.flatnonzero(np.repeat(feeder.column("internal") == 0, 3))
    bus, phase = np.divmod(start, 3)
    following, to_earth = (phase + 1) % 3, earthed[bus]
    end, across_v = np.where(to_earth, EARTH, 3 * bus + following), base_v[start] * np.where(to_earth, 1, _ROOT_3)
    return Customers(start, end, across_v, bus, phase + 1, np.where(to_earth, 0, following + 1))
