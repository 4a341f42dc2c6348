"""OpenDSS's RegControl and CapControl. Each reader yields nothing for equipment that is out of service."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from dgjax.feeder import circuit_controls as model
from dgjax.feeder.circuit import EARTH
from dgjax.feeder.circuit_controls import NEVER, BankLeg, Pair, Sensor, Setting
from dgjax.formats.opendss.control_parts import CircuitParts, NoRuleError, Settings
from dgjax.formats.opendss.solved_circuit import Element, complexes

_KINDS = {"voltage": model.ON_VOLTS, "current": model.ON_AMPS, "kvar": model.ON_KVAR}
_KINDS |= dict.fromkeys(("pf", "powerfactor"), model.ON_POWER_FACTOR)
_MOST_UNEQUAL_STEPS = 8


def regulator_of(record: dict[str, Any], parts: CircuitParts) -> Iterator[model.Regulator]:
    given = Settings(record["settings"])
    if "taps" not in record:
        raise NoRuleError("it is on an autotransformer")
    name = f"transformer.{given.text['transformer']}"
    if name not in parts.linear:
        return
    transformer, sensed, tapped = parts.records[name], int(given["winding"]) - 1, int(given["tapwinding"]) - 1
    (lowest, highest, count), winding = record["taps"], transformer["windings"][sensed]
    if not (count > 0 and highest > lowest):
        raise NoRuleError("its transformer has no range of taps")
    is_open = parts.circuit.elements[parts.linear[name]].is_open
    if is_open.any() and max(transformer["open"]) < transformer["phases"] and transformer["enabled"]:
        raise NoRuleError("its transformer is open on some phases")
    step, neutral = (highest - lowest) / count, (highest + lowest) / 2
    to_neutral = transformer["phases"] > 1 and not winding["delta"]
    remote, is_cogen = given.text["bus"], given.is_set("cogen")
    turns = (given.is_set("reversible") or is_cogen) and not remote
    compensates = not remote and any(given[key] for key in ("r", "x", "ldc_z"))
    phases, choice = given.phases("ptphase", 1 if remote else transformer["phases"])
    conductors, pairs = (
        parts.conductors(name, sensed),
        _windings(transformer, parts.terminal_nodes(name, sensed), sensed),
    )
    local = tuple(pairs[k] for k in phases)
    sensor = Sensor(
        (_remote_pair(remote, winding["delta"], parts),) if remote else local,
        tuple(conductors[k] for k in phases) if compensates else (),
        local if given["vlimit"] > 0 else (),
        tuple(conductors) if turns else (),
    )

    def setting(*keys: str) -> Setting:
        volts, band, r, x, z = (given[key] for key in keys)
        return Setting(
            volts, band, *((0.0,) * 3 if not compensates else (0.0, 0.0, z) if given["ldc_z"] else (r, x, 0.0))
        )

    rule = model.TapRule(
        forward=setting("vreg", "band", "r", "x", "ldc_z"),
        reverse=setting("revvreg", "revband", "revr", "revx", "rev_z"),
        pt_ratio=given.positive("remoteptratio" if remote else "ptratio"),
        ct_amps=given.positive("ctprim") if compensates else 1.0,
        phase=choice or model.HIGHEST,
        local_pt_ratio=given.positive("ptratio"),
        limit_volts=given["vlimit"] if given["vlimit"] > 0 else NEVER,
        volts_per_tap=step * winding["rated_kv"] * 1e3 / (math.sqrt(3) if to_neutral else 1) / given["ptratio"],
        direction=1.0 if sensed == tapped else -1.0,
        most_taps=given["maxtapchange"],
        delay_s=given["delay"],
        inverse_time=float(given.is_set("inversetime")),
        reverse_kw=given["revthreshold"] if turns else NEVER,
        reverse_delay_s=given["revdelay"],
        cogeneration=float(is_cogen),
        to_neutral=float(given.is_set("revneutral")),
        neutral_delay_s=given["tapdelay"],
        neutral_ratio=neutral,
        step_pu=step,
        lowest_tap=-count / 2,
        highest_tap=count / 2,
    )
    parts.claim(name, tapped)
    tap = round((transformer["windings"][tapped]["tap"] - neutral) / step, 9) + 0.0
    powers = complexes(transformer.record.get("powers", [0.0, 0.0] * len(is_open)))
    is_reversed = bool(powers[[k for _, k in conductors]].sum().real > rule.reverse_kw)
    own_name = record["name"].partition(".")[2].lower()
    yield model.Regulator(own_name, parts.linear[name], tapped, tap, is_reversed, sensor, rule)


def _windings(transformer: Element, nodes: list[int], terminal: int) -> list[Pair]:
    """The nodes across each phase of a winding. A delta beside a wye turns so that the low side lags, or leads."""
    phases, windings = transformer["phases"], transformer["windings"]
    if not windings[terminal]["delta"] or phases == 1:
        return [(node, nodes[phases]) for node in nodes[:phases]]
    high = windings[0] if windings[0]["rated_kv"] >= windings[1]["rated_kv"] else windings[1]
    is_mixed = windings[0]["delta"] != windings[1]["delta"]
    turn = -1 if is_mixed and high["delta"] != transformer["leads"] else 1
    return [(nodes[k], nodes[(k + turn) % 3]) for k in range(phases)]


def _remote_pair(text: str, is_delta: bool, parts: CircuitParts) -> Pair:
    bus, *numbers = text.split(".")
    first, second = [*map(int, numbers), *[1, 0][len(numbers) :]][:2]
    return parts.node(bus, first), parts.node(bus, second) if is_delta else EARTH


def capacitor_of(record: dict[str, Any], parts: CircuitParts) -> Iterator[model.SwitchedCapacitor]:
    given = Settings(record["settings"])
    name, watched = f"capacitor.{given.text['capacitor']}", given.text["element"]
    if name not in parts.linear or not record["primitives"]:
        return
    if (kind := _KINDS.get(given.text["type"])) is None:
        raise NoRuleError(f"its type is {given.text['type']}")
    capacitor, terminal = parts.records[name], int(given["terminal"]) - 1
    states = [0] * len(capacitor["states"]) if capacitor["open"][0] else list(capacitor["states"])
    if not capacitor["is_shunt"] or 0 < capacitor["open"][0] < capacitor["phases"] or states != sorted(states)[::-1]:
        raise NoRuleError("its capacitor is in series, or its phases or steps are out of order")
    if watched == name and kind != model.ON_VOLTS:
        raise NoRuleError("it meters its own capacitor")
    overrides = given.is_set("voltoverride") and kind != model.ON_VOLTS
    volts, volts_phase = _switching_volts(record, parts, overrides) if overrides or kind == model.ON_VOLTS else ((), 0)
    phases, amps_phase = given.phases("ctphase", capacitor["phases"])
    amps = []
    if kind == model.ON_AMPS:  # OpenDSS takes a single phase from the first terminal, whichever is named
        conductors = parts.conductors(watched, terminal if given.text["ctphase"].isalpha() else 0)
        amps = [conductors[k] for k in phases if k < len(conductors)]
    power = parts.conductors(watched, terminal) if kind in (model.ON_KVAR, model.ON_POWER_FACTOR) else []
    on, off = (given[key] for key in ("onsetting", "offsetting"))
    if kind == model.ON_POWER_FACTOR:
        stated = parts.stated.get(record["name"].lower(), {})
        on, off = (
            (2 + value if value < 0 else value) if key in stated and abs(value) <= 1 else usual
            for key, value, usual in (("onsetting", on, 0.95), ("offsetting", off, 1.05))
        )
    was_opened = "states" not in parts.stated.get(name, {})
    rule = model.SwitchRule(
        *(kind, on, off, given.positive("ptratio"), given.positive("ctratio"), volts_phase, amps_phase),
        *((given["vmin"], given["vmax"]) if overrides else (-NEVER, NEVER)),
        *(record["kvar"] * given["pctminkvar"] / 100, record["kvar"] / len(states) / 2),
        *(given["delay"] + given["deadtime"] * was_opened, given["delay"], given["delayoff"], len(states)),
    )
    legs = _bank_legs(record, parts, parts.linear[name])
    parts.claim(name)
    sensor = Sensor(volts, tuple(amps), (), tuple(power))
    yield model.SwitchedCapacitor(given.text["capacitor"], parts.linear[name], sum(states), legs, sensor, rule)


def _switching_volts(record: dict[str, Any], parts: CircuitParts, overrides: bool) -> tuple[tuple[Pair, ...], int]:
    given = Settings(record["settings"])
    watched, own = given.text["element"], parts.records[f"capacitor.{given.text['capacitor']}"]["phases"]
    nodes = parts.terminal_nodes(watched, int(given["terminal"]) - 1)
    if overrides and (bus := given.text["vbus"]) in parts.bus_nodes:
        nodes = [parts.node(bus, number) for number in parts.bus_nodes[bus]][:own]
    if given.text["ptphase"].isalpha():
        phases, choice = given.phases("ptphase", min(parts.records[watched]["phases"], len(nodes)))
        return tuple((nodes[k], EARTH) for k in phases), choice
    [k], choice = given.phases("ptphase", min(own, len(nodes)))
    if record["is_delta"] and (own == 1 or own > len(nodes)):
        raise NoRuleError("OpenDSS senses no voltage for a delta of these phases")
    return ((nodes[k], nodes[(k + 1) % own] if record["is_delta"] else EARTH),), choice


def _bank_legs(record: dict[str, Any], parts: CircuitParts, number: int) -> tuple[BankLeg, ...]:
    """A star point that nothing else touches is taken out, as it has no voltage while the bank is off."""
    elements, legs = parts.circuit.elements, parts.circuit.legs
    nodes, place = np.unique(elements[number].nodes, return_inverse=True)
    joined = np.eye(len(nodes))[place]
    others = np.concatenate([legs.start, legs.end, *(each.nodes for k, each in enumerate(elements) if k != number)])
    kept = (
        np.isin(nodes, others)
        | (nodes == EARTH)
        | np.isin(nodes, elements[number].nodes[elements[number].terminal == 0])
    )
    tables = [np.zeros((kept.sum(),) * 2, complex)]
    for primitive in record["primitives"]:
        y = joined.T @ complexes(primitive).reshape(len(place), -1) @ joined
        tables.append(y[kept][:, kept] - y[kept][:, ~kept] @ np.linalg.pinv(y[~kept][:, ~kept]) @ y[~kept][:, kept])
    steps = np.diff(tables, axis=0)
    if len(steps) > _MOST_UNEQUAL_STEPS and not np.allclose(steps, steps[0], rtol=1e-9, atol=0):
        raise NoRuleError(f"its capacitor has over {_MOST_UNEQUAL_STEPS} unequal steps")
    ends = nodes[kept].tolist()
    return tuple(
        BankLeg((ends[j], ends[i]), tuple((-y[i, j].real + 0.0, -y[i, j].imag + 0.0) for y in tables))
        for i, j in combinations(range(len(ends)), 2)
        if tables[-1][i, j]
    )
