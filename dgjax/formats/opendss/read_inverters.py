"""OpenDSS's InvControl, in its volt-var and volt-watt modes."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from dgjax.feeder.circuit import EARTH
from dgjax.feeder.circuit_controls import HIGHEST, InverterMode, InverterRating, OwnInverter, Pair
from dgjax.feeder.inverter_curves import Curve
from dgjax.formats.opendss.control_parts import PHASE_CHOICES, CircuitParts, NoRuleError, Settings

_MODES = {"voltvar": (True, False), "voltwatt": (False, True), "vv_vw": (True, True)}
_REACH_PU = (0.0, 2.0)  # OpenDSS continues a curve's end pieces
_IDLE = 1e-6  # of its rating


def inverters_of(record: dict[str, Any], parts: CircuitParts) -> Iterator[OwnInverter]:
    given = Settings(record["settings"])
    if (mode := given.text["combimode"] or given.text["mode"]) not in _MODES:
        raise NoRuleError(f"its mode is {mode or 'not set'}")
    if given["hysteresis_offset"] or given.text["voltage_curvex_ref"] != "rated":
        raise NoRuleError("its curve depends on past voltages")
    curves = [
        _curve(record["curves"].get(key, [])) if is_used else ()
        for key, is_used in zip(("vvc_curve1", "voltwatt_curve"), _MODES[mode], strict=True)
    ]
    for name, inverter in record["inverters"].items():
        if name in parts.legs:
            yield _inverter(name, Settings(inverter["settings"]), inverter["state"], given, curves, parts)


def _curve(points: list[list[float]]) -> Curve:
    if not points or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise NoRuleError("its curve is missing, or its voltages do not rise")

    def continued(end: list[float], inner: list[float], v_pu: float) -> list[tuple[float, float]]:
        slope = (end[1] - inner[1]) / (end[0] - inner[0])
        return [(v_pu, end[1] + slope * (v_pu - end[0]))] * bool(slope and (v_pu - end[0]) * (end[0] - inner[0]) > 0)

    own = [(v_pu, share) for v_pu, share in points]
    if len(points) == 1:
        return tuple(own)
    return (*continued(points[0], points[1], _REACH_PU[0]), *own, *continued(points[-1], points[-2], _REACH_PU[1]))


def _inverter(
    name: str, own: Settings, state: dict[str, float], control: Settings, curves: list[Curve], parts: CircuitParts
) -> OwnInverter:
    if own.is_set("pfpriority") or own["%pminnovars"] > 0 or own["%pminkvarmax"] > 0:
        raise NoRuleError(f"{name} has PFPriority, %PMinNoVars or %PMinkvarMax")
    legs, kva = parts.legs[name], own.positive("kva")
    kw, kvar = (-float(part[legs].sum()) for part in (parts.circuit.legs.kw, parts.circuit.legs.kvar))
    volt_var, volt_watt = curves
    if name.startswith("pvsystem"):
        size_kw, most_kw = own["pmpp"], own["pmpp"] * own["%pmpp"] / 100
        is_on = state["panelkw"] >= kva * own["%cutout"] / 100
        available = state["panelkw"] * state["efficiency"] * is_on
    else:
        if volt_watt and kw < 0 and control.text["voltwattch_curve"]:
            raise NoRuleError(f"{name} charges by a curve")
        size_kw, most_kw, is_on = own["kwrated"], own["kwrated"] * own["%kwrated"] / 100, bool(state["inverteron"])
        available, volt_watt = (max(state["kwdesired"], kw), volt_watt) if kw > 0 else (kw, ())
    axis, has_vars = control.text["voltwattyaxis"], is_on or not own.is_set("varfollowinverter")
    stated = [key for key in parts.stated.get(name, {}) if key in ("pf", "kvar")]
    is_fixed = stated[-1:] == ["kvar"]
    is_idle = abs(kw) < _IDLE * kva
    rating = InverterRating(
        kva=kva,
        most_kw=most_kw,
        cap_kw=kva if axis.startswith("kva") else most_kw if axis.startswith("pct") else size_kw,
        most_kvar=own["kvarmax"] * has_vars,
        most_absorbed_kvar=own["kvarmaxabs"] * has_vars,
        fixed_kvar=kvar * is_fixed,
        kvar_per_kw=0.0 if is_fixed else math.copysign(math.sqrt(max(1 / (own["pf"] or 1) ** 2 - 1, 0)), own["pf"]),
        available_per_kw=1.0 if is_idle else available / kw,
        more_available_kw=available - kw if is_idle else 0.0,
    )
    sensed, base_v, phase = _sensed(name, own, control, parts)
    of_headroom = control.text["refreactivepower"].startswith("varaval")
    mode = InverterMode(volt_var, volt_watt, phase, of_headroom, axis.startswith("pavail"), own.is_set("wattpriority"))
    parts.claim(name)
    curtailed_kw = max(min(available, most_kw, kva) - kw, 0.0)
    kind, _, own_name = name.partition(".")
    return OwnInverter(kind, own_name, tuple(legs), kvar, curtailed_kw, sensed, base_v, mode, rating)


def _sensed(name: str, own: Settings, control: Settings, parts: CircuitParts) -> tuple[tuple[Pair, ...], float, int]:
    """The pairs, their volts at 1 pu, and how it chooses among them."""
    phases = int(own["phases"])
    pairs = [(node, EARTH) for node in parts.terminal_nodes(name, 0)[:phases]]
    base_v = own["kv"] * 1e3 / (math.sqrt(3) if phases > 1 else 1)
    if buses := _words(control.text["monbus"]):
        bases = np.array(_words(control.text["monbusesvbase"]), float)
        if len(bases) != len(buses) or np.ptp(bases) or not bases[0] > 0 or any("." not in bus for bus in buses):
            raise NoRuleError("its MonBus needs node numbers, and one voltage base for all")
        places = (text.split(".") for text in buses)
        pairs = [(parts.node(bus, int(first)), parts.node(bus, int([*rest, "0"][0]))) for bus, first, *rest in places]
        base_v = float(bases[0])
    if (choice := PHASE_CHOICES.get(control.text["monvoltagecalc"][:3])) is not None:
        return tuple(pairs), base_v, choice
    if buses:
        raise NoRuleError("it goes by one of several MonBus")
    return (pairs[control.phases("monvoltagecalc", phases)[0][0]],), base_v, HIGHEST


def _words(text: str) -> list[str]:
    return text.strip("[]()").replace(",", " ").split()
