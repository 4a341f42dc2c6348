"""Studies that decide switches, upgrades and years, against enumeration and known optima."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support.changed_networks import as_built
from support.studies import WIDE

import dgjax
from dgjax.feeder.network import network_of

CANDIDATES = (2, 3, 4, 5, 6, 7, 9, 12, 27, 28)
CAPITAL = dict(zip(CANDIDATES, (41, 37, 29, 67, 23, 53, 47, 71, 59, 43), strict=True))
UPGRADES = [
    {"name": f"u{k}", "branches": [k], "impedance_factor": 0.4, "capital": 1000 * c} for k, c in CAPITAL.items()
]
V_MIN = 0.93


def lowest_voltages(load):
    """For each of the 1,024 sets of upgrades, by a sweep of this test's own."""
    network, taken = network_of(dgjax.load_feeder("ieee33")), np.array(list(product((0, 1), repeat=10)))
    feeder = dgjax.load_feeder("ieee33")
    z = np.tile(network.r + 1j * network.x, (len(taken), 1))
    z[:, [list(network.branch_of_line).index(k - 1) for k in CANDIDATES]] *= np.where(taken, 0.4, 1)
    beyond = np.zeros((network.nodes, network.lines))
    for k in range(network.lines):
        beyond[network.far[k]] = beyond[network.near[k]] + (np.arange(network.lines) == k)
    drawn = load * (feeder.net_load_kw + 1j * feeder.net_load_kvar)[network.bus_of_node] / network.base_kva
    v = np.ones((len(taken), network.nodes), complex)
    for _ in range(30):
        v = 1 - (z * ((drawn / v).conj() @ beyond)) @ beyond.T
    return taken, abs(v).min(axis=1)


def test_the_least_investment_is_that_of_enumeration_and_is_proven():
    taken, lowest = lowest_voltages(1.1)
    least = 1000 * (taken @ list(CAPITAL.values()))[lowest >= V_MIN].min()
    study = {"feeder": "ieee33", "objectives": ["investment"], "limits": {"v_min": V_MIN}, "upgrade": UPGRADES}
    result = dgjax.solve(study | {"periods": {"load": 1.1}}, solver="nsga2", population=100, generations=80)
    anchor = result.anchors["investment"]
    assert result.recommended.objectives["investment"] == anchor.value == pytest.approx(least)
    assert anchor.status == "proven"
    assert anchor.bound <= least
    assert sum(1000 * CAPITAL[int(each.branch)] for each in result.recommended.upgrades) == least


def test_the_present_value_over_two_stages_is_that_of_enumeration():
    (taken, now), (_, later) = lowest_voltages(1.0), lowest_voltages(1.25)
    cost = 1000 * taken @ list(CAPITAL.values())
    first, last = np.flatnonzero(now >= V_MIN), np.flatnonzero(later >= V_MIN)
    values = cost[first, None] + (cost[last] - cost[first, None]) / 1.08**10
    least = values[(first[:, None] & last) == first[:, None]].min()
    study = {"feeder": "ieee33", "objectives": ["investment"], "limits": {"v_min": V_MIN}, "upgrade": UPGRADES}
    result = dgjax.solve(
        study | {"stage": [{"year": 10, "load": 1.25}]}, solver="nsga2", population=100, generations=80
    )
    anchor = result.anchors["investment"]
    assert result.recommended.objectives["investment"] == pytest.approx(least)
    assert anchor.value == pytest.approx(least)
    assert 0.8 * least < anchor.bound <= least * (1 + 1e-9)
    assert {each.year for each in result.recommended.upgrades} == {0, 10}


def test_switching_with_the_plan_reaches_the_joint_optimum():
    study = {"feeder": "ieee33", "objectives": ["loss"], "reconfigure": "with_plan"}
    plan = dgjax.solve(
        study | {"unit": [{"count": 3, "max_kw": 3000}]}, population=200, generations=100, anchors=False
    ).recommended
    assert plan.objectives["loss"] == pytest.approx(50.718, abs=5e-4)
    assert plan.open_branches == ["11", "28", "31", "33", "34"]


def test_switches_alone_give_the_published_optimum_and_a_bound_below_it():
    study = {"feeder": "ieee33", "objectives": ["loss"], "reconfigure": "with_plan", "limits": {"v_min": 0.9}}
    result = dgjax.solve(study, solver="nsga2", population=40, generations=20)
    anchor = result.anchors["loss"]
    assert anchor.plan.open_branches == ["7", "9", "14", "32", "37"]
    assert 0.9 * 139.55 < anchor.bound <= anchor.value == pytest.approx(139.551, abs=1e-3)


def test_money_is_discounted_as_by_hand():
    study = {
        "feeder": "ieee33",
        "objectives": ["investment", "net_present_cost", "annual_cost"],
        "limits": WIDE,
        "grid": {"price": 0.1},
        "economics": {"interest_rate": 0.05, "horizon_years": 12},
        "stage": [{"year": 4, "load": 1.2}],
        "unit": [{"max_kw": 900, "capital_per_kw": 700, "lifetime_years": 20, "om_per_kw_year": 10}],
        "upgrade": [{"branches": [2], "r_ohm_per_km": 0.1, "capital_per_km": 8000, "length_km": {"2": 1.5}}],
    }
    plan = {"unit": [{"bus": 18, "size_kw": 500, "year": 4}], "upgrade": [{"branch": 2}]}
    checked, feeder = dgjax.check(study, plan), dgjax.load_feeder("ieee33")
    feeder = replace(feeder, branches=tuple(replace(b, r_ohm=0.15) if b.label == "2" else b for b in feeder.branches))
    p_kw, q_kvar = (np.outer([1, 1.2], each) for each in (feeder.net_load_kw, feeder.net_load_kvar))
    p_kw[1, 17] -= 500
    bought = 876 * (p_kw.sum(axis=1) + dgjax.power_flow(feeder, p_kw, q_kvar).loss_kw)
    running = sum((bought[0] if year <= 4 else bought[1] + 5000) / 1.05**year for year in range(1, 13))

    def worth(years):  # of 1 a year
        return (1 - 1.05**-years) / 0.05

    capital = 12_000 + 350_000 / 1.05**4
    remaining = (12_000 * worth(40 - 12) / worth(40) + 350_000 * worth(20 - 8) / worth(20)) / 1.05**12
    annual = 12_000 / worth(40) + 8 / 12 * (350_000 / worth(20) + 5000)
    assert checked.feasible
    assert list(checked.objectives.values()) == pytest.approx(
        [capital, capital + running - remaining, annual], rel=1e-7
    )


def test_a_year_of_data_is_judged_in_every_hour_of_every_stage():
    random = np.random.default_rng(0)
    load, sun = random.uniform(0.4, 1, 24 * 20), random.uniform(0, 1, 24 * 20)
    keys = {
        "feeder": "ieee33",
        "objectives": ["energy_loss", "investment"],
        "reconfigure": "with_plan",
        "limits": {"v_min": 0.935},
        "periods": {"load": load.tolist(), "representative_days": 1},
        "stage": [{"year": 5, "load": 1.3}],
        "unit": [{"max_kw": 900, "availability": sun.tolist(), "capital_per_kw": 1}],
        "upgrade": [{"branches": [2, 3, 18], "impedance_factor": 0.4, "capital": 1000}],
    }
    study = dgjax.load_study(keys)
    plan = {"open_branches": [7, 9, 14, 32, 37], "unit": [{"bus": 31, "size_kw": 600, "year": 5}]}
    checked = dgjax.check(study, plan | {"upgrade": [{"branch": 2, "year": 5}, {"branch": 18}]})
    built = dgjax.results.records.Plan(
        objectives={},
        units=[],
        open_branches=["7", "9", "14", "32", "37"],
        upgrades=[{"name": "upgrade", "branch": "2", "year": 5}, {"name": "upgrade", "branch": "18"}],
    )
    lost = broken = 0
    for year, growth, share in ((0, 1, 0.25), (5, 1.3, 0.75)):
        feeder = as_built(study, built, year)
        p_kw, q_kvar = (growth * np.outer(load, each) for each in (feeder.net_load_kw, feeder.net_load_kvar))
        p_kw[:, 30] -= 600 * sun * (year == 5)
        flows = dgjax.power_flow(feeder, p_kw, q_kvar)
        lost, broken = lost + share * flows.loss_kw.sum(), broken + share * (flows.v_pu.min(axis=1) < 0.935).sum()
    assert study.stand_in is not None
    assert checked.objectives == pytest.approx({"energy_loss": lost, "investment": 1000 + 1600 / 1.08**5})
    assert checked.replay.hours_in_violation == pytest.approx(broken)
    assert broken > 0
    assert checked.violations[0].where.count("year 5") == 1
