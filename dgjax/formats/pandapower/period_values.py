"""Gives the loads and generators of the user's network their powers of one period."""

import math
from typing import Any

import numpy as np

from dgjax.feeder.circuit import EARTH
from dgjax.feeder.feeder import Feeder
from dgjax.formats.period_powers import NEGLIGIBLE_KVA, PeriodPowers, bus_kva, rescaling
from dgjax.formats.placed_units import PlacedUnit

_WHOLE, _BY_PHASE = (["p_mw"], ["q_mvar"]), ([f"p_{k}_mw" for k in "abc"], [f"q_{k}_mvar" for k in "abc"])
# The columns that each table's kW and kvar are in proportion to.
_LOADS = {"load": _WHOLE, "asymmetric_load": _BY_PHASE, "ward": (["ps_mw"], ["qs_mvar"]), "motor": (["scaling"], [])}
_GENERATORS = {"sgen": _WHOLE, "asymmetric_sgen": _BY_PHASE, "storage": _WHOLE, "gen": (["p_mw"], [])}


def set_period(net: Any, feeder: Feeder, powers: PeriodPowers) -> list[PlacedUnit]:
    """Returns, as loads of their own, what the network's loads cannot be scaled to."""
    _set_generators(net, powers)
    if feeder.circuit is None:
        return _set_buses(net, feeder, powers)
    _set_legs(net, feeder, powers)
    return []


def _scale(table: Any, columns: tuple[list[str], list[str]], on_kw: Any, on_kvar: Any) -> None:
    """The factors are by row."""
    for names, factors in zip(columns, (on_kw, on_kvar), strict=True):
        if names and len(table):
            table[names] = table[names].mul(factors, axis=0)


def _set_generators(net: Any, powers: PeriodPowers) -> None:
    for name, columns in _GENERATORS.items():
        table, factors = net[name], np.full((2, len(net[name])), powers.generation_factor)
        for row, index in enumerate(table.index):
            if (kva := powers.shaped_kva.get(f"{name} {index}")) is not None:
                mva = complex(*(sum(table.at[index, column] for column in part) for part in columns))
                change = rescaling(mva * table.scaling[index] * (-1e3 if name == "storage" else 1e3), kva)
                factors[:, row] = change.on_kw, change.on_kvar
        _scale(table, columns, *factors)


def _set_buses(net: Any, feeder: Feeder, powers: PeriodPowers) -> list[PlacedUnit]:
    """A bus's loads share its factors, which keeps their voltage dependence as the run had it."""
    pairs = zip(feeder.bus_data, bus_kva(feeder, "load").tolist(), powers.load_kva.tolist(), strict=True)
    changes = {int(bus.label): rescaling(before, after) for bus, before, after in pairs if not bus.internal}
    rest = {bus: change.rest for bus, change in changes.items()}
    for motor in net.motor[net.motor.in_service & net.motor.bus.isin(changes)].itertuples():  # keeps its power factor
        kw = motor.pn_mech_mw * 1e3 * motor.loading_percent / motor.efficiency_percent * motor.scaling
        lacking = changes[motor.bus].on_kvar - changes[motor.bus].on_kw
        rest[motor.bus] += 1j * lacking * kw * math.tan(math.acos(min(motor.cos_phi, 1)))
    on_kw, on_kvar = ({bus: getattr(each, part) for bus, each in changes.items()} for part in ("on_kw", "on_kvar"))
    for name, columns in _LOADS.items():
        _scale(net[name], columns, *(net[name].bus.map(part).fillna(1.0) for part in (on_kw, on_kvar)))
    return [
        PlacedUnit(f"meter {bus}", str(bus), "load", p_kw=-kva.real, q_kvar=-kva.imag)
        for bus, kva in rest.items()
        if abs(kva) > NEGLIGIBLE_KVA
    ]


def _set_legs(net: Any, feeder: Feeder, powers: PeriodPowers) -> None:
    """A load that no factors give its phases' powers is set to 0, and an asymmetric one stands in for it."""
    import pandapower as pp

    assert feeder.circuit
    legs, factors, added = feeder.circuit.legs, {name: np.ones((2, len(net[name]))) for name in _LOADS}, []
    for load, label in enumerate(feeder.circuit.load_names):
        own, (name, index) = np.flatnonzero(legs.load == load), label.split()
        before, after = legs.kw[own] + 1j * legs.kvar[own], powers.leg_kva[own]
        change = rescaling(before.sum(), after.sum())
        on = change.on_kw, change.on_kw if name == "motor" else change.on_kvar
        if not np.allclose(before.real * on[0] + 1j * before.imag * on[1], after, rtol=1e-9, atol=NEGLIGIBLE_KVA):
            on, phases = (0.0, 0.0), dict(zip(legs.start[own] % 3, after / 1e3, strict=True))
            values = {_BY_PHASE[0][k]: mva.real for k, mva in phases.items()}
            values |= {_BY_PHASE[1][k]: mva.imag for k, mva in phases.items()}
            connection = "wye" if legs.end[own[0]] == EARTH else "delta"
            added.append({"bus": net[name].bus[int(index)], "name": label, "type": connection, **values})
        factors[name][:, net[name].index.get_loc(int(index))] = on
    for name, columns in _LOADS.items():
        _scale(net[name], columns, *factors[name])
    for each in added:
        pp.create_asymmetric_load(net, **each)
