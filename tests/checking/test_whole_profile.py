"""Every plan over every period: its figures, the rounds that correct a search, and the schedules that it runs."""

import csv
import math
import random
import signal
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq
from support.flow_networks import random_feeder
from support.studies import EVERYTHING, QUICK, command, random_plans, two_bus_flow, two_buses

import dgjax
from dgjax.checking.replay import WholeReviewer
from dgjax.checking.review import Reviewer
from dgjax.decision.recommend import Preference
from dgjax.exporting.stored_model import stored_instance
from dgjax.plans.instance import Instance
from dgjax.replaying.profile_runner import ProfileRunner
from dgjax.solving.pick import pick
from dgjax.solving.progress import Progress
from dgjax.solving.run_options import RunOptions
from dgjax.solving.solve import run

THREE_BUSES = "From,To,R (ohm),X (ohm),P (kW),Q (kvar)\n1,2,1.2,0.9,400,150\n2,3,1.8,1.1,600,200\n"


def users_code(m):
    """Of every shape: by place and period, between periods, over the whole profile, and a built-in limit relaxed."""
    sag = (1 - pyo.sqrt(m.v_squared[b, t]) for b in ("b4", "b7") for t in m.periods)
    m.worst_sag = pyo.Objective(expr=dgjax.maximum(m, sag))
    m.heat = pyo.Objective(expr=sum(m.hours[t] * each for (_, t), each in m.i_squared.items()), sense=pyo.maximize)
    m.ramp = pyo.Constraint(range(1, len(m.periods)), rule=lambda m, t: (-9, m.p_kw[2, t] - m.p_kw[2, t - 1], 9))
    m.fuel = pyo.Constraint(expr=sum(m.hours[t] * m.p_kw[2, t] for t in m.periods) <= 500)
    m.export_limit.deactivate()
    for t in range(2, len(m.periods)):
        m.voltage_limit["b7", t].deactivate()


def test_the_profiles_model_agrees_with_the_model_of_every_period():
    """Every feature of a study, with a profile short enough to be modelled whole."""
    limits = EVERYTHING["limits"] | {"v_min": 1.04, "branch_kva": 300}
    periods = {"hours": [6, 10, 8], "load": np.random.default_rng(0).uniform(0.3, 1, 12)}
    periods["hours"] *= 4
    document = EVERYTHING | {"periods": periods, "limits": limits}
    study = dgjax.load_study(document, feeder=random_feeder(3, buses=10, links=2, ideal=1))
    instance = Instance(study, users_code)
    runner, plans = ProfileRunner(instance), random_plans(instance, 4)
    runner._other_days = lambda _: np.zeros((8, 0), int)  # so that a day keeps a schedule that breaks a limit
    assert not runner.left_out
    scores = instance.score(plans)
    for k in range(4):
        verdict = runner.judge(study, plans.take([k]))
        assert list(verdict.objectives) == [goal.name for goal in instance.goals]
        assert list(verdict.objectives.values()) == pytest.approx(scores.objectives[k], rel=1e-7, abs=1e-7)
        assert verdict.worst_excess == pytest.approx(scores.worst_excess[k], rel=1e-7)

    instance.study = replace(study, stand_in=np.arange(len(study.periods)))  # as if each day represented itself
    whole, plain = (
        WholeReviewer(instance, None, runner).check(plans.take([0])).review,
        Reviewer(instance).check(plans.take([0])),
    )
    assert (whole.violation_count, whole.v_min_bus) == (plain.violation_count, plain.v_min_bus)
    assert {"v_min", "thermal"} <= {each.key for each in whole.violations} == {each.key for each in plain.violations}
    assert [each.total for each in whole.figures] == pytest.approx([each.total for each in plain.figures], rel=1e-7)
    at = {(each.key, each.where): each.value for each in plain.violations}
    for each in (each for each in whole.violations if each.key in ("v_min", "thermal")):
        assert each.value == pytest.approx(at[each.key, each.where], rel=1e-7)


def test_solar_that_lowers_the_years_cost_is_said_to(tmp_path):
    """Cloud changes from hour to hour, so no real day has its group's sun."""
    draw, hour = random.Random(3), np.arange(8760)
    season = np.cos(2 * math.pi * hour / 8760)
    load = (0.6 + 0.15 * season - 0.2 * np.cos(2 * math.pi * (hour % 24 - 4) / 24)).round(4)
    clear = np.maximum(0, np.sin(math.pi * (hour % 24 - 6) / 12)) * (0.75 - 0.25 * season)
    sun = (clear * [draw.random() ** 2 for _ in hour]).round(4)
    (tmp_path / "feeder.csv").write_text(THREE_BUSES, "utf-8")
    document = {"objectives": ["total_cost", "energy_loss"], "periods": {"load": load}, "grid": {"price": 0.18}}
    document["unit"] = [{"name": "pv", "technology": "pv", "max_kw": 1000, "availability": sun}]
    study = dgjax.load_study(document, feeder=dgjax.load_feeder(tmp_path / "feeder.csv", kv=11))

    z12, z23, v2, v3 = (1.2 + 0.9j) / 121e3, (1.8 + 1.1j) / 121e3, 1, 1
    for _ in range(30):
        i23 = np.conj(((600 + 200j) * load - 1000 * sun) / v3)
        i12 = np.conj((400 + 150j) * load / v2) + i23
        v3 = (v2 := 1 - z12 * i12) - z23 * i23
    cost = 1000 * (1000 * 0.08 / (1 - 1.08**-25) + 15) + 0.18 * i12.real.sum()
    checked = dgjax.check(study, "pv@3:1000")
    assert checked.objectives["total_cost"] == pytest.approx(cost, rel=1e-8) == pytest.approx(939_914, abs=1)
    assert {each.name: each.total for each in checked.figures}["bill savings"] == pytest.approx(180 * sun.sum())
    assert study.availability[0] @ study.periods.hours == pytest.approx(sun.sum())


def test_a_battery_gains_no_energy_at_midnight():
    battery = {"kind": "storage", "size_kw": 100, "size_kwh": 1200, "charge_efficiency": 1, "discharge_efficiency": 1}
    document = {"objectives": ["bill_savings"], "periods": {"hours": [12] * 4}, "unit": [battery]}
    study = dgjax.load_study(document | {"grid": {"price": [0.1, 0.3, 0.3, 0.1]}}, feeder=two_buses())
    result = dgjax.solve(study, **QUICK | {"generations": 200})
    assert result.anchors["bill_savings"].value == pytest.approx(240, rel=1e-5)
    assert result.recommended.objectives["bill_savings"] == pytest.approx(240, rel=1e-3)
    [unit] = result.recommended.units
    assert unit.stored_kwh == pytest.approx(unit.stored_kwh[-1] - 12 * np.cumsum(unit.p_kw), abs=1e-6)

    jump = {"p_kw": [-100, 100, 100, -100]}
    assert {each.key for each in dgjax.check(study, {"unit": [jump]}).violations} == {"state_of_charge"}
    stated = dgjax.check(study, {"unit": [jump | {"stored_kwh": [1200, 0, 0, 1200]}]})
    assert {each.key for each in stated.violations} == {"storage_midnight"}


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """The far bus peaks on day 20, and the feeder on day 5."""
    folder = tmp_path_factory.mktemp("month")
    (folder / "feeder.csv").write_text(
        "from,to,r_ohm,x_ohm,p_kw,q_kvar\n1,2,0.2,0.2,3000,900\n2,3,8,4,400,120\n", "utf-8"
    )
    town = np.repeat([1.0 if day == 5 else 0.3 + day / 100 for day in range(1, 31)], 2)
    farm = np.repeat([1.6 if day == 20 else 0.8 for day in range(1, 31)], 2)
    (folder / "study.toml").write_text(
        'feeder = "feeder.csv"\nobjectives = ["loss", "capacity"]\nfeeder_options.kv = 11\nunit = [{max_kw = 800}]\n'
        f"periods = {{hours = 12, load = {town.tolist()}, representative_days = 1}}\n"
        f"load_class = [{{buses = [3], load = {farm.tolist()}}}]\n",
        "utf-8",
    )

    def flows(bus, kw):
        """Each period's lowest voltage and loss, from a plain sweep."""
        z12, z23, v2, v3 = (0.2 + 0.2j) / 121e3, (8 + 4j) / 121e3, 1, 1
        for _ in range(40):
            i23 = np.conj(((400 + 120j) * farm - kw * (bus == "3")) / v3)
            i12 = np.conj(((3000 + 900j) * town - kw * (bus == "2")) / v2) + i23
            v3 = (v2 := 1 - z12 * i12) - z23 * i23
        return np.abs(v3), z12.real * np.abs(i12) ** 2 + z23.real * np.abs(i23) ** 2

    return folder, flows, brentq(lambda kw: flows("3", kw)[0].min() - 0.95, 0, 800)


def test_every_plan_of_the_front_holds_and_the_front_reaches_the_true_limit(month):
    folder, flows, least_kw = month
    search = "--solver", "nsga2", "--population", 40, "--generations", 30
    ran = command("solve", folder / "study.toml", *search, "--out", folder / "run")
    assert (ran.status, "starts again with day(s) 20" in ran.err) == (0, True)
    with (folder / "run" / "front.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    for row in rows:
        v_pu, loss_kw = flows(list(row.values())[-2], float(row["capacity"]))
        assert (v_pu.min() > 0.95 - 1e-7, float(row["loss"])) == (True, pytest.approx(loss_kw.mean(), rel=1e-7))
    sizes_kw = sorted(float(row["capacity"]) for row in rows)
    assert (len(rows) >= 30, sizes_kw[0]) == (True, pytest.approx(least_kw, rel=0.02))
    assert np.diff(sizes_kw).max() < 0.15 * np.ptp(sizes_kw)

    result = dgjax.load_result(folder / "run")
    anchor, best = result.anchors["loss"], min(result.front, key=lambda plan: plan.objectives["loss"])
    assert (anchor.periods, anchor.holds_over_profile, result.replay.added_days) == (
        "4 representative days",
        True,
        [20],
    )
    assert anchor.front_gap == pytest.approx(min(plan.estimates["loss"] for plan in result.front) - anchor.value)
    assert 0 <= anchor.front_gap < 0.1 * abs(best.objectives["loss"] - best.estimates["loss"])
    assert anchor.over_profile["loss"] == pytest.approx(flows("3", anchor.over_profile["capacity"])[1].mean())
    assert "for the 4 representative days" in " ".join(ran.out.split())
    assert result.before.objectives["loss"] == pytest.approx(flows("3", 0)[1].mean())
    assert (result.before.feasible, result.replay_before.violating_days) == (False, [20])
    assert command("check", folder / "study.toml", folder / "run", "--plan", len(rows) - 1).status == 0


def test_with_no_rounds_left_the_broken_plans_are_resized_or_dropped(month):
    folder, flows, least_kw = month
    study = dgjax.load_study(folder / "study.toml").changed(periods={"replay_rounds": 0})
    result = dgjax.solve(study, anchors=False, **QUICK)
    units = [plan.units[0] for plan in result.front]
    assert min(flows(unit.bus, unit.size_kw)[0].min() for unit in units) > 0.95 - 1e-7
    assert min(unit.size_kw for unit in units) == pytest.approx(least_kw, rel=0.02)
    assert "Raise `replay_rounds`" in result.warnings[0]


def test_a_run_that_is_stopped_among_the_plans_goes_on_from_there(month, tmp_path, monkeypatch):
    class Stops(Progress):
        def count(self, text, done, total):
            if done == 5:
                signal.raise_signal(signal.SIGINT)

    judged, judge = [], ProfileRunner.judge
    monkeypatch.setattr(ProfileRunner, "judge", lambda *given: judged.append(1) or judge(*given))
    monkeypatch.setattr("dgjax.solving.front_judge._SECONDS_ONCE_STOPPED", 0)
    study, options = dgjax.load_study(month[0] / "study.toml"), RunOptions(anchors=False, out=tmp_path, **QUICK)
    whole = run(study, replace(options, out=None), Progress())
    in_one_go, judged[:] = len(judged), []

    stopped = run(study, options, Stops())
    assert (stopped.search.stopped, len(judged), stopped.after.feasible) == ("interrupted", 5, True)
    assert "no time to run them over the whole profile" in stopped.warnings[0]
    resumed = run(study, replace(options, resume=True), Progress())
    assert len(judged) == in_one_go
    assert [plan.objectives for plan in resumed.front] == [pytest.approx(plan.objectives) for plan in whole.front]


LOAD, SUN = np.tile([0.5, 0.6], (20, 1)), np.tile([0.0, 0.5], (20, 1))
# Day 9 has the greatest surplus over the load, but day 5 has the most sun, which binds for a large plant.
LOAD[2, 0], (LOAD[8, 1], SUN[8, 1]), (LOAD[4, 1], SUN[4, 1]) = 1.0, (0.1, 0.6), (0.6, 0.9)


def sunny(objectives=("hosting",), **unit):
    periods = {"hours": 12, "load": LOAD.ravel(), "representative_days": 1}
    unit = {"max_kw": 9000, "availability": SUN.ravel()} | unit
    return dgjax.load_study({"objectives": objectives, "periods": periods, "unit": [unit]}, feeder=two_buses())


def sunny_flows(kw):
    return two_bus_flow(1000 * LOAD.ravel() - kw * SUN.ravel(), 400 * LOAD.ravel())


def test_limits_and_objectives_from_python_hold_over_the_whole_profile_and_in_pick():
    def extend(m):
        m.highest = pyo.Objective(expr=dgjax.maximum(m, (m.v_squared["town", t] for t in m.periods)))
        m.back_feed = pyo.Constraint(m.periods, rule=lambda m, t: m.base_kva * m.source_p["grid", t] >= -1500)

    result = dgjax.solve(sunny(), extend=extend, anchors=False, **QUICK)
    fits_kw = brentq(lambda kw: 600 - 0.9 * kw + sunny_flows(kw)[1][9] + 1500, 0, 9000)
    assert fits_kw * 0.99 < max(plan.objectives["hosting"] for plan in result.front) <= fits_kw + 0.01
    for plan in result.front:
        assert plan.objectives["highest"] == pytest.approx(sunny_flows(plan.objectives["hosting"])[0].max() ** 2)
    picked = pick(result, Preference(weights={"highest": 0}), stored_instance(result))
    assert picked.after.objectives == max(result.front, key=lambda plan: plan.objectives["hosting"]).objectives
    assert (picked.after.feasible, result.own_limits) == (True, ["back_feed"])
    [broken] = dgjax.check(sunny(), f"town:{fits_kw + 10}", extend=extend).violations
    assert (broken.key, broken.where) == ("back_feed", "index 9, day 5, period 2")


def test_a_cap_on_the_years_loss_is_met_and_reached():
    def extend(m):
        m.cap = pyo.Constraint(expr=sum(m.hours[t] * m.formulation.loss_kw(t) for t in m.periods) <= 6000)

    result = dgjax.solve(sunny(), extend=extend, anchors=False, **QUICK)
    fits_kw = brentq(lambda kw: 12 * sunny_flows(kw)[1].sum() - 6000, 1000, 9000)
    assert fits_kw * 0.997 < result.recommended.objectives["hosting"] <= fits_kw
    assert (result.after.feasible, result.warnings) == (True, [])


def test_code_that_fits_only_the_representative_days_is_said_to_be_judged_on_them():
    prices = [1.0] * len(sunny().periods)

    def extend(m):
        m.earned = pyo.Objective(expr=sum(prices[t] * m.p_kw[0, t] for t in m.periods))

    checked = dgjax.check(sunny(["energy_loss"]), "town:1000", extend=extend)
    assert checked.objectives["earned"] == pytest.approx(1000 * sunny().availability.sum())
    assert checked.objectives["energy_loss"] == pytest.approx(12 * sunny_flows(1000)[1].sum())
    assert "IndexError" in checked.replay.left_out == checked.warnings[0]
