"""A plan as a pandapower network."""

import copy
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dgjax.errors import InputError
from dgjax.feeder.balanced_controls import BalancedControls
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Branch, Feeder
from dgjax.feeder.held_feeder import held_at
from dgjax.feeder.reinforcement import Replacement, reinforced
from dgjax.formats.any_feeder import read_source
from dgjax.formats.original import switched_branches
from dgjax.formats.pandapower.net_branches import SWITCHED_TABLES
from dgjax.formats.pandapower.net_upgrades import set_upgrades
from dgjax.formats.pandapower.new_network import build_network, constant_power_bus
from dgjax.formats.pandapower.period_values import set_period
from dgjax.formats.pandapower.units_by_phase import add_units_by_phase
from dgjax.formats.period_powers import PeriodPowers, with_load_factors
from dgjax.formats.placed_units import PlacedUnit, as_balanced, check_units
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.text import read_text


def to_pandapower(
    feeder: Feeder,
    units: Sequence[PlacedUnit],
    net: Any = None,
    powers: PeriodPowers | None = None,
    encoding: str | None = None,
    positions: Positions | None = None,
    replacements: Sequence[Replacement] = (),
) -> Any:
    """A network with the period's loads, the plan's units and upgrades, and the feeder's switches and sources.

    It is a copy of `net` if given, else the network in the JSON file that the feeder was read from, else a new one.
    Taps and shunts whose controllers run stand at `positions`.
    """
    if find_spec("pandapower") is None:
        raise InputError('writing a pandapower network needs pandapower: pip install "dgjax[pandapower]"')
    check_units(feeder, units)
    index_of: Callable[[str], int] = int
    positions, powers = positions or feeder.base_positions, powers or with_load_factors(feeder)
    if net is not None or feeder.source_file.lower().endswith(".json"):
        path = Path(feeder.source_file)
        reading = read_source(path, ReadOptions(encoding=encoding)) if net is None else read_source(net, ReadOptions())
        net = _from_file(path, encoding) if net is None else copy.deepcopy(net)
        net = _as_planned(net, reading.feeder, feeder, positions)
        set_upgrades(net, feeder, replacements)
        units = [*units, *set_period(net, feeder, powers)]
        feeder = reinforced(feeder, replacements)
    else:
        held = held_at(powers.applied_to(reinforced(feeder, replacements)), positions, keep_holders=True)
        feeder, _ = as_balanced(held, units, ".json", ".dss")
        net, index_of = build_network(feeder), feeder.position
    if feeder.controls and feeder.controls.holders:
        net.user_pf_options["enforce_q_lims"] = True
    if feeder.circuit:
        return add_units_by_phase(net, feeder, units, powers)
    return _with_units(net, units, [index_of(unit.bus) for unit in units])


def _from_file(path: Path, encoding: str | None) -> Any:
    import pandapower as pp

    text = read_text(path, encoding)
    try:
        return pp.from_json_string(text, convert=True)
    except Exception as error:  # pandapower raises whatever the classes named in the file raise
        raise InputError(f"pandapower cannot read it ({error})", file=path) from error


def _as_planned(net: Any, original: Feeder, planned: Feeder, positions: Positions) -> Any:
    from pandapower.toolbox import clear_result_tables

    clear_result_tables(net)  # they are of another operating point
    for branch in switched_branches(original, planned):
        _switch(net, branch, by_phase=planned.circuit is not None)
    for source in planned.sources:
        for table in (net.ext_grid, net.gen):
            table.loc[table.bus == int(source.bus), "vm_pu"] = source.v_pu
    if planned.controls and planned.controls.run:
        _place_steppers(net, planned.controls, positions)
    return net


def _place_steppers(net: Any, controls: BalancedControls, positions: Positions) -> None:
    for changer, tap in zip(controls.tap_changers, positions.taps, strict=True):
        table, index = net[changer.name.split()[0]], int(changer.name.split()[1])
        table["tap_pos"] = table.tap_pos.astype(float)
        table.loc[index, "tap_pos"] = table.tap_neutral[index] + tap
    for shunt, steps in zip(controls.shunts, positions.capacitor_steps, strict=True):
        net.shunt.loc[int(shunt.name.split()[1]), "step"] = steps


def _switch(net: Any, branch: Branch, by_phase: bool) -> None:
    import pandapower as pp

    table, index = branch.label.split()[0], int(branch.label.split()[1])
    if table == "switch":
        net.switch.loc[index, "closed"] = branch.closed
        return
    own = (net.switch.et.map(SWITCHED_TABLES) == table) & (net.switch.element == index)
    if by_phase and not branch.closed:  # a circuit opens a branch at its from bus, and the other end charges it
        own &= net.switch.bus == int(branch.from_bus)
        net.switch.loc[own, "closed"] = False
        if not own.any():
            kind = next(kind for kind, name in SWITCHED_TABLES.items() if name == table)
            pp.create_switch(net, int(branch.from_bus), index, kind, closed=False, name="dgjax")
        return
    net.switch.loc[own, "closed"] = branch.closed
    # With a switch at only one end the line would stay charged, and the plan has it dead.
    net[table].loc[index, "in_service"] = branch.closed or net.switch.bus[own].nunique() == 2


def _with_units(net: Any, units: Sequence[PlacedUnit], buses: list[int]) -> Any:
    import pandapower as pp

    for unit, bus in zip(units, buses, strict=True):
        p_mw, q_mvar, sn_mva = unit.p_kw / 1e3, unit.q_kvar / 1e3, unit.rating_kva / 1e3
        if unit.kind == "capacitor":
            pp.create_shunt(net, bus, q_mvar=-q_mvar, name=unit.name)
            continue
        at = constant_power_bus(net, bus, unit.name)
        if unit.kind == "generator":
            pp.create_sgen(net, at, p_mw, q_mvar, sn_mva=sn_mva, name=unit.name)
        elif unit.kind == "storage":  # which pandapower counts as a load
            pp.create_storage(net, at, -p_mw, unit.energy_kwh / 1e3, q_mvar=-q_mvar, sn_mva=sn_mva, name=unit.name)
        else:
            pp.create_load(net, at, -p_mw, -q_mvar, sn_mva=sn_mva, name=unit.name)
    return net
