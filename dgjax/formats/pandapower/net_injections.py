"""What a pandapower network connects at its buses: sources, loads, generators and shunts."""

import math
from collections import defaultdict

from dgjax.errors import some_of
from dgjax.feeder.feeder import Source
from dgjax.formats.builder import Builder
from dgjax.formats.pandapower.elements import Element, Tables
from dgjax.formats.pandapower.net_branches import bus_of

SUMMED_PHASES = "As in runpp, the phases of these are summed, so there is no unbalance"


def add_injections(builder: Builder, tables: Tables, kv_of: dict[str, float], options: Element) -> None:
    """`kv_of` has every bus, and the builder only those in service."""
    placed = [(row, bus_of(row, "bus", kv_of)) for table in _ADDERS for row in tables[table] if row.in_service]
    live = [(row, bus) for row, bus in placed if bus in builder.buses]
    for row, bus in live:
        _ADDERS[row.table](builder, row, bus)
    if cut_off := [row for row, bus in placed if bus not in builder.buses]:
        builder.notes.append(
            f"These are at buses out of service, and are left out: {some_of([r.label for r in cut_off])}."
        )
        for row in cut_off:
            row.used.update(row.cells)
    if options.flag("voltage_depend_loads", True):
        _warn_of_mixed_loads(builder, [(row, bus) for row, bus in live if row.table == "load"])
    else:
        for amounts in builder.amounts.values():
            amounts.impedance_load = amounts.current_load = 0
    builder.notes += _notes([row for row, _ in live])


def _notes(rows: list[Element]) -> list[str]:
    factors = defaultdict(set)
    for row in rows:
        if "scaling" in row.used:
            factors[row.table].add(row.number("scaling", 1))
    notes = []
    if scaled := [
        f"{table} by {min(values):g}" + f" to {max(values):g}" * (len(values) > 1)
        for table, values in factors.items()
        if values != {1}
    ]:
        notes.append(f"The network's scaling is applied: {', '.join(scaled)}.")
    if uneven := [row.label for row in rows if row.table.startswith("asymmetric")]:
        notes.append(f"{SUMMED_PHASES}: {some_of(uneven, 3)}.")
    return notes


def _scaled_kva(element: Element) -> complex:
    if element.table.startswith("asymmetric"):
        return sum(element.power_kva(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc") * element.number(
            "scaling", 1
        )
    return element.power_kva("p_mw", "q_mvar") * element.number("scaling", 1)


def constant_kva(element: Element) -> list[complex]:
    """What a load or a generator draws on each phase."""
    if element.table.startswith("asymmetric"):
        scaling = element.number("scaling", 1) * (-1 if element.table.endswith("sgen") else 1)
        return [element.power_kva(f"p_{phase}_mw", f"q_{phase}_mvar") * scaling for phase in "abc"]
    alone = Builder()
    _ADDERS[element.table](alone, element, "")
    return [(alone.amounts[""].load - alone.amounts[""].generation) / 3] * 3


def _shares(load: Element, kind: str) -> tuple[float, float]:
    before_version_3 = load.number(f"const_{kind}_percent", 0)
    p, q = (load.number(f"const_{kind}_{power}_percent", before_version_3) / 100 for power in "pq")
    return p, q


def _add_load(builder: Builder, load: Element, bus: str) -> None:
    power, amounts = _scaled_kva(load), builder.amounts[bus]
    (z_p, z_q), (i_p, i_q) = _shares(load, "z"), _shares(load, "i")
    amounts.load += power
    amounts.impedance_load += complex(power.real * z_p, power.imag * z_q)
    amounts.current_load += complex(power.real * i_p, power.imag * i_q)


def _add_generation(builder: Builder, element: Element, bus: str) -> None:
    builder.amounts[bus].generation += _scaled_kva(element) * (-1 if element.table == "storage" else 1)


def _add_motor(builder: Builder, motor: Element, bus: str) -> None:
    p_kw = motor.number("pn_mech_mw") * 1e3 * motor.number("loading_percent") / motor.positive("efficiency_percent")
    reactive_share = math.tan(math.acos(min(motor.positive("cos_phi"), 1)))
    builder.amounts[bus].load += complex(1, reactive_share) * p_kw * motor.number("scaling", 1)


def _add_shunt(builder: Builder, shunt: Element, bus: str) -> None:
    if shunt.flag("step_dependency_table"):
        raise shunt.error("dgjax cannot model a shunt with a step characteristic")
    kv = builder.buses[bus].kv
    builder.amounts[bus].shunt += (
        shunt.power_kva("p_mw", "q_mvar") * shunt.number("step", 1) * (kv / shunt.positive("vn_kv", kv)) ** 2
    )


def _add_ward(builder: Builder, ward: Element, bus: str) -> None:
    builder.amounts[bus].load += ward.power_kva("ps_mw", "qs_mvar")
    builder.amounts[bus].shunt += ward.power_kva("pz_mw", "qz_mvar")


def _add_source(builder: Builder, element: Element, bus: str) -> None:
    if element.table == "gen" and not element.flag("slack"):
        builder.amounts[bus].generation += element.number("p_mw") * element.number("scaling", 1) * 1e3
    else:
        builder.add_source(Source(bus, element.number("vm_pu"), element.number("va_degree", 0)))


_ADDERS = {
    **dict.fromkeys(("ext_grid", "gen"), _add_source),
    **dict.fromkeys(("load", "asymmetric_load"), _add_load),
    **dict.fromkeys(("sgen", "asymmetric_sgen", "storage"), _add_generation),
    "motor": _add_motor,
    "shunt": _add_shunt,
    "ward": _add_ward,
}


def _warn_of_mixed_loads(builder: Builder, loads: list[tuple[Element, str]]) -> None:
    kinds = defaultdict(set)
    for load, bus in loads:
        kinds[bus].add((*_shares(load, "z"), *_shares(load, "i")))
    if any(any(shares) for bus in kinds for shares in kinds[bus]):
        mixed = [bus for bus, shares in kinds.items() if len(shares) > 1 or builder.amounts[bus].generation]
        builder.warnings.append(
            "runpp averages the voltage dependence of a bus's loads and applies it to the bus's generators too. dgjax "
            "keeps each load's own, so the two differ slightly where a bus has both"
            + (f": bus(es) {some_of(mixed)}." if mixed else ", as it will with a new unit.")
        )
