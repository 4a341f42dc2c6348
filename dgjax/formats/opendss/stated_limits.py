"""The ratings and voltage limits that a script states. OpenDSS's defaults for them are not limits."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dgjax.errors import some_of
from dgjax.formats.builder import Builder
from dgjax.formats.opendss.solved_circuit import Element


def ratings_amps(builder: Builder, elements: list[Element], stated: dict[str, dict[str, str]]) -> dict[str, float]:
    """By element. A line code or geometry that follows a line's own rating replaces it, if it has one to give."""
    ratings, replaced = {}, []
    for element in elements:
        name, amps = element["name"], element.record.get("amps", 0.0)
        own = stated.get(name, {}).get("normamps")
        if element["kind"] != "line" and own is None:
            continue  # OpenDSS derives one from the element's kvar
        with suppress(TypeError, ValueError):
            if float(own or 0) > 0 and (amps <= 0 or element["kind"] != "line"):
                amps = float(own or 0)
            elif own and abs(amps - float(own)) > 1e-6 * abs(amps):
                replaced.append(f"{name} ({own} A by {amps:g} A)")
        ratings[name] = amps
    if replaced:
        builder.notes.append(f"As in OpenDSS, a later code or command replaces the normamps of {some_of(replaced, 3)}.")
    return ratings


def add_voltage_limits(builder: Builder, loads: list[Element], document: dict[str, Any]) -> None:
    """`Set NormVminpu` and `NormVmaxpu` hold at every bus, except that a load's `Vminnorm` holds at its own."""
    low, high = (float(document["options"].get(key, 0)) or None for key in ("normvminpu", "normvmaxpu"))
    of_loads = defaultdict(list)
    for load in loads:
        if nominal_kv := load.nominal_kv():
            own = round(load["v_min_pu"] * load["kv"] / nominal_kv, 4)  # which is in per unit of the load's rating
            of_loads[load["buses"][0]].append(own or low or 0.0)
    for label, bus in builder.buses.items():
        if not bus.internal:
            builder.buses[label] = replace(bus, v_min_pu=max(of_loads[label], default=low) or None, v_max_pu=high)
