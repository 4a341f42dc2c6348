"""A study's unit tables, checked and expanded into single units."""

import math
from itertools import chain

from dgjax.feeder.connections import Connections
from dgjax.feeder.feeder import Feeder
from dgjax.study.documents import KeyedError
from dgjax.study.kinds import UNIT_KINDS
from dgjax.study.kinds.asset import find_nodes
from dgjax.study.kinds.candidate import Candidate
from dgjax.study.schema import StudyFile
from dgjax.study.unit_schema import Unit

_KEYS_OF_SOME_KINDS = dict.fromkeys(key for kind in UNIT_KINDS.values() for key in kind.keys)
# Each key, and those that cannot stand beside it.
_EXCLUSIVE_KEYS = {
    "bus": ("buses", "each_bus"),
    "each_bus": ("count",),
    "existing": ("optional", "min_count"),
    "size_kw": ("min_kw", "max_kw", "step_kw"),
    "available_kw": ("availability",),
    "inverter_kva_per_kw": ("power_factor", "power_factor_lag", "power_factor_lead"),
    "absorbs_reactive": ("power_factor_lag", "power_factor_lead", "inverter_kva_per_kw"),
    "volt_var": ("power_factor", "absorbs_reactive", "power_factor_lag", "power_factor_lead"),
    "volt_watt": ("power_factor_lag", "power_factor_lead"),
    "power_factor": ("power_factor_lag", "power_factor_lead"),
}


def expand_units(spec: StudyFile, feeder: Feeder, connections: Connections) -> tuple[Candidate, ...]:
    names = [unit.name for unit in spec.unit]
    candidates = []
    for table, unit in enumerate(spec.unit):
        if names.index(unit.name) != table:
            raise KeyedError(f"another unit table is named '{unit.name}'. Name each.", "unit", table, "name")
        _check(unit, table)
        buses = _points(unit, table, feeder, connections)
        sites = buses if unit.each_bus else [tuple(chain.from_iterable(buses))] * unit.count
        min_kw, max_kw = _size_range(unit, table)
        if unit.min_count > len(sites):
            raise KeyedError(f"exceeds the table's {len(sites)} units.", "unit", table, "min_count")
        # A unit that may shrink to nothing must also be able to shed its count and its standing cost.
        crowded = spec.limits.distinct_buses and not unit.existing and len(sites) > len(buses)
        sheds = spec.limits.max_units is not None or unit.fuel_per_hour > 0 or crowded
        optional = unit.optional or (min_kw == 0 and sheds)
        if crowded and (unit.min_count if optional else unit.count) > len(buses):
            cause = f"exceeds the {len(buses)} bus(es) that these units may use, and `distinct_buses` is set."
            raise KeyedError(cause, "unit", table, "min_count" if optional else "count")
        kind = UNIT_KINDS[unit.kind]
        candidates += [kind(unit.name, site, unit.existing, optional, min_kw, max_kw, unit, table) for site in sites]
    return tuple(candidates)


def _check(unit: Unit, table: int) -> None:
    def given(key: str) -> bool:
        return bool(getattr(unit, key) != Unit.model_fields[key].default)

    def refuse(key: str, cause: str) -> KeyedError:
        return KeyedError(cause, "unit", table, key)

    for key in filter(given, _KEYS_OF_SOME_KINDS):
        if key not in UNIT_KINDS[unit.kind].keys:
            raise refuse(key, f"does not apply to a unit of kind '{unit.kind}'.")
    for key in filter(given, _EXCLUSIVE_KEYS):
        for other in filter(given, _EXCLUSIVE_KEYS[key]):
            # Under a curve the rating only bounds the output, and leaves no reactive power to choose.
            if not (
                unit.volt_watt and {key, other} - {"inverter_kva_per_kw"} in ({"power_factor"}, {"absorbs_reactive"})
            ):
                raise refuse(other, f"cannot be given together with `{key}`.")
    if unit.size_kw is None and unit.max_kw is None:
        raise refuse("max_kw", "give the largest size as `max_kw`, or a fixed one as `size_kw`.")
    if unit.size_kw is None and (unit.existing or unit.available_kw is not None):
        raise refuse("size_kw", f"is required with `{'existing' if unit.existing else 'available_kw'}`.")
    if unit.existing and not (unit.bus or unit.each_bus):
        raise refuse("bus", "is required for an existing unit.")
    if unit.min_count and not unit.optional:
        raise refuse("min_count", "needs `optional = true`; otherwise every unit is built.")
    if unit.min_count and not (unit.min_kw or unit.size_kw):
        raise refuse("min_count", "needs `min_kw` or `size_kw`; otherwise units of no size would meet it.")
    if fault := UNIT_KINDS[unit.kind].fault(unit):
        raise refuse(*fault)


def _size_range(unit: Unit, table: int) -> tuple[float, float]:
    low, high = unit.size_kw or unit.min_kw, unit.size_kw or unit.max_kw or 0.0
    if low > high:
        raise KeyedError("exceeds `max_kw`.", "unit", table, "min_kw")
    if step := unit.step_kw:
        low, high = math.ceil(low / step - 1e-9) * step, math.floor(high / step + 1e-9) * step
        if low > high or high == 0:
            raise KeyedError("no multiple of it lies between `min_kw` and `max_kw`.", "unit", table, "step_kw")
    return low, high


def _points(unit: Unit, table: int, feeder: Feeder, connections: Connections) -> list[tuple[int, ...]]:
    """For each bus that the unit may use, its connection points there."""
    if unit.phases == 1 and not feeder.circuit:
        raise KeyedError("a unit on one phase needs a feeder that is solved by phase.", "unit", table, "phases")
    labels, key = ([unit.bus], "bus") if unit.bus else (unit.buses, "buses")
    nodes = connections.usual if labels is None else sorted(find_nodes(feeder, labels, "unit", table, key))
    points = {node: tuple(connections.points_at(node, unit.phases)) for node in nodes}
    lacks = "three phases" if unit.phases == 3 else "a phase to connect to"
    if labels and (unfit := [connections.labels[node] for node in nodes if not points[node]]):
        raise KeyedError(f"bus '{unfit[0]}' does not have {lacks}.", "unit", table, key)
    if not any(points.values()):
        raise KeyedError(f"no bus but the sources has {lacks}.", "unit", table, "phases")
    if unit.existing and max(map(len, points.values())) > 1:
        raise KeyedError(
            "an existing unit's phase is no decision. Put it in the feeder's file.", "unit", table, "phases"
        )
    return list(filter(None, points.values()))
