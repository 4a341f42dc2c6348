"""The commands of a plan that was made by phase. They set only what the plan changes in the user's circuit."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dgjax.feeder.circuit import EARTH, Circuit, Pairs
from dgjax.feeder.feeder import Feeder
from dgjax.formats.opendss.dss_commands import SAFE_NAME, Hookup, element_name, hooked_up
from dgjax.formats.placed_units import PlacedUnit, legs_used

_PROTECTION = {"swtcontrol", "fuse", "relay", "recloser"}


def source_commands(document: dict[str, Any], original: Circuit, planned: Circuit) -> Iterator[str]:
    stated = {record["name"]: record["pu"] for record in document["elements"] if record["kind"] == "vsource"}
    for before, after in zip(original.supplies, planned.supplies, strict=True):
        ratio = np.abs(after.volts).max() / np.abs(before.volts).max() if before.volts.any() else 1.0
        if abs(ratio - 1) > 1e-8:
            yield f"Edit {element_name(before.name)} pu={stated[before.name] * ratio:.10g}"


def switch_commands(document: dict[str, Any], original: Circuit, planned: Circuit) -> Iterator[str]:
    """Setting the mode resets protection, which may close what the script opened. That is opened again."""
    is_reset = bool(_PROTECTION & set(document["controls"]))
    disabled = {record["name"] for record in document["elements"] if not record["enabled"]}
    for before, after in zip(original.elements, planned.elements, strict=True):
        is_moved = (before.is_open != after.is_open).any()
        if not (is_moved or (is_reset and after.is_open.any() and after.name not in disabled)):
            continue
        name = element_name(after.name)
        yield from [f"Enable {name}"] * (after.name in disabled)
        for terminal in np.unique(after.terminal).tolist():
            is_open = after.is_open[after.terminal == terminal]
            yield f"{'Open' if is_open.all() else 'Close'} {name} {terminal + 1}"
            yield from (f"Open {name} {terminal + 1} {k + 1}" for k in np.flatnonzero(is_open & ~is_open.all()))


def base_commands(document: dict[str, Any]) -> Iterator[str]:
    """Where the script gave a bus no fitting base, so that per-unit values mean what they do in the run."""
    if document["bases_added"]:
        yield "MakeBusList"
        for bus in document["buses"]:
            if bus["kv_ln"] and SAFE_NAME.fullmatch(bus["name"]):
                yield f"SetkVBase bus={bus['name']} kVLN={bus['kv_ln']:.10g}"


def leg_commands(number: int, unit: PlacedUnit, feeder: Feeder) -> Iterator[str]:
    circuit = feeder.circuit
    assert circuit
    hookups = hookups_of(circuit, circuit.customers, legs_used(feeder, unit))
    return hooked_up(number, unit, feeder.buses[feeder.position(unit.bus)], hookups)


def hookups_of(circuit: Circuit, pairs: Pairs, chosen: Sequence[int]) -> list[Hookup]:
    customers = circuit.customers
    phases = {*customers.start.tolist(), *customers.end[customers.to_phase > 0].tolist()}

    def number_of(node: int) -> int:
        return 0 if node == EARTH else int(circuit.nodes[node].rpartition(".")[2])

    def is_between_phases(k: int) -> bool:
        return bool(customers.to_phase[k]) if pairs is customers else pairs.end[k] in phases

    return [
        Hookup(number_of(pairs.start[k]), number_of(pairs.end[k]), float(pairs.base_v[k]) / 1e3, is_between_phases(k))
        for k in chosen
    ]
