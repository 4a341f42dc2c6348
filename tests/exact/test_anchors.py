"""Anchors, bounds and the ε-constraint front, against optima found by other means."""

import itertools
import time

import numpy as np
import pyomo.core as pyo
import pytest
from dgjax.solvers.exact import ipopt, one_anchor, polisher, prover
from dgjax.solvers.exact.nlp import Nlp
from dgjax.solvers.exact.smoothing import replace_abs
from scipy.optimize import brentq, linprog, minimize_scalar
from support.feeder_files import matpower_case
from support.studies import QUICK, WIDE, everything, siting, two_buses

import dgjax
from dgjax.checking.review import Reviewer
from dgjax.plans.instance import Instance
from dgjax.plans.typed import to_decisions
from dgjax.results.phrases import anchor_gap, anchor_status, bound_gap
from dgjax.solving.anchoring import anchor_records, find_optima, with_bounds

PATIENT = 600  # seconds: a busy machine must not cut a search short


def anchors_of(study, certify=False):
    instance = Instance(study)
    optima = find_optima(instance, seconds=PATIENT)
    return anchor_records(instance, with_bounds(instance, optima, PATIENT, print) if certify else optima)


def allow_little(monkeypatch, work):
    monkeypatch.setattr(prover, "_WORK", [(np.inf, work, 0)])
    monkeypatch.setattr(one_anchor, "_SEARCH_WORK", work / 2)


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
    assert (anchor.value, anchor.status) == (pytest.approx(loss_kw, abs=0.002), "proven")
    assert 0.999 * loss_kw < anchor.bound <= anchor.value


def test_hosting_under_a_voltage_ceiling_is_proven():
    """The cone alone lets a plan burn power that no real line would, so this takes splits inside it."""
    study = siting(units=1, objectives=["hosting"], limits={"v_min": 0.9}, bus=18, max_kw=9000)
    anchor, feeder = anchors_of(study)["hosting"], study.feeder

    def overshoot(size_kw):
        return (
            dgjax.power_flow(feeder, feeder.net_load_kw - size_kw * np.eye(33)[17], feeder.net_load_kvar).v_pu.max()
            - 1.05
        )

    most_kw = brentq(overshoot, 100, 4000)
    assert (anchor.value, anchor.status) == (pytest.approx(most_kw, rel=1e-5), "proven")
    assert anchor.bound >= most_kw * (1 - 1e-6)


def test_the_anchors_depend_on_neither_the_cores_nor_the_clock(monkeypatch):
    """With too little work for a proof, so that it is the allowance that ends each stage."""
    allow_little(monkeypatch, 3e5)
    study, solve, found = siting(units=3, objectives=["loss", "voltage_deviation"]), Nlp.solve, []
    for cores, delay in ((1, 0), (3, 0.03)):
        monkeypatch.setattr(polisher, "usable_cores", lambda cores=cores: cores)
        monkeypatch.setattr(Nlp, "solve", lambda *given, delay=delay: time.sleep(delay) or solve(*given))
        found.append(anchors_of(study))
    assert found[0] == found[1]
    assert [(anchor.status, anchor.timed_out) for anchor in found[0].values()] == [("bounded", False)] * 2
    loss, deviation = found[0].values()
    assert (loss.loose, loss.bound_gap) == (False, pytest.approx(1 - loss.bound / loss.value))
    assert (deviation.loose, bound_gap(deviation)) == (True, "too loose")


def test_certify_proves_what_the_usual_effort_does_not(monkeypatch):
    allow_little(monkeypatch, 2e5)
    study = siting(units=2, objectives=["loss"])
    assert anchors_of(study)["loss"].status == "bounded"
    anchor = anchors_of(study, certify=True)["loss"]
    assert (anchor.value, anchor.status) == (pytest.approx(85.910, abs=0.002), "proven")


def with_sag(size):
    """Σ|V − 1| over three fixed sites. Its optimum has kinks at which IPOPT cannot converge."""
    study = siting(units=1, objectives=["sag"], limits={"v_min": 0.9}, buses=[14, 24, 30], each_bus=True)

    def extend(m):
        m.sag = pyo.Objective(expr=sum(size(m, pyo.sqrt(m.v_squared[b, 0]) - 1) for b in m.supplied_buses))

    return study, extend


@pytest.mark.parametrize("size", [lambda _, x: abs(x), lambda m, x: dgjax.maximum(m, [x, -x])], ids=["abs", "maximum"])
def test_abs_is_solved_as_an_epigraph(size):
    instance = Instance(*with_sag(size))
    anchor = anchor_records(instance, find_optima(instance, seconds=PATIENT))["sag"]
    assert (anchor.value, anchor.converged, anchor.status) == (pytest.approx(0.069252, abs=1e-6), True, "proven")


def test_only_an_abs_that_is_pressed_down_becomes_an_epigraph():
    def extend(m):
        m.uneven = pyo.Objective(expr=abs(abs(m.size_kw[0]) + m.size_kw[1] - 900) - abs(m.size_kw[1] - 100))
        m.apart = pyo.Constraint(expr=abs(m.size_kw[0] - m.size_kw[1]) >= 50)
        m.near = pyo.Constraint(expr=abs(m.size_kw[0] - 500) <= 400)

    m = Instance(siting(objectives=["uneven"]), extend).fresh_model()
    replace_abs(m)
    assert [str(part.expr).count("abs") for part in (m.uneven, m.apart, m.near)] == [1, 1, 0]
    assert [str(terms[0]).count("abs") for terms in m.peak_terms] == [1, 0]


def test_an_anchor_that_no_converged_solve_gave_says_so_and_has_no_gap(monkeypatch):
    monkeypatch.setitem(ipopt._OPTIONS, "max_iter", 1)
    study, extend = with_sag(lambda _, x: abs(x))
    anchors = dgjax.solve(study, extend=extend, **QUICK).anchors
    anchor = anchors["sag"]
    assert (anchor.converged, anchor.front_gap, anchor.front_gap_of_range, anchor.bound_gap) == (
        False,
        None,
        None,
        None,
    )
    assert ("unconverged" in anchor_status(anchor), anchor_gap(anchor), bound_gap(anchor)) == (True, "–", "–")
    assert "no converged solve" in anchor.note
    assert anchor.bound <= 0.069253


def test_a_function_with_no_cone_form_is_left_to_scip():
    def extend(m):
        m.worry = pyo.Objective(expr=pyo.exp(m.loss.expr / 100))

    instance = Instance(siting(units=1, objectives=["loss", "worry"], bus=6), extend)
    optima = find_optima(instance, seconds=PATIENT)
    assert (optima[1].bound, "'exp'" in optima[1].note) == (None, True)
    worry = anchor_records(instance, with_bounds(instance, optima, PATIENT, print))["worry"]
    assert (worry.value, worry.status, worry.note) == (pytest.approx(np.exp(1.03966), rel=1e-5), "proven", "")


def test_layouts_that_cannot_help_are_kept_from_ipopt(monkeypatch):
    outcomes, solve = [], Nlp.solve
    monkeypatch.setattr(Nlp, "solve", lambda *given: outcomes.append(found := solve(*given)) or found)
    anchors = anchors_of(dgjax.load_study("siting33"))
    assert [anchor.status for anchor in anchors.values()] == ["proven"] * 3
    assert len(outcomes) < 20
    assert sum(not each.converged for each in outcomes) < 4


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
    anchor = anchors_of(study)["loss"]
    assert (anchor.value, anchor.status) == (pytest.approx(least, rel=1e-7), "proven")


def test_ties_are_broken_by_the_next_objective():
    """Every site hosts the full 1,000 kW, so the anchor must take the one with the least loss."""
    study = siting(units=1, objectives=["hosting", "loss"], max_kw=1000)
    load_kw = study.feeder.net_load_kw - 1000 * np.eye(33)
    least = dgjax.power_flow(study.feeder, load_kw, np.tile(study.feeder.net_load_kvar, (33, 1))).loss_kw.min()
    assert anchors_of(study)["hosting"].plan.objectives == pytest.approx({"hosting": 1000, "loss": least})


@pytest.mark.parametrize("objective", ["total_cost", "l_index"])
def test_an_anchor_with_every_feature_passes_the_pyomo_check(objective, monkeypatch):
    allow_little(monkeypatch, 1e6)
    instance = Instance(
        everything().study.changed(
            objectives=[objective], limits={"v_min": 0.8, "v_max": 1.2, "thermal": False, "substation_mva": 50}
        )
    )
    [optimum] = find_optima(instance, seconds=PATIENT)
    review = Reviewer(instance).check(optimum.plan)
    assert review.feasible, review.violations
    assert review.objectives[objective] == pytest.approx(optimum.objectives[0])
    assert (optimum.converged, optimum.note, optimum.bound is None) == (True, "", False)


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
    result = dgjax.solve(arbitrage(prices), population=40)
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


def test_a_poor_plan_of_the_front_does_not_hold_the_anchor_back():
    instance = Instance(siting(units=1, objectives=["loss"]))
    [optimum] = find_optima(instance, to_decisions(instance.study, {"unit": [{"bus": 19, "size_kw": 2000}]}), PATIENT)
    assert optimum.objectives[0] == pytest.approx(103.966, abs=0.002)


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
    assert result.anchors["loss"].note == "no plan can keep all the limits"
    assert (result.front, result.compromise, result.after.violations[0].limit) == ([], None, "voltage")
