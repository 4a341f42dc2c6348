"""A feeder's power flow as it stands, as the figures that `dgjax flow` prints."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.checking.control_readings import named_positions
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.flow.api import Flows, phasors_of
from dgjax.flow.phases.circuit_flows import conductor_loading
from dgjax.intake.base_case import solve_base_case
from dgjax.study.schema import Limits
from dgjax.study.voltage_limits import stated_limit_notes, voltage_limits, with_feeders_limits

_ROUNDING = 1e-8  # a source held exactly at a limit does not violate it


class _Readings(NamedTuple):
    values: Floats
    at: Ints  # the bus or the branch of each
    places: list[dict[str, str]]


def summarise_base_case(feeder: Feeder, given: Mapping[str, float]) -> dict[str, Any]:
    """What `dgjax flow --json` prints. `given` may hold `v_min` and `v_max`."""
    limits = with_feeders_limits(Limits.model_validate(given), feeder)
    flows = solve_base_case(feeder)
    own = [k for k, bus in enumerate(feeder.bus_data) if not bus.internal]
    buses = [feeder.buses[k] for k in own]
    voltages, loadings, more = _by_phase(feeder, feeder.circuit, flows) if feeder.circuit else _balanced(feeder, flows)
    v_pu, loading = voltages.values, loadings.values
    v_min, v_max = (side[network_of(feeder).node_of_bus[voltages.at]] for side in voltage_limits(limits, feeder))
    low, high = int(np.argmin(v_pu)), int(np.argmax(v_pu))
    worst = int(np.argmax(loading)) if len(loading) else None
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
        **_prefixed("v_min", voltages.places[low]),
        "v_max_pu": float(v_pu[high]),
        **_prefixed("v_max", voltages.places[high]),
        "max_loading": None if worst is None else float(loading[worst]),
        **_prefixed("max_loading", {"branch": None} if worst is None else loadings.places[worst]),
        "limits_pu": {"v_min": sorted({*v_min.tolist()}), "v_max": sorted({*v_max.tolist()})},
        "violations": [
            *_beyond("v_min", voltages, v_min - v_pu),
            *_beyond("v_max", voltages, v_pu - v_max),
            *_beyond("thermal", loadings, loading - 1),
        ],
        "v_pu": dict(zip(buses, flows.v_pu[0, own].tolist(), strict=True)),
        **more,
        **named_positions(feeder.control_names, {kind: each[0] for kind, each in flows.positions._asdict().items()}),
        "notes": [*feeder.notes, *stated_limit_notes(limits, feeder)],
        "warnings": list(feeder.warnings),
    }


def _balanced(feeder: Feeder, flows: Flows) -> tuple[_Readings, _Readings, dict[str, Any]]:
    own = np.flatnonzero(feeder.column("internal") == 0)
    rated = np.flatnonzero([bool(branch.closed and branch.rating_kva) for branch in feeder.branches])
    loading = np.nan_to_num(flows.loading[0, rated]) if len(rated) else np.zeros(0)
    return (
        _Readings(flows.v_pu[0, own], own, [{"bus": feeder.buses[k]} for k in own]),
        _Readings(loading, rated, [{"branch": feeder.branches[k].label} for k in rated]),
        {},
    )


def _by_phase(feeder: Feeder, circuit: Circuit, flows: Flows) -> tuple[_Readings, _Readings, dict[str, Any]]:
    """Each customer voltage, and the worst conductor of each branch."""
    matrices, customers, z = matrices_of(circuit), circuit.customers, phasors_of(flows)[0]
    v = z[: len(circuit.nodes)]
    v_pu = np.abs(matrices.across(customers) @ v)
    places = [{"bus": feeder.buses[bus], "phase": customers.phase_name(k)} for k, bus in enumerate(customers.bus)]
    by_bus: dict[str, dict[str, float]] = {}
    for place, value in zip(places, v_pu.tolist(), strict=True):
        by_bus.setdefault(place["bus"], {})[place["phase"]] = value
    conductors, loading = matrices.conductors, conductor_loading(circuit, z[:, None])[:, 0]
    rated = [
        k for k in np.argsort(loading) if not np.isnan(loading[k]) and feeder.branches[conductors.branch[k]].closed
    ]
    worst = dict(sorted({conductors.branch[k]: k for k in rated}.items()))
    wires = [
        {"branch": feeder.branches[branch].label, "phase": circuit.nodes[conductors.node[k]].rpartition(".")[2]}
        for branch, k in worst.items()
    ]
    more = {
        "nodes": len(circuit.nodes),
        "v_phase_pu": by_bus,
        "v_node_pu": dict(zip(circuit.nodes, np.abs(v).tolist(), strict=True)),
        "taps": {},
    }
    loadings = _Readings(loading[list(worst.values())], np.array(list(worst)), wires)
    return _Readings(v_pu, customers.bus, places), loadings, more


def _prefixed(figure: str, place: Mapping[str, str | None]) -> dict[str, str | None]:
    return {f"{figure}_{key}": label for key, label in place.items()}


def _beyond(limit: str, readings: _Readings, excess: Floats) -> list[dict[str, Any]]:
    worst_first = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > _ROUNDING)]
    return [{"limit": limit, **readings.places[k], "value": float(readings.values[k])} for k in worst_first]
