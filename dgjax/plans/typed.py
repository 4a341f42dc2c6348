"""A plan as a user types it, or as a result holds it, turned into decisions. What it leaves out runs by default."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AliasChoices, Field, PlainValidator

from dgjax.arrays import Floats
from dgjax.errors import some_of, suggest
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.spelling import spelt_as
from dgjax.study.candidates import Candidate, find_nodes
from dgjax.study.documents import KeyedError, located, validated
from dgjax.study.fields import MAX_KW, InSeries, Kw, Label, Series, Table
from dgjax.study.schema import Kind
from dgjax.study.study import Study

SignedSeries = Annotated[Series, PlainValidator(InSeries(-MAX_KW, MAX_KW))]


class TypedUnit(Table):
    name: Label | None = None
    bus: Label | None = None
    kind: Kind | None = None
    size_kw: Kw | None = None
    size_kvar: Kw | None = None
    energy_kwh: Kw | None = None
    p_kw: SignedSeries | None = None
    q_kvar: SignedSeries | None = None
    stored_kwh: SignedSeries | None = None


class TypedShift(Table):
    name: Label | None = None
    bus: Label
    shift_kw: SignedSeries


class TypedPlan(Table):
    """Its lists go by the study file's names, or by the result's."""

    unit: list[TypedUnit] = Field([], validation_alias=AliasChoices("unit", "units"))
    flexible_load: list[TypedShift] = Field([], validation_alias=AliasChoices("flexible_load", "flexible_loads"))
    objectives: dict[str, float] = Field(default={})  # ignored, so that an entry of a front can be pasted


def to_decisions(study: Study, document: Mapping[str, Any], file: object = "plan", text: str = "") -> Decisions:
    typed = validated(TypedPlan, document, file, text)
    plan = no_new_units(study)
    plan.built[0] = [not unit.optional for unit in study.units]
    free = list(range(len(study.units)))
    with located(file, text):
        for position, entry in enumerate(typed.unit):
            u = _match(study, entry, position, free, plan)
            free.remove(u)
            _set_size(study.units[u], entry, position, plan, u)
            _set_schedule(study, entry, position, plan, u)
        flexible = [load.bus for load in study.spec.flexible_load]
        shifts = [shift.model_copy(update={"bus": spelt_as(shift.bus, flexible)}) for shift in typed.flexible_load]
        for position, shift in enumerate(shifts):
            if shift.bus not in flexible:
                cause = f"the study has no flexible load at bus '{shift.bus}'. {suggest(shift.bus, flexible)}"
                raise KeyedError(cause, "flexible_load", position, "bus")
            if any(shift.bus == earlier.bus for earlier in shifts[:position]):
                raise KeyedError(f"bus '{shift.bus}' is listed twice.", "flexible_load", position, "bus")
            values = _series(study, shift.shift_kw, "flexible_load", position, "shift_kw")
            plan.shift_kw[0, flexible.index(shift.bus)] = values
    return plan


def _match(study: Study, entry: TypedUnit, position: int, free: list[int], plan: Decisions) -> int:
    """The first unit of the study, not yet used, that the entry can mean. Also sites it."""
    names = [unit.name for unit in study.spec.unit]
    entry = entry.model_copy(update={"name": entry.name and spelt_as(entry.name, names)})
    if entry.name is not None and entry.name not in names:
        raise KeyedError(
            f"the study has no unit '{entry.name}'. {suggest(entry.name, names)}", "unit", position, "name"
        )
    named = [u for u, unit in enumerate(study.units) if entry.name in (None, unit.spec.name)]
    if entry.bus is None:
        if len({node for u in named for node in study.units[u].nodes}) != 1:
            raise KeyedError("this key is required.", "unit", position, "bus")
        node = study.units[named[0]].nodes[0]
    else:
        [node] = find_nodes(study.feeder, [entry.bus], "unit", position, "bus")
    fitting = [u for u in named if node in study.units[u].nodes]
    if not fitting:
        buses = [study.network.labels[node] for node in sorted({node for u in named for node in study.units[u].nodes})]
        raise KeyedError(f"the study allows this unit only at {some_of(buses) or 'no bus'}.", "unit", position, "bus")
    if len(options := dict.fromkeys(study.units[u].spec.name for u in fitting)) > 1:
        raise KeyedError(f"say which unit this is: {some_of(list(options))}.", "unit", position, "name")
    if not (unused := [u for u in fitting if u in free]):
        raise KeyedError(f"is one more than the study's {len(fitting)} of this unit.", "unit", position)
    plan.node[0, unused[0]] = node
    return unused[0]


def _set_size(unit: Candidate, entry: TypedUnit, position: int, plan: Decisions, u: int) -> None:
    kind = unit.spec.kind
    foreign = {
        "generator": "size_kvar energy_kwh stored_kwh",
        "storage": "size_kvar",
        "capacitor": "energy_kwh stored_kwh",
    }
    for key in foreign[kind].split():
        if getattr(entry, key) is not None:
            raise KeyedError(f"does not apply to a unit of kind '{kind}'.", "unit", position, key)
    if entry.kind not in (None, kind):
        raise KeyedError(f"the study's unit '{unit.spec.name}' is of kind '{kind}'.", "unit", position, "kind")
    size = next((size for size in (entry.size_kvar, entry.size_kw, unit.spec.size_kw) if size is not None), None)
    if size is None:
        raise KeyedError("this key is required.", "unit", position, "size_kw")
    energy_kwh = entry.energy_kwh
    if energy_kwh is None:
        if unit.spec.max_kwh:
            raise KeyedError("this key is required.", "unit", position, "energy_kwh")
        energy_kwh = unit.spec.size_kwh or size * (unit.spec.duration_hours or 0)
    plan.built[0, u], plan.size_kw[0, u], plan.energy_kwh[0, u] = 1, size, energy_kwh


def _set_schedule(study: Study, entry: TypedUnit, position: int, plan: Decisions, u: int) -> None:
    unit, full = study.units[u], plan.size_kw[0, u] * study.availability[u]
    kind = unit.spec.kind

    def given(key: str, default: Floats) -> Floats:
        series = getattr(entry, key)
        return default if series is None else _series(study, series, "unit", position, key)

    p_kw = plan.p_kw[0, u] = given("p_kw", full * (kind == "generator"))
    if kind == "capacitor" and p_kw.any():
        raise KeyedError("a capacitor has no active power.", "unit", position, "p_kw")
    plan.q_kvar[0, u] = given("q_kvar", full if kind == "capacitor" else p_kw * unit.resting_kvar_per_kw)
    if kind == "storage":
        plan.stored_kwh[0, u] = given("stored_kwh", _lowest_charge(study, unit, p_kw, plan.energy_kwh[0, u]))


def _lowest_charge(study: Study, unit: Candidate, p_kw: Floats, energy_kwh: float) -> Floats:
    """The stored energy that a schedule implies if each day just touches the lowest state of charge."""
    gain_kw = -p_kw * np.where(p_kw < 0, unit.spec.charge_efficiency, 1 / unit.spec.discharge_efficiency)
    by_day = np.cumsum((gain_kw * study.periods.duration).reshape(-1, study.periods.steps), axis=1)
    return np.ravel(by_day - by_day.min(axis=1, keepdims=True) + unit.spec.soc_min * energy_kwh)


def _series(study: Study, series: Series, *key: str | int) -> Floats:
    periods = study.periods
    if isinstance(series, str):
        raise KeyedError(f"should be a number or a list of numbers, not '{series}'.", *key)
    if isinstance(series, list) and len(series) not in (len(periods), periods.steps):
        raise KeyedError(f"has {len(series)} values, but the study has {len(periods)} periods.", *key)
    return np.resize(np.array(series, dtype=float), len(periods))
