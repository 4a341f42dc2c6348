"""MATPOWER cases, versions 1 and 2, read as its `runpf` reads them."""

from dataclasses import replace

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, some_of
from dgjax.feeder.balanced_controls import BalancedControls, VoltageHolder
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.feeder.validate import check_size
from dgjax.formats.builder import with_equipment
from dgjax.formats.flags import ask
from dgjax.formats.matlab.workspace import INDICES, Workspace
from dgjax.formats.matpower_ledger import account_for_case

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_UNMODELLED_FIELDS = {"dcline": "DC lines", "bus3p": "three-phase buses", "busdc": "DC buses", "convdc": "converters"}
_COLUMNS = {
    "bus": ("idx_bus", "BUS_I BUS_TYPE PD QD GS BS VM VA BASE_KV VMAX VMIN"),
    "gen": ("idx_gen", "GEN_BUS PG QG QMAX QMIN VG GEN_STATUS"),
    "branch": ("idx_brch", "F_BUS T_BUS BR_R BR_X BR_B RATE_A TAP SHIFT BR_STATUS"),
}
_OPTIONAL = ("VMAX", "VMIN")

_Row = dict[str, float]


def case_prefix(workspace: Workspace) -> str | None:
    """What comes before `bus` in the case's variables ("mpc." as a rule), or None if the file is no MATPOWER case."""
    names = set(workspace.names)
    for prefix in (*(f"{output}." for output in workspace.outputs[:1]), "mpc."):
        if any(prefix + field in names for field in ("bus", "branch", "baseMVA")):
            return prefix
    if "mpc" in names:
        workspace.get("mpc")  # says which line made it
    return "" if names >= {"baseMVA", "bus", "gen", "branch"} else None


def read_case(workspace: Workspace, prefix: str, kv: float | None) -> Feeder:
    for field, what in _UNMODELLED_FIELDS.items():
        if (matrix := workspace.get(prefix + field)) is not None and matrix.size:
            raise InputError(f"dgjax cannot model {what}", place=prefix + field)
    base = _required(workspace, prefix + "baseMVA")
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError("must be one positive number", place=prefix + "baseMVA")
    bus_rows, gen_rows, branch_rows = (_rows(workspace, prefix, field) for field in _COLUMNS)
    buses = [_bus(row, kv) for row in bus_rows if row["BUS_TYPE"] != _ISOLATED]
    left_out = {_label(row["BUS_I"]) for row in bus_rows if row["BUS_TYPE"] == _ISOLATED}
    generators = _generators_by_bus(gen_rows, {_label(row["BUS_I"]) for row in bus_rows})
    sources = _sources(bus_rows, generators)
    for source in sources:
        generators.pop(source.bus, None)
    held = [bus for row in bus_rows if row["BUS_TYPE"] == _PV and (bus := _label(row["BUS_I"])) in generators]
    holders = tuple(_holder(bus, generators[bus]) for bus in held)
    generators |= {bus: [row | {"QG": 0.0} for row in generators[bus]] for bus in held}
    kv_of = {bus.label: bus.kv for bus in buses}
    branches = (_branch(number, row, kv_of, base.item()) for number, row in enumerate(branch_rows, start=1))
    notes, warnings = account_for_case(workspace, prefix, _COLUMNS, ["baseMVA", *_UNMODELLED_FIELDS])
    limits = [(_label(row["BUS_I"]), row[name]) for row in bus_rows for name in _OPTIONAL]
    if odd := [f"{value:g} at bus {bus}" for bus, value in limits if 2 < value < np.inf]:
        notes.append(f"A voltage limit above 2 pu counts as none: {some_of(odd, 3)}.")
    return Feeder(
        name="",
        bus_data=tuple(_with_generation(bus, generators.get(bus.label, [])) for bus in buses),
        branches=tuple(branch for branch in branches if not left_out & {branch.from_bus, branch.to_bus}),
        sources=tuple(sources),
        notes=tuple(notes),
        warnings=tuple(warnings),
        controls=BalancedControls(holders) if holders else None,
    )


def _required(workspace: Workspace, name: str) -> Floats:
    if (matrix := workspace.get(name)) is None:
        raise InputError(f"the case has no {name}")
    return matrix.astype(float)


def _rows(workspace: Workspace, prefix: str, field: str) -> list[_Row]:
    matrix = _required(workspace, prefix + field)
    check_size(len(matrix) * (field == "bus"), len(matrix) * (field == "branch"))
    function, listed = _COLUMNS[field]
    names = listed.split()
    columns = [INDICES[function][name] - 1 for name in names]
    if not matrix.size:
        return []
    needed = max(column + 1 for name, column in zip(names, columns, strict=True) if name not in _OPTIONAL)
    if matrix.shape[1] < needed:
        raise InputError(f"has {matrix.shape[1]} columns, and needs {needed}", place=prefix + field)
    used = np.pad(matrix, ((0, 0), (0, max(0, max(columns) + 1 - matrix.shape[1]))))[:, columns]
    unlimited = (
        (np.isinf(used) & np.isin(names, ("QMAX", "QMIN")))
        | (np.isposinf(used) & (np.array(names) == "RATE_A"))
        | np.isin(names, _OPTIONAL)
    )
    for row, column in np.argwhere(~np.isfinite(used) & ~unlimited)[:1]:
        raise InputError(f"{names[column]} is {used[row, column]}", place=f"{prefix}{field}, row {row + 1}")
    return [dict(zip(names, row, strict=True)) for row in used.tolist()]


def _label(number: float) -> str:
    return f"{number:.15g}"


def _bus(row: _Row, kv: float | None) -> Bus:
    label = _label(row["BUS_I"])
    if row["BUS_TYPE"] not in (_PQ, _PV, _REFERENCE):
        raise InputError(f"its type is {row['BUS_TYPE']:g}, and must be 1, 2, 3 or 4", place=f"bus {label}")
    if not (base_kv := row["BASE_KV"] or kv):
        raise InputError(f"its baseKV is 0. Give the voltage with {ask(kv='KV')}.", place=f"bus {label}")
    return Bus(
        label,
        base_kv,
        row["PD"] * 1e3,
        row["QD"] * 1e3,
        shunt_kw=row["GS"] * 1e3,
        shunt_kvar=0 - row["BS"] * 1e3,
        v_min_pu=_limit(row["VMIN"]),
        v_max_pu=_limit(row["VMAX"]),
    )


def _limit(v_pu: float) -> float | None:
    """Cases write 0 or a huge number for no limit."""
    return v_pu if 0 < v_pu <= 2 else None


def _generators_by_bus(rows: list[_Row], buses: set[str]) -> dict[str, list[_Row]]:
    running: dict[str, list[_Row]] = {}
    for number, row in enumerate(rows, start=1):
        if (bus := _label(row["GEN_BUS"])) not in buses:
            raise InputError(f"there is no bus {bus}", place=f"generator {number}")
        if row["GEN_STATUS"] > 0:
            running.setdefault(bus, []).append(row)
    return running


def _sources(bus_rows: list[_Row], generators: dict[str, list[_Row]]) -> list[Source]:
    sources = []
    for row in bus_rows:
        label = _label(row["BUS_I"])
        set_points = {generator["VG"] for generator in generators.get(label, [])}
        if len(set_points) > 1 and row["BUS_TYPE"] in (_PV, _REFERENCE):
            raise InputError("its generators hold different voltages", place=f"bus {label}")
        if row["BUS_TYPE"] != _REFERENCE:
            continue
        if not set_points and generators:
            raise InputError("is a reference bus (type 3) with no generator in service", place=f"bus {label}")
        sources.append(Source(label, set_points.pop() if set_points else row["VM"], row["VA"]))
    if not sources:
        raise InputError("no bus is a reference bus (type 3)")
    return sources


def _holder(bus: str, generators: list[_Row]) -> VoltageHolder:
    """The generators of one bus act as one."""
    for row in generators:
        if row["QMIN"] > row["QMAX"] or np.isposinf(row["QMIN"]) or np.isneginf(row["QMAX"]):
            cause = f"its generator's QMIN is {row['QMIN']:g} and its QMAX is {row['QMAX']:g}, which is no range"
            raise InputError(cause, place=f"bus {bus}")
    limits = (sum(row[column] for row in generators) * 1e3 for column in ("QMIN", "QMAX"))
    return VoltageHolder(
        f"gen at {bus}", bus, generators[0]["VG"], *(each if np.isfinite(each) else None for each in limits)
    )


def _with_generation(bus: Bus, generators: list[_Row]) -> Bus:
    if not generators:
        return bus
    p_kw, q_kvar = (sum(row[column] for row in generators) * 1e3 for column in ("PG", "QG"))
    return replace(bus, generation_kw=p_kw, generation_kvar=q_kvar)


def _branch(number: int, row: _Row, kv_of: dict[str, float], base_mva: float) -> Branch:
    to_bus = _label(row["T_BUS"])
    # Validation names an unknown bus or an absurd voltage.
    base_ohm = min(max(kv_of.get(to_bus, 1.0), 1e-6), 1e6) ** 2 / base_mva
    leg_us = row["BR_B"] / 2 / base_ohm * 1e6
    if row["BR_STATUS"] not in (0, 1):
        raise InputError(f"its status is {row['BR_STATUS']:g}, and must be 0 or 1", place=f"branch {number}")
    branch = Branch(
        label=str(number),
        from_bus=_label(row["F_BUS"]),
        to_bus=to_bus,
        r_ohm=row["BR_R"] * base_ohm,
        x_ohm=row["BR_X"] * base_ohm,
        closed=row["BR_STATUS"] == 1,
        b_from_us=leg_us,
        b_to_us=leg_us,
        tap=row["TAP"] or 1.0,
        shift_deg=row["SHIFT"],
        rating_kva=None if row["RATE_A"] in (0, np.inf) else row["RATE_A"] * 1e3,
    )
    return with_equipment(branch, kv_of.get(branch.from_bus), kv_of.get(to_bus))
