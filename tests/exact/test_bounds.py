"""A bound is never beyond a feasible plan: against enumeration, with a power flow that shares no code with dgjax."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from dgjax.solvers.exact import dual_bound
from dgjax.solvers.exact.bound_tree import BoundTree
from dgjax.solvers.exact.effort import Clock, Work
from dgjax.solvers.exact.relaxed_study import RelaxedStudy, relaxed_model
from support.flow_networks import newton, random_feeder
from support.studies import EVERYTHING, random_plans

import dgjax
from dgjax.plans.instance import Instance
from dgjax.plans.values import load_values

STEP_KW, STEPS, SITES = 900, 3, ("b3", "b5", "b6", "b7")
OBJECTIVES = ("loss", "voltage_deviation", "hosting", "peak_import", "capacity")


def feeder_of(seed, links=0):
    """Odd seeds have taps, shunts, generators and voltage-dependent loads."""
    feeder = random_feeder(seed, buses=8, sources=1, links=links, plain=seed % 2 == 0)
    return replace(
        feeder, branches=tuple(replace(branch, rating_kva=None, rated_by_current=False) for branch in feeder.branches)
    )


def enumerated(feeder, power_factor):
    """Every plan of two units: its lowest and highest voltage, its largest flow, and its objectives, minimised."""
    supplied = [k for k, bus in enumerate(feeder.bus_data) if bus.label != "b0"]
    choices = [(SITES[0], 0), *itertools.product(SITES, STEP_KW * np.arange(1, STEPS + 1))]
    rows, kvar_per_kw = [], math.tan(math.acos(power_factor))
    for plan in itertools.combinations_with_replacement(choices, 2):
        fed_kw = np.zeros(len(feeder.bus_data))
        for bus, size_kw in plan:
            fed_kw[feeder.position(bus)] += size_kw
        buses = [
            replace(bus, generation_kw=bus.generation_kw + kw, generation_kvar=bus.generation_kvar + kw * kvar_per_kw)
            for bus, kw in zip(feeder.bus_data, fed_kw, strict=True)
        ]
        planned = replace(feeder, bus_data=tuple(buses))
        flow = newton(planned, planned.net_load_kw, planned.net_load_kvar)
        v, largest_kva = flow.v_pu[supplied], np.abs([flow.from_kva, flow.to_kva]).max()
        values = flow.loss_kw, ((flow.v_pu - 1) ** 2).sum(), -fed_kw.sum(), flow.source_kva.real.sum(), fed_kw.sum()
        rows.append((v.min(), v.max(), largest_kva, *values))
    return np.array(rows)


def case(seed, links=0):
    """A study whose limits rule out about half the plans, and the best value of each objective."""
    feeder = feeder_of(seed, links)
    table = enumerated(feeder, power_factor := 1.0 if seed % 3 else 0.9)
    v_min, v_max, kva = (float(np.quantile(table[:, k], share)) for k, share in enumerate((0.15, 0.7, 0.85)))
    limits = {"v_min": v_min - 1e-4, "v_max": v_max + 1e-4, "branch_kva": kva + 1}
    feasible = (table[:, 0] >= limits["v_min"]) & (table[:, 1] <= limits["v_max"]) & (table[:, 2] <= kva + 1)
    unit = {"count": 2, "buses": list(SITES), "max_kw": STEPS * STEP_KW, "step_kw": STEP_KW}
    document = {"objectives": list(OBJECTIVES), "limits": limits, "unit": [unit | {"power_factor": power_factor}]}
    best = table[feasible, 3:].min(axis=0) / [1, (limits["v_max"] - limits["v_min"]) ** 2, 1, 1, 1]
    return Instance(dgjax.load_study(document, feeder=feeder)), best


def bounds_as_it_grows(relaxed, k, best, cutoff, nodes, stronger=False):
    """Over the size of the best value. The tree is told of no plan, so nothing holds its bound down but the truth."""
    unit = abs(best) or 1.0
    posed = relaxed.pose(k, np.full(len(OBJECTIVES), unit), {}, stronger)
    tree, bounds = BoundTree(posed.program, posed.layout, best / unit + cutoff, Work(), Clock(math.inf)), []
    while tree.can_rise(best / unit - 1e-5) and tree.nodes < nodes:
        tree.step(lambda *_: math.inf, 0.0)
        bounds.append(tree.bound)
    return np.array([*bounds, tree.bound]) - best / unit


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_rises_to_the_best_plan_and_never_beyond(seed):
    instance, best = case(seed)
    relaxed = RelaxedStudy(instance)
    for k, name in enumerate(OBJECTIVES):
        beyond = bounds_as_it_grows(relaxed, k, best[k], (0.01, 0.5, math.inf)[(seed + k) % 3], nodes=600)
        assert beyond.max() < 1e-7, name
        assert beyond[-1] > -1e-3, name
        assert bounds_as_it_grows(relaxed, k, best[k], 0.01, nodes=5, stronger=True).max() < 1e-7, name


@pytest.mark.parametrize("seed", [6, 7])
def test_a_bound_holds_on_a_meshed_feeder(seed):
    instance, best = case(seed, links=2)
    relaxed = RelaxedStudy(instance)
    for k, name in enumerate(OBJECTIVES):
        assert -np.inf < bounds_as_it_grows(relaxed, k, best[k], 0.5, nodes=30).max() < 1e-7, name


@pytest.mark.parametrize("iterations", [1, 3, 6])
def test_a_bound_holds_when_the_conic_solver_does_not_converge(monkeypatch, iterations):
    monkeypatch.setattr(dual_bound, "_MOST_ITERATIONS", iterations)
    instance, best = case(1)
    relaxed = RelaxedStudy(instance)
    for k, name in enumerate(OBJECTIVES):
        assert bounds_as_it_grows(relaxed, k, best[k], 0.5, nodes=20).max() < 1e-7, name


def test_the_relaxation_holds_plans_with_every_feature():
    """Row by row in the Pyomo model, and then for each objective's bound on the plan's layout."""
    loose = {"v_min": 0.8, "v_max": 1.2, "substation_mva": 50, "no_export": False, "max_loading": 3}
    loose |= {"penetration": 0.6, "output_penetration": 0.6, "bus_kw": 900, "max_units": 6}
    study = dgjax.load_study(EVERYTHING, feeder=random_feeder(3, buses=10, ideal=1))
    instance = Instance(study.changed(limits=loose))
    plans = random_plans(instance, 24)
    inspected = instance.inspect(plans)
    rows = np.flatnonzero(inspected.scores.feasible)[:3]
    assert len(rows) == 3

    m, relaxation = relaxed_model(instance)
    for row in rows:
        load_values(m, {name: values[row] for name, values in inspected.variables.items()})
        relaxation.complete_values()
        assert min(each.slack() for each in m.component_data_objects(pyo.Constraint, active=True)) > -1e-6

    relaxed, values = RelaxedStudy(instance), inspected.scores.objectives[rows[0]]
    for k, goal in enumerate(instance.goals):
        posed = relaxed.pose(k, np.maximum(np.abs(values), 1e-3), {}, stronger=k % 4 == 0)
        tree = BoundTree(posed.program, posed.layout, values[k] / posed.unit, Work(), Clock(math.inf))
        assert -np.inf < tree.bound_within(*posed.counts_of(plans.take(rows[:1]))) < tree.best + 1e-7, goal.name
