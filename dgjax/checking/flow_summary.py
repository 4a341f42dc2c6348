"""A feeder's power flow as it stands, as the figures that `dgjax flow` prints."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.intake.base_case import solve_base_case
from dgjax.study.schema import Limits
from dgjax.study.voltage_limits import stated_limit_notes, voltage_limits, with_feeders_limits

_ROUNDING = 1e-8  # a source held exactly at a limit does not violate it


def summarise_base_case(feeder: Feeder, given: Mapping[str, float]) -> dict[str, Any]:
    """What `dgjax flow --json` prints. `given` may hold `v_min` and `v_max`."""
    limits = with_feeders_limits(Limits.model_validate(given), feeder)
    flows = solve_base_case(feeder)
    own = [k for k, bus in enumerate(feeder.bus_data) if not bus.internal]
    buses, v_pu = [feeder.buses[k] for k in own], flows.v_pu[0, own]
    v_min, v_max = (side[network_of(feeder).node_of_bus[own]] for side in voltage_limits(limits, feeder))
    low, high = int(np.argmin(v_pu)), int(np.argmax(v_pu))
    rated = any(branch.closed and branch.rating_kva for branch in feeder.branches)
    loading = np.nan_to_num(flows.loading[0]) if rated else np.zeros(len(feeder.branches))
    closed = sum(branch.closed for branch in feeder.branches)
    return {
        "feeder": feeder.name,
        "buses": len(buses),
        "closed_branches": closed,
        "open_branches": len(feeder.branches) - closed,
        "sources": len(feeder.sources),
        "converged": True,
        **{field: float(feeder.column(field).sum()) for field in ("load_kw", "load_kvar", "generation_kw")},
        "loss_kw": float(flows.loss_kw[0]),
        "v_min_pu": float(v_pu[low]),
        "v_min_bus": buses[low],
        "v_max_pu": float(v_pu[high]),
        "v_max_bus": buses[high],
        "max_loading": float(loading.max()) if rated else None,
        "max_loading_branch": feeder.branches[int(np.argmax(loading))].label if rated else None,
        "limits_pu": {"v_min": sorted({*v_min.tolist()}), "v_max": sorted({*v_max.tolist()})},
        "violations": [
            *_beyond("v_min", "bus", buses, v_pu, v_min - v_pu),
            *_beyond("v_max", "bus", buses, v_pu, v_pu - v_max),
            *_beyond("thermal", "branch", [branch.label for branch in feeder.branches], loading, loading - 1),
        ],
        "v_pu": dict(zip(buses, v_pu.tolist(), strict=True)),
        "notes": [*feeder.notes, *stated_limit_notes(limits, feeder)],
        "warnings": list(feeder.warnings),
    }


def _beyond(limit: str, kind: str, labels: Sequence[str], values: Floats, excess: Floats) -> list[dict[str, Any]]:
    worst_first = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > _ROUNDING)]
    return [{"limit": limit, kind: labels[k], "value": float(values[k])} for k in worst_first]
