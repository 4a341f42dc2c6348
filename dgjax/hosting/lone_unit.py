"""A study cut down to one of its new units, beside those that exist."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dgjax.errors import InputError, some_of, suggest
from dgjax.hosting.hosted_unit import OBJECTIVES, named_buses
from dgjax.study.fields import MAX_KW
from dgjax.study.study import Study
from dgjax.study.unit_schema import Unit

_OF_A_PLAN = {"count", "each_bus", "optional", "min_count", "size_kw", "min_kw", "step_kw", "available_kw"}


def with_lone_unit(study: Study, name: str | None, buses: Iterable[str | int] | None, max_kw: float | None) -> Study:
    """That unit comes first. Its size is free up to `max_kw`, or else up to its table's."""
    table = _table(study, name)
    unit: dict[str, Any] = table.model_dump(exclude_unset=True, exclude=_OF_A_PLAN)
    unit["max_kw"] = (table.max_kw or MAX_KW) if max_kw is None else max_kw
    if table.available_kw is not None and table.size_kw:
        unit["availability"] = (np.array(table.available_kw) / table.size_kw).tolist()
    if buses is not None:
        unit |= {"bus": None, "buses": named_buses(study.feeder, buses)}
    existing = [each.model_dump(exclude_unset=True) for each in study.spec.unit if each.existing]
    alone = study.changed(
        unit=[unit, *existing],
        flexible_load=[],
        objectives=["loss"],
        limits={"max_units": None, "distinct_buses": False},
        uncertainty={"worst_case": []},
    )
    if len(alone.timeline) != len(study.timeline):
        raise InputError(
            f"only what is left out has {len(study.timeline):,} periods. Give '{table.name}' an `availability`, or "
            "[periods] a `load`, of that length.",
            file=study.origin,
        )
    if not alone.timeline.availability[0].any():
        raise InputError(f"the availability of '{table.name}' is 0 in every period.", file=study.origin)
    return replace(alone, notes=(*study.notes, *_notes(study, table)))


def _table(study: Study, name: str | None) -> Unit:
    fitting = {each.name: each for each in study.spec.unit if each.kind in OBJECTIVES and not each.existing}
    if not fitting:
        raise InputError("has no [[unit]] that is a new generator or a new load.", file=study.origin)
    if name is None and len(fitting) > 1:
        raise InputError(f"has several new units: {some_of(list(fitting))}. Name one with --unit.", file=study.origin)
    if name is not None and name not in fitting:
        raise InputError(f"has no new generator or load '{name}'. {suggest(name, fitting)}", file=study.origin)
    return fitting[next(iter(fitting)) if name is None else name]


def _notes(study: Study, table: Unit) -> list[str]:
    notes, others = [], [each for each in study.spec.unit if each is not table]
    if absent := [each.name for each in others if not each.existing]:
        notes.append(f"The study's other new units are left out: {some_of(absent)}.")
    if study.spec.flexible_load or any(unit.existing and unit.has_schedule for unit in study.units):
        notes.append("Existing units and flexible loads run as they do with no plan.")
    if any(unit.spec is table and unit.has_schedule for unit in study.units):
        notes.append(
            f"'{table.name}' is given no schedule: it offers all that is available, at its fixed power factor."
        )
    return notes
