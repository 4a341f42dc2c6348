"""`--validate`: IPOPT's tries at dominating plans along a front."""

import json
from dataclasses import replace

import numpy as np
import pytest
from dgjax.solvers.exact import polisher
from dgjax.solvers.exact.nlp import Solved
from scipy.optimize import brentq
from support.studies import LOAD_KVAR, LOAD_KW, WIDE, command, two_bus_flow, two_buses

import dgjax
from dgjax.plans.exact import Challenge
from dgjax.plans.instance import Instance
from dgjax.results.records import SearchInfo
from dgjax.results.validation_words import validation_text
from dgjax.solving import validation
from dgjax.solving.fronts import front_among

SEARCH = SearchInfo(solver="test", seed=0, population=0, generations=0, evaluations=0, seconds=0, stopped="finished")
POOR = ["--solver", "nsga2", "--population", "12", "--generations", "3", "--no-anchors", "--v-min", "0.9"]


@pytest.fixture(scope="module")
def instance():
    unit = {"bus": "town", "max_kw": 1000, "power_factor_lag": 0.8}
    document = {"objectives": ["loss", "capacity"], "limits": WIDE, "unit": [unit]}
    return Instance(dgjax.load_study(document, feeder=two_buses()))


def front_of(instance, sizes_kw, kvar_per_kw):
    plans = instance.decode(np.ones((len(sizes_kw), instance.genome.space.genes)))
    plans.size_kw[:, 0], plans.p_kw[:, 0, 0] = sizes_kw, sizes_kw
    plans.q_kvar[:, 0, 0] = np.multiply(sizes_kw, kvar_per_kw)
    return front_among(instance, plans, SEARCH)


def validated(instance, front, seconds=100):
    return validation.validate(instance, front, 1, seconds, lambda _: None)


def loss_kw(size_kw, kvar_per_kw):
    return two_bus_flow(LOAD_KW - size_kw, LOAD_KVAR - size_kw * kvar_per_kw)[1]


def test_an_optimal_plan_stands_and_a_poor_one_is_improved_onto_the_true_front(instance):
    front = front_of(instance, [100, 200, 400], [0.75, 0.75, 0])
    found = validated(instance, front)
    poor, *optimal = found.plans  # ascending in loss
    assert [(each.converged, each.better) for each in optimal] == [(True, None)] * 2
    [unit], was_kw = poor.better.units, loss_kw(400, 0)
    assert poor.better.objectives["loss"] == pytest.approx(loss_kw(unit.size_kw, 0.75), rel=1e-5)
    assert brentq(lambda kw: loss_kw(kw, 0.75) - was_kw, 0, 400) - 0.01 < unit.size_kw < 400.001
    gains = (was_kw - poor.better.objectives["loss"]) / (loss_kw(100, 0.75) - was_kw), (400 - unit.size_kw) / 300
    assert list(poor.improvement.values()) == pytest.approx(gains, abs=1e-5)
    assert found.largest_improvement == pytest.approx(max(gains), abs=1e-5)


def test_a_solve_that_does_not_converge_is_no_verdict(instance, monkeypatch):
    monkeypatch.setattr(polisher.Nlp, "solve", lambda _, ipopt, plan, *rest: Solved(plan, False, 1))
    found = validated(instance, front_of(instance, [100, 400], [0.75, 0]))
    assert found.largest_improvement is None
    assert validation_text(found) == ["No solve converged, so the front is not validated."]


def test_a_time_limit_says_that_it_acted(instance):
    found = validated(instance, front_of(instance, [100, 400], [0.75, 0]), seconds=1e-9)
    assert found.largest_improvement is None
    assert "time limit" in validation_text(found)[1]


def test_only_a_feasible_plan_that_dominates_counts_and_a_fault_costs_only_the_rest(instance, monkeypatch):
    front = front_of(instance, [100, 200, 300, 400], [0] * 4)
    larger, impossible = front_of(instance, [500], [0.75]).plans, front.plans.take([1])
    impossible.q_kvar[:] = 300  # beyond its power factor, though it would lose less

    def challenge(*_):
        solved = Challenge(converged=True, solves=1)
        yield from (replace(solved, plan=plan) for plan in (larger, impossible))
        raise RuntimeError("broken")

    monkeypatch.setattr(validation, "load_plugin", lambda *_: challenge)
    found = validated(instance, front)
    assert [(each.converged, each.better) for each in found.plans] == [(True, None)] + [(False, None)] * 3
    assert found.largest_improvement == 0
    assert "For 3 of the 4 plans no solve converged" in validation_text(found)[1]
    assert "broken" in validation_text(found)[2]


def test_the_plans_are_spread_between_the_ends():
    along = np.linspace(0, 1, 101)
    assert sorted(validation.spread_order(np.c_[along, 1 - along], 50, 3)) == [25, 50, 75]
    assert sorted(validation.spread_order(np.eye(2), 1, 7)) == [0, 1]


def test_the_command_reports_better_plans_that_check_confirms(tmp_path):
    ran = command("solve", "siting33", *POOR, "--validate", "--out", tmp_path)
    result = dgjax.load_result(tmp_path)
    largest = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))["validation"]["largest_improvement"]
    assert largest > 0.01
    assert f"Largest improvement: {largest:.3%}" in ran.out
    assert f"Largest improvement: {largest:.3%}" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert result.compromise in [each.plan for each in result.validation.plans]
    best = max(result.validation.plans, key=lambda each: max(each.improvement.values(), default=0))
    review = dgjax.check(dgjax.load_study("siting33").changed(limits={"v_min": 0.9}), best.better)
    assert review.feasible
    for name, value in result.front[best.plan].objectives.items():
        gain = (value - review.objectives[name]) / result.validation.ranges[name]
        assert gain == pytest.approx(best.improvement[name], abs=2e-6)
