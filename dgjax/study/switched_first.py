"""A study on its feeder as switched for the least loss at the mean load, within the study's limits in every period."""

from dataclasses import replace

import numpy as np

from dgjax.arrays import Complexes, Ints
from dgjax.feeder.circuit_loading import Infeed, loaded
from dgjax.feeder.feeder import Feeder
from dgjax.study.study import Study, resolve_study
from dgjax.switching.limit_judge import SwitchingLimits
from dgjax.switching.limit_readings import Loads
from dgjax.switching.reconfigure import reconfigure_within


def switched_first(study: Study) -> Study:
    """With no new units, and the existing ones running as they do without a plan."""
    own = study.spec.limits
    limits = SwitchingLimits(
        study.voltage_limits,
        own.max_loading if own.thermal else None,
        own.branch_kva,
        own.unbalance,
        own.substation_mva,
    )
    loads = Loads(len(study.timeline), lambda periods: _drawn(study, periods), study.timeline.when)
    found = reconfigure_within(_at_mean_load(study), limits, loads)
    feeder = study.feeder.with_open_branches({k for k, each in enumerate(found.feeder.branches) if not each.closed})
    notes = [
        f"Reconfigured first: loss at the mean load goes from {found.loss_before_kw:.4g} to {found.loss_kw:.4g} kW, "
        f"and the lowest voltage from {found.v_min_before_pu:.4f} to {found.v_min_pu:.4f} pu. "
        f"Open branches: {', '.join(found.open_branches) or 'none'}.",
        f"As given, with no new units, {'; '.join(found.breaches_before) or 'the feeder keeps its limits'}.",
        *found.notes,
    ]
    warnings = tuple(f"With no new units, {text[0].lower()}{text[1:]}" for text in found.warnings)
    return replace(resolve_study(study.name, study.origin, study.spec, feeder), notes=tuple(notes), warnings=warnings)


def _drawn(whole: Study, periods: Ints) -> Complexes:
    study = whole.with_periods(whole.timeline.take(periods))
    fed = zip(study.assets, study.unplanned[0] + 1j * study.unplanned[1], strict=True)
    if study.feeder.circuit:
        kw, kvar = study.leg_powers()
        legs = ((study.connections.legs[asset.nodes[0]], kva) for asset, kva in fed)
        return np.vstack([kw + 1j * kvar, *(-kva / len(own) for own, kva in legs for _ in own)])
    parts = np.array(study.demand(reactive=False)) + 1j * np.array(study.demand(reactive=True))
    for asset, kva in fed:
        parts[2 if asset.is_impedance else 0, study.connections.node[asset.nodes[0]]] -= kva
    return np.asarray(parts[:, study.network.node_of_bus])


def _at_mean_load(study: Study) -> Feeder:
    weights = study.periods.expected_hours / study.periods.expected_hours.sum()
    mean, generation_kw = (study.load_factor @ weights)[:, None], np.zeros(study.network.nodes)
    if circuit := study.feeder.circuit:
        infeeds = [
            Infeed(
                study.connections.legs[asset.nodes[0]], complex(p_kw @ weights, q_kvar @ weights), asset.is_impedance
            )
            for asset, p_kw, q_kvar in zip(study.assets, *study.unplanned, strict=True)
        ]
        kw, kvar = study.leg_powers(mean)
        circuit = replace(circuit, legs=replace(circuit.legs, kw=kw[:, 0], kvar=kvar[:, 0]))
        return replace(study.feeder, circuit=loaded(circuit, np.ones(study.network.nodes), infeeds))
    for asset, p_kw in zip(study.assets, study.unplanned[0], strict=True):
        generation_kw[study.connections.node[asset.nodes[0]]] += p_kw @ weights
    (load_kw, own_kw), (load_kvar, own_kvar) = (study.node_powers(reactive, mean) for reactive in (False, True))
    mean_buses = tuple(
        replace(
            bus,
            load_kw=load_kw[node, 0],
            load_kvar=load_kvar[node, 0],
            generation_kw=own_kw[node, 0] + generation_kw[node],
            generation_kvar=own_kvar[node, 0],
        )
        for bus, node in zip(study.feeder.bus_data, study.network.node_of_bus, strict=True)
    )
    return replace(study.feeder, bus_data=mean_buses)
