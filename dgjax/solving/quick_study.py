"""The study that a bare feeder and a number of units imply."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dgjax.feeder.connections import connections_of, tied_to_sources
from dgjax.feeder.feeder import Feeder
from dgjax.intake.base_case import solve_base_case
from dgjax.study.documents import updated
from dgjax.study.read_study import load_study
from dgjax.study.schema import Limits
from dgjax.study.study import Study
from dgjax.study.voltage_limits import with_feeders_limits

DEFAULT_OBJECTIVES = ["loss", "capacity"]


def quick_document(feeder: Feeder, units: int) -> dict[str, Any]:
    """Units as large as the whole load, and the usual voltage limits, widened to what the feeder has today."""
    flows, own_buses = solve_base_case(feeder), feeder.column("internal") == 0
    lowest, highest = np.nanmin(flows.v_min_pu[0, own_buses]), np.nanmax(flows.v_max_pu[0, own_buses])
    max_kw = math.ceil(abs(feeder.column("load_kw")).sum()) or 1000
    limits = _widened(feeder, lowest, highest)
    unit = {"count": units, "max_kw": max_kw} | _sites(feeder)
    return {"objectives": DEFAULT_OBJECTIVES, "limits": limits, "unit": [unit]}


def _sites(feeder: Feeder) -> dict[str, Any]:
    """Any size fits at a bus that is as good as the source, so a search for the most would end there."""
    if not (tied := tied_to_sources(feeder)):
        return {}
    connections = connections_of(feeder)
    others = [bus for node in connections.usual if (bus := connections.buses[node]) not in tied]
    return {"buses": others} if others else {}


def _widened(feeder: Feeder, lowest: float, highest: float) -> dict[str, Any]:
    usual = Limits()
    limits = {
        "v_min": min(usual.v_min, math.floor(lowest * 1000) / 1000),
        "v_max": max(usual.v_max, math.ceil(highest * 1000 - 1e-9) / 1000),
    }
    own = with_feeders_limits(usual, feeder)
    return limits | {
        f"feeder_{key}": True for key in limits if getattr(own, f"feeder_{key}") and limits[key] == getattr(usual, key)
    }


def quick_study(feeder: Feeder, units: int, changes: Mapping[str, Any], unit_changes: Mapping[str, Any]) -> Study:
    def study_of(plain: dict[str, Any]) -> Study:
        document = updated(plain, changes)
        document["limits"] = {key: value for key, value in document["limits"].items() if key not in unstated}
        return load_study(document | {"unit": [document["unit"][0] | dict(unit_changes)]}, feeder=feeder)

    plain, unstated = quick_document(feeder, units), {f"feeder_{key}" for key in changes.get("limits", {})}
    study = study_of(plain)
    if len(study.timeline) > 1 and len(unstated) < 2:
        from dgjax.replaying.voltage_range import voltage_range  # which a study of one period loads without

        if (widened := _widened(feeder, *voltage_range(study))) != plain["limits"]:
            study = study_of(plain | {"limits": widened})
    limits, unit, usual = study.spec.limits, study.spec.unit[0], Limits()
    but = " but the source's own busbars" * ("buses" in plain["unit"][0])
    note = (
        f"With no study file: {units} unit(s) of up to {unit.max_kw:,g} kW at power factor {unit.power_factor:g}, "
        f"at any bus{but}; voltages within {limits.v_min:g} to {limits.v_max:g} pu"
    )
    defaults = {key for key in ("v_min", "v_max") if key not in changes.get("limits", {})}
    if any(getattr(limits, key) != getattr(usual, key) for key in defaults):
        span = "over the profile" if len(study.timeline) > 1 else "today"
        note += f", widened to what the feeder has {span} (--v-min and --v-max set them)"
    return replace(study, name=feeder.name, origin=feeder.origin, notes=(f"{note}.", *study.notes))
