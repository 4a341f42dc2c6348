"""A study's unit tables, checked and expanded into single units."""

import math
from dataclasses import dataclass

import numpy as np

from dgjax.arrays import Ints
from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.study.documents import KeyedError
from dgjax.study.schema import StudyFile, Unit

_STORAGE_KEYS = (
    *("size_kwh", "min_kwh", "max_kwh", "duration_hours", "capital_per_kwh"),
    *("charge_efficiency", "discharge_efficiency", "soc_min", "soc_max"),
)
_GENERATOR_KEYS = (
    *("availability", "available_kw", "min_output"),
    *("power_factor", "absorbs_reactive", "power_factor_lag", "power_factor_lead"),
    *("fuel_per_hour", "fuel_per_kwh", "fuel_per_kw2h", "emissions_kg_per_kwh"),
)
_FOREIGN_KEYS = {
    "generator": _STORAGE_KEYS,
    "storage": _GENERATOR_KEYS,
    "capacitor": (*_STORAGE_KEYS, *_GENERATOR_KEYS, "inverter_kva_per_kw", "om_per_kwh"),
}
# Each key, and those that cannot stand beside it.
_EXCLUSIVE_KEYS = {
    "bus": ("buses", "each_bus"),
    "each_bus": ("count",),
    "existing": ("optional", "min_count"),
    "size_kw": ("min_kw", "max_kw", "step_kw"),
    "size_kwh": ("min_kwh", "max_kwh", "duration_hours"),
    "duration_hours": ("min_kwh", "max_kwh"),
    "available_kw": ("availability",),
    "inverter_kva_per_kw": ("power_factor", "power_factor_lag", "power_factor_lead"),
    "absorbs_reactive": ("power_factor_lag", "power_factor_lead", "inverter_kva_per_kw"),
    "power_factor": ("power_factor_lag", "power_factor_lead"),
}


@dataclass(frozen=True, eq=False)
class Candidate:
    """One unit that a plan places, sizes and runs."""

    spec: Unit
    table: int  # position among the study's unit tables
    nodes: tuple[int, ...]  # where it may stand, in the network's order
    optional: bool  # whether building it is a decision
    min_kw: float
    max_kw: float
    min_kwh: float
    max_kwh: float

    @property
    def controllable(self) -> bool:
        return self.spec.kind == "storage" or self.spec.operation != "must_run"

    @property
    def has_schedule(self) -> bool:
        """Whether a plan decides anything for it period by period."""
        return self.controllable or bool(self.spec.inverter_kva_per_kw) or self.kvar_per_kw[0] < self.kvar_per_kw[1]

    @property
    def kvar_per_kw(self) -> tuple[float, float]:
        """The least and most reactive power for each kW of output."""
        spec = self.spec
        if spec.power_factor_lag or spec.power_factor_lead:
            return -_tangent(spec.power_factor_lead or 1.0), _tangent(spec.power_factor_lag or 1.0)
        fixed = _tangent(spec.power_factor) * (-1 if spec.absorbs_reactive else 1)
        return fixed, fixed

    @property
    def resting_kvar_per_kw(self) -> float:
        """Its fixed ratio, or none where it has the choice."""
        low, high = self.kvar_per_kw
        return low if low == high else 0.0

    @property
    def kvar_per_size(self) -> tuple[float, float]:
        """The least and most reactive power for each kW of size."""
        if self.spec.kind == "capacitor":
            return 0.0, 1.0
        if rating := self.spec.inverter_kva_per_kw:
            return -rating, rating
        return min(self.kvar_per_kw[0], 0.0), max(self.kvar_per_kw[1], 0.0)


def _tangent(power_factor: float) -> float:
    return math.tan(math.acos(power_factor))


def expand_units(spec: StudyFile, feeder: Feeder) -> tuple[Candidate, ...]:
    names = [unit.name for unit in spec.unit]
    candidates = []
    for table, unit in enumerate(spec.unit):
        if names.index(unit.name) != table:
            raise KeyedError(f"another unit table is named '{unit.name}'. Name each.", "unit", table, "name")
        _check(unit, table)
        nodes = _nodes(unit, table, feeder)
        sites = [(node,) for node in nodes] if unit.each_bus else [nodes] * unit.count
        min_kw, max_kw = _size_range(unit, table)
        if unit.duration_hours:
            min_kwh, max_kwh = min_kw * unit.duration_hours, max_kw * unit.duration_hours
        else:
            min_kwh, max_kwh = unit.size_kwh or unit.min_kwh, unit.size_kwh or unit.max_kwh or 0.0
        if unit.min_count > len(sites):
            raise KeyedError(f"exceeds the table's {len(sites)} units.", "unit", table, "min_count")
        # A unit that may shrink to nothing must also be able to shed its count and its standing cost.
        optional = unit.optional or (min_kw == 0 and (spec.limits.max_units is not None or unit.fuel_per_hour > 0))
        candidates += [Candidate(unit, table, site, optional, min_kw, max_kw, min_kwh, max_kwh) for site in sites]
    return tuple(candidates)


def _check(unit: Unit, table: int) -> None:
    def given(key: str) -> bool:
        return bool(getattr(unit, key) != Unit.model_fields[key].default)

    def refuse(key: str, cause: str) -> KeyedError:
        return KeyedError(cause, "unit", table, key)

    for key in filter(given, _FOREIGN_KEYS[unit.kind]):
        raise refuse(key, f"does not apply to a unit of kind '{unit.kind}'.")
    for key in filter(given, _EXCLUSIVE_KEYS):
        for other in filter(given, _EXCLUSIVE_KEYS[key]):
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
    if unit.kind == "storage" and not (unit.size_kwh or unit.max_kwh or unit.duration_hours):
        raise refuse("max_kwh", "storage needs `max_kwh`, `size_kwh` or `duration_hours`.")
    if unit.min_kwh > (unit.max_kwh or math.inf):
        raise refuse("min_kwh", "exceeds `max_kwh`.")
    if unit.soc_min >= unit.soc_max:
        raise refuse("soc_min", "must be below `soc_max`.")


def _size_range(unit: Unit, table: int) -> tuple[float, float]:
    low, high = unit.size_kw or unit.min_kw, unit.size_kw or unit.max_kw or 0.0
    if low > high:
        raise KeyedError("exceeds `max_kw`.", "unit", table, "min_kw")
    if step := unit.step_kw:
        low, high = math.ceil(low / step - 1e-9) * step, math.floor(high / step + 1e-9) * step
        if low > high or high == 0:
            raise KeyedError("no multiple of it lies between `min_kw` and `max_kw`.", "unit", table, "step_kw")
    return low, high


def _nodes(unit: Unit, table: int, feeder: Feeder) -> tuple[int, ...]:
    network = network_of(feeder)
    labels = [unit.bus] if unit.bus else unit.buses
    if labels is None:
        return tuple(node for node in real_nodes(feeder).tolist() if node >= network.sources)
    return tuple(sorted(find_nodes(feeder, labels, "unit", table, "bus" if unit.bus else "buses")))


def real_nodes(feeder: Feeder) -> Ints:
    """The nodes that are the user's own buses, as against a reader's star points and idle ends."""
    return np.flatnonzero(feeder.column("internal")[network_of(feeder).bus_of_node] == 0)


def find_nodes(feeder: Feeder, labels: list[str], *key: str | int) -> list[int]:
    """The nodes of the buses that a key names."""
    if len(set(labels)) < len(labels):
        raise KeyedError(f"names bus '{next(label for label in labels if labels.count(label) > 1)}' twice.", *key)
    try:
        positions = [feeder.position(label) for label in labels]
    except InputError as error:
        raise KeyedError(error.cause, *key) from error
    return [int(node) for node in network_of(feeder).node_of_bus[positions]]
