"""A plan's list of units, which all kinds of `[[unit]]` share."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, cast

from dgjax.arrays import Floats
from dgjax.errors import some_of, suggest
from dgjax.plans.decisions import Decisions
from dgjax.plans.kinds import genes_of
from dgjax.plans.kinds.kind_genes import KindGenes, Listing, SignedSeries, typed_series
from dgjax.spelling import spelt_as
from dgjax.study.documents import KeyedError
from dgjax.study.fields import Kw, Label, Table
from dgjax.study.kinds import Kind
from dgjax.study.kinds.asset import find_nodes
from dgjax.study.kinds.candidate import Candidate
from dgjax.study.network_keys import Year
from dgjax.study.study import Study

Given = Callable[[str, Floats], Floats]  # a typed series by its key, or else the default
_KEYS_OF_SOME_KINDS = ("size_kvar", "energy_kwh", "stored_kwh")


class TypedUnit(Table):
    name: Label | None = None
    bus: Label | None = None
    phases: list[int] | None = None
    kind: Kind | None = None
    year: Year | None = None
    size_kw: Kw | None = None
    size_kvar: Kw | None = None
    energy_kwh: Kw | None = None
    p_kw: SignedSeries | None = None
    q_kvar: SignedSeries | None = None
    stored_kwh: SignedSeries | None = None


class UnitListing(Listing):
    table, stored_as, typed = "unit", "units", TypedUnit

    def read(self, study: Study, entries: Sequence[TypedUnit], plan: Decisions) -> None:
        free = list(range(len(study.units)))
        plan.built[0, free] = [not unit.optional for unit in study.units]
        for position, entry in enumerate(entries):
            u, node = _match(study, entry, position, free)
            plan.node[0, u] = node
            free.remove(u)
            _set_unit(study, u, entry, position, plan)

    def entries(self, study: Study, plan: Decisions) -> list[dict[str, Any]]:
        return [_entry(study, unit, plan, u) for u, unit in enumerate(study.units) if plan.built[u]]

    def restore(self, study: Study, entries: Sequence[Any], plans: Decisions, row: int) -> None:
        slots = iter(enumerate(study.units))  # a plan lists its units in the study's order
        for entry in entries:
            node = study.connections.with_phases(study.connections.number[entry.bus], entry.phases)
            at = row, next(u for u, slot in slots if slot.name == entry.name and node in slot.nodes)
            plans.node[at], plans.built[at] = node, 1
            plans.size_kw[at], plans.energy_kwh[at] = entry.size_kvar or entry.size_kw, entry.energy_kwh or 0
            plans.p_kw[at], plans.q_kvar[at], plans.stored_kwh[at] = entry.p_kw, entry.q_kvar, entry.stored_kwh or 0
            if study.staged_units:
                plans.standing[at] = study.periods.stage >= study.stages.years.index(entry.year or 0)


class UnitGenes(KindGenes):
    listing = UnitListing()
    plan_keys: ClassVar[tuple[str, ...]] = ()  # those that its entries have, of the keys that not every unit's do

    def typed_energy_kwh(self, unit: Candidate, size_kw: float) -> float | None:
        """The energy capacity of an entry that gives none; None if it must."""
        return 0.0

    def typed_schedule(self, study: Study, u: int, own: Decisions, given: Given) -> None:
        """Fill in one unit's schedule. By default it gives all that is available."""
        unit = study.units[u]
        own.p_kw[:] = given("p_kw", unit.feeds(own.size_kw * study.availability[u])[0])
        own.q_kvar[:] = given("q_kvar", own.p_kw * unit.resting_kvar_per_kw)


def _genes(unit: Candidate) -> UnitGenes:
    return cast("UnitGenes", genes_of(unit.kind))


def _entry(study: Study, unit: Candidate, plan: Decisions, u: int) -> dict[str, Any]:
    keys, size = _genes(unit).plan_keys, plan.size_kw[u]
    stage = study.periods.stage[plan.standing[u].index(1)] if study.staged_units else 0
    optional = {"size_kvar": size, "energy_kwh": plan.energy_kwh[u], "stored_kwh": plan.stored_kwh[u]}
    return {key: optional[key] for key in keys} | {
        "name": unit.name,
        "bus": study.connections.buses[plan.node[u]],
        "phases": study.connections.phases[plan.node[u]],
        "kind": unit.kind,
        "year": None if unit.existing else study.stages.years[stage],
        "size_kw": 0.0 if "size_kvar" in keys else size,
        "p_kw": plan.p_kw[u],
        "q_kvar": plan.q_kvar[u],
    }


def _match(study: Study, entry: TypedUnit, position: int, free: list[int]) -> tuple[int, int]:
    """The first unit of the study, not yet used, that the entry can mean, and its site."""
    names = [unit.name for unit in study.spec.unit]
    if (name := entry.name and spelt_as(entry.name, names)) is not None and name not in names:
        raise KeyedError(f"the study has no unit '{name}'. {suggest(name, names)}", "unit", position, "name")
    named = [u for u, unit in enumerate(study.units) if name in (None, unit.name)]
    allowed = sorted({node for u in named for node in study.units[u].nodes})
    if entry.bus is None and len(allowed) != 1:
        raise KeyedError("this key is required.", "unit", position, "bus")
    node = allowed[0] if entry.bus is None else _point(study, entry.bus, entry.phases, position)
    if not (fitting := [u for u in named if node in study.units[u].nodes]):
        buses = [study.connections.labels[node] for node in allowed]
        buses = [label for label in buses if label.startswith(f"{entry.bus}.")] or buses
        raise KeyedError(f"the study allows this unit only at {some_of(buses) or 'no bus'}.", "unit", position, "bus")
    if len(options := dict.fromkeys(study.units[u].name for u in fitting)) > 1:
        raise KeyedError(f"say which unit this is: {some_of(list(options))}.", "unit", position, "name")
    if not (unused := [u for u in fitting if u in free]):
        raise KeyedError(f"is one more than the study's {len(fitting)} of this unit.", "unit", position)
    return unused[0], node


def _point(study: Study, bus: str, phases: list[int] | None, position: int) -> int:
    """A bus, or one phase of it, which may also be written as "632.1"."""
    connections = study.connections
    if phases is None and connections.number.get(bus, -1) >= study.network.nodes:
        return connections.number[bus]
    [node] = find_nodes(study.feeder, [bus], "unit", position, "bus")
    if (point := connections.with_phases(node, phases)) is None:
        choices = dict.fromkeys(connections.phases[at] for at in (node, *connections.points_at(node, 1)))
        raise KeyedError(
            f"a unit at bus '{bus}' can be on {' or '.join(str(list(each)) for each in choices)}.",
            "unit",
            position,
            "phases",
        )
    return point


def _set_unit(study: Study, u: int, entry: TypedUnit, position: int, plan: Decisions) -> None:
    unit, genes = study.units[u], _genes(study.units[u])
    for key in _KEYS_OF_SOME_KINDS:
        if key not in genes.plan_keys and getattr(entry, key) is not None:
            raise KeyedError(f"does not apply to a unit of kind '{unit.kind}'.", "unit", position, key)
    if entry.kind not in (None, unit.kind):
        raise KeyedError(f"the study's unit '{unit.name}' is of kind '{unit.kind}'.", "unit", position, "kind")
    size = next((size for size in (entry.size_kvar, entry.size_kw, unit.spec.size_kw) if size is not None), None)
    if size is None:
        raise KeyedError("this key is required.", "unit", position, "size_kw")
    energy_kwh = genes.typed_energy_kwh(unit, size) if entry.energy_kwh is None else entry.energy_kwh
    if energy_kwh is None:
        raise KeyedError("this key is required.", "unit", position, "energy_kwh")
    plan.built[0, u], plan.size_kw[0, u], plan.energy_kwh[0, u] = 1, size, energy_kwh

    stage, allowed = study.stages.number(entry.year or 0, "unit", position, "year"), study.staged_units.get(u, [0])
    if entry.year is not None and stage not in allowed:
        raise KeyedError(
            f"the study has this unit from year {study.stages.years[allowed[0]]}.", "unit", position, "year"
        )
    stands = study.periods.stage >= max(stage, allowed[0])
    plan.standing[:, u : u + 1] = stands

    def given(key: str, default: Floats) -> Floats:
        return default * stands if (series := getattr(entry, key)) is None else typed_series(study, series, key)

    try:
        genes.typed_schedule(study, u, plan.of(u), given)
    except KeyedError as error:
        raise KeyedError(error.cause, "unit", position, *error.key) from error
