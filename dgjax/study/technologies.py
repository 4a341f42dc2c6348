"""Technology presets, and their merging into a study's units."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from dgjax.errors import suggest
from dgjax.spelling import spelt_as
from dgjax.study.documents import KeyedError
from dgjax.study.schema import StudyFile
from dgjax.study.unit_schema import NamedTechnology, Unit

# Ways to set reactive power exclude each other, so a layer that uses one drops those of the layers below.
_REACTIVE_KEYS = {"power_factor", "absorbs_reactive", "power_factor_lag", "power_factor_lead", "inverter_kva_per_kw"}
_RANGE_KEYS = {"power_factor_lag", "power_factor_lead"}


@cache
def presets() -> dict[str, NamedTechnology]:
    tables = tomllib.loads((files("dgjax.cases") / "presets" / "technologies.toml").read_text(encoding="utf-8"))
    return {name: NamedTechnology.model_validate(table) for name, table in tables.items()}


def with_technologies_merged(spec: StudyFile) -> StudyFile:
    """The study with each unit holding its own figures: the preset's, then the study's changes, then the unit's."""
    units = [_merged(unit, spec, position) for position, unit in enumerate(spec.unit)]
    for position, (own, unit) in enumerate(zip(spec.unit, units, strict=True)):
        # A technology's minimum is harmless under must_run, but a unit's own was meant to do something.
        if own.min_output and unit.operation == "must_run":
            cause = 'needs operation = "dispatchable"; by default a unit always gives all it can.'
            raise KeyedError(cause, "unit", position, "min_output")
    named = {unit.technology and spelt_as(unit.technology, spec.technology) for unit in spec.unit}
    for name in spec.technology.keys() - named - presets().keys():
        # Most likely a misspelt preset, whose changes would otherwise be lost without a word.
        if (hint := suggest(name, filter(None, named))).startswith("Did"):
            raise KeyedError(f"no unit names this technology. {hint}", "technology", name)
    return spec.model_copy(update={"unit": units, "technology": {}})


def _merged(unit: Unit, spec: StudyFile, position: int) -> Unit:
    if unit.technology is None:
        return unit
    name = spelt_as(unit.technology, [*spec.technology, *presets()])
    layers = [table[name] for table in (presets(), spec.technology) if name in table]
    if not layers:
        hint = suggest(unit.technology, [*spec.technology, *presets()])
        raise KeyedError(f"there is no technology '{unit.technology}'. {hint}", "unit", position, "technology")
    if (
        any(layer.needs_availability for layer in layers)
        and not {"availability", "available_kw"} & unit.model_fields_set
    ):
        cause = f"is required for '{unit.technology}': the share of its size that it gives, by period."
        raise KeyedError(cause, "unit", position, "availability")
    keys: dict[str, Any] = {}
    for layer in (*layers, unit):
        given = layer.model_dump(exclude_unset=True, exclude={"description", "needs_availability", "technology"})
        dropped = _overruled(keys, given)
        keys = {key: value for key, value in keys.items() if key not in dropped}
        if "emissions_kg_per_kwh" in given:
            given["emissions_kg_per_kwh"] = keys.get("emissions_kg_per_kwh", {}) | given["emissions_kg_per_kwh"]
        keys |= given
    return Unit.model_validate(keys)


def _overruled(below: dict[str, Any], given: dict[str, Any]) -> set[str]:
    """The keys of lower layers that cannot stand beside this layer's way to set reactive power."""
    fixed = {"power_factor", "absorbs_reactive"}
    dropped = (fixed | _RANGE_KEYS) if given.get("volt_var") else _RANGE_KEYS if given.get("volt_watt") else set()
    if given.keys() & _RANGE_KEYS:
        return _REACTIVE_KEYS - _RANGE_KEYS | {"volt_var", "volt_watt"}
    if "power_factor" in given or given.get("absorbs_reactive"):
        dropped = dropped | {"volt_var"}
    merged = {key: value for key, value in below.items() if key not in dropped} | given
    if merged.get("volt_var") or merged.get("volt_watt"):  # under a curve, a rating is no way to set it
        return dropped | (fixed if "power_factor" in given else set())
    return dropped | (_REACTIVE_KEYS if given.keys() & _REACTIVE_KEYS - {"absorbs_reactive"} else set())
