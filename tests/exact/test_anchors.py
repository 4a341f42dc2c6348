"""Anchors, bounds and the ε-constraint front, against optima found by other means."""

import itertools

import numpy as np
import pytest
from dgjax.solvers.exact import site_search
from scipy.optimize import linprog, minimize_scalar
from support.feeder_files import matpower_case
from support.studies import QUICK, WIDE, everything, siting, two_buses

import dgjax
from dgjax.checking.review import Reviewer
from dgjax.plans.instance import Instance
from dgjax.plans.typed import to_decisions
from dgjax.solving.anchoring import anchor_records, find_optima, with_bounds

PATIENT = 600  # seconds: a busy machine must not cut a search short


def anchors_of(study, certify=False):
    instance = Instance(study)
    optima = find_optima(instance, seconds=PATIENT)
    return anchor_records(instance, with_bounds(instance, optima, PATIENT, print) if certify else optima)


# From ranking every set of sites by a quadratic loss model and sizing the best 150 exactly.
@pytest.mark.parametrize(
    ("case", "units", "loss_kw"),
    [
        *[("case33bw", 1, 103.966), ("case33bw", 2, 85.910), ("case33bw", 3, 71.457)],
        *[("case69", 1, 83.221), ("case69", 2, 71.675), ("case69", 3, 69.426)],
    ],
)
def test_least_loss(case, units, loss_kw):
    anchor = anchors_of(siting(matpower_case(case), units, ["loss"]))["loss"]
    assert (anchor.value, anchor.status, anchor.bound) == (pytest.approx(loss_kw, abs=0.002), "local", None)


def test_the_least_loss_is_proven():
    anchors = anchors_of(siting(units=2), certify=True)
    assert [anchor.status for anchor in anchors.values()] == ["proven", "proven"]
    assert 85.910 * 0.999 <= anchors["loss"].bound <= anchors["loss"].value == pytest.approx(85.910, abs=0.002)


def test_a_loose_relaxation_is_reported_as_it_is():
    """Under a voltage ceiling, the cone lets a plan burn power that no real line would."""
    study = siting(units=1, objectives=["hosting"], limits={"v_min": 0.9}, bus=18, max_kw=9000)
    anchor = anchors_of(study, certify=True)["hosting"]
    assert anchor.status == "bounded"
    assert anchor.bound > 1.01 * anchor.value


def test_whole_catalogue_units_match_enumeration():
    limits = WIDE | {"penetration": 0.35, "max_units": 2}
    study = siting(units=3, objectives=["loss"], limits=limits, buses=[8, 14, 25, 31], max_kw=900, step_kw=250)
    feeder, choices = study.feeder, list(itertools.product([8, 14, 25, 31], [0, 250, 500, 750]))
    plans = [pair for pair in itertools.product(choices, repeat=2) if pair[0][1] + pair[1][1] <= 0.35 * 3715]
    load_kw = np.tile(feeder.net_load_kw, (len(plans), 1))
    for row, plan in enumerate(plans):
        for bus, size_kw in plan:
            load_kw[row, bus - 1] -= size_kw
    least = dgjax.power_flow(feeder, load_kw, np.tile(feeder.net_load_kvar, (len(plans), 1))).loss_kw.min()
    anchor = anchors_of(study, certify=True)["loss"]
    assert (anchor.value, anchor.status) == (pytest.approx(least, rel=1e-7), "proven")


def test_ties_are_broken_by_the_next_objective():
    """Every site hosts the full 1,000 kW, so the anchor must take the one with the least loss."""
    study = siting(units=1, objectives=["hosting", "loss"], max_kw=1000)
    load_kw = study.feeder.net_load_kw - 1000 * np.eye(33)
    least = dgjax.power_flow(study.feeder, load_kw, np.tile(study.feeder.net_load_kvar, (33, 1))).loss_kw.min()
    assert anchors_of(study)["hosting"].plan.objectives == pytest.approx({"hosting": 1000, "loss": least})


@pytest.mark.parametrize("objective", ["total_cost", "l_index"])
def test_an_anchor_with_every_feature_passes_the_pyomo_check(objective, monkeypatch):
    monkeypatch.setattr(site_search, "_EFFORT", [(np.inf, 2, 0)])
    instance = Instance(
        everything().study.changed(
            objectives=[objective], limits={"v_min": 0.8, "v_max": 1.2, "thermal": False, "substation_mva": 50}
        )
    )
    [optimum] = find_optima(instance, seconds=PATIENT)
    review = Reviewer(instance).check(optimum.plan)
    assert review.feasible, review.violations
    assert review.objectives[objective] == pytest.approx(optimum.objectives[0])


PRICES = [0.04, -0.2, -0.2, -0.2, 0.09, 0.2, 0.11, 0.06, 0.05, 0.16, 0.3, 0.08]
BATTERY = {"kind": "storage", "bus": "town", "size_kw": 100, "size_kwh": 300, "soc_min": 0.1, "soc_max": 0.9}
BATTERY |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.92}


def arbitrage(prices):
    document = {"objectives": ["bill_savings"], "periods": {"hours": 2}, "grid": {"price": prices}, "unit": [BATTERY]}
    return dgjax.load_study(document, feeder=two_buses())


def best_arbitrage(prices, exclusive):
    """Over charge, discharge, stored energy and direction."""
    n, eye = len(prices), np.eye(len(prices))
    balance = np.hstack([-2 * 0.9 * eye, 2 / 0.92 * eye, eye - np.roll(eye, 1, axis=0), 0 * eye])
    direction = np.block([[eye, 0 * eye, 0 * eye, -100 * eye], [0 * eye, eye, 0 * eye, 100 * eye]])
    cost = np.concatenate([2 * np.array(prices), -2 * np.array(prices), np.zeros(2 * n)])
    bounds, whole = [(0, 100)] * 2 * n + [(30, 270)] * n + [(0, 1)] * n, [0] * 3 * n + [exclusive] * n
    return -linprog(cost, direction, [0] * n + [100] * n, balance, [0] * n, bounds, integrality=whole).fun


def test_arbitrage_matches_a_linear_program():
    prices = [abs(price) for price in PRICES]
    result = dgjax.solve(arbitrage(prices))
    expected = best_arbitrage(prices, exclusive=False)
    assert result.anchors["bill_savings"].value == pytest.approx(expected, rel=1e-5)
    assert result.recommended.objectives["bill_savings"] == pytest.approx(expected, rel=0.005)


def test_an_anchor_does_not_gain_by_charging_and_discharging_at_once():
    anchor = anchors_of(study := arbitrage(PRICES))["bill_savings"]
    honest = best_arbitrage(PRICES, exclusive=True)
    assert best_arbitrage(PRICES, exclusive=False) > 1.005 * honest
    assert 0.995 * honest <= anchor.value <= honest + 1e-4
    assert dgjax.check(study, anchor.plan).feasible


def test_an_idle_battery_still_pays_for_its_fixed_energy_capacity():
    unit = {"technology": "battery", "max_kw": 300, "size_kwh": 1000}
    document = {"objectives": ["annual_cost"], "periods": {"hours": [8, 12, 4]}, "unit": [unit]}
    anchor = anchors_of(study := dgjax.load_study(document, feeder=two_buses()))["annual_cost"]
    assert anchor.value == pytest.approx(200 * 1000 / sum(1.08**-year for year in range(1, 16)), rel=1e-5)
    assert dgjax.check(study, anchor.plan).feasible


def test_an_anchor_that_the_front_beats_is_solved_again(monkeypatch):
    instance = Instance(siting(units=1, objectives=["loss"]))
    poor, rival = (to_decisions(instance.study, {"unit": [{"bus": bus, "size_kw": 2000}]}) for bus in (19, 7))
    monkeypatch.setattr(site_search.SiteSearch, "explore", lambda search, attempt: search.remember(poor))
    [optimum] = find_optima(instance, rival, PATIENT)
    assert (optimum.restarted, optimum.objectives[0]) == (True, pytest.approx(103.966, abs=0.002))


def test_the_epsilon_front_is_exact_in_its_middle():
    study = siting(units=1, buses=[6, 10, 14, 17, 30])
    front = dgjax.solve(study, "epsilon", population=8).front
    assert len(front) >= 8

    def loss_kw(size_kw, bus):
        return dgjax.power_flow(
            study.feeder, study.feeder.net_load_kw - size_kw * np.eye(33)[bus - 1], study.feeder.net_load_kvar
        ).loss_kw[0]

    for plan in front:
        most_kw = plan.objectives["capacity"] + 1e-9
        best = [minimize_scalar(loss_kw, bounds=(0, most_kw), args=(bus,)).fun for bus in (6, 10, 14, 17, 30)]
        assert plan.objectives["loss"] == pytest.approx(min(best), abs=2e-3)


def test_an_infeasible_study_has_failed_anchors():
    result = dgjax.solve(siting(units=1, max_kw=100, buses=[18, 33], limits={"v_min": 0.95}), **QUICK)
    assert [(anchor.status, anchor.value) for anchor in result.anchors.values()] == [("failed", None)] * 2
    assert (result.front, result.compromise, result.after.violations[0].limit) == ([], None, "voltage")
