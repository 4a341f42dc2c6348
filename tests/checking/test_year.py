"""Representative days, the replay of a whole year, and the Monte Carlo check."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from support.studies import command, everything, random_plans, two_bus_flow, two_buses
from support.year_flows import power_grid_model_year

import dgjax
from dgjax.checking.check import read_plan
from dgjax.checking.monte_carlo import monte_carlo
from dgjax.plans.carry_over import carry_over
from dgjax.plans.kinds.kind_genes import Conditions


@pytest.fixture(scope="module")
def solar69():
    return dgjax.load_study("solar69")


def test_representative_days_keep_the_extremes_and_every_sum(solar69):
    year, days = solar69.timeline, solar69.periods
    assert (len(year), len(days), days.hours.sum()) == (8760, 6 * 24, 8760)
    assert days.load.max() == year.load.max()
    assert (days.availability - days.load).max() == (year.availability - year.load).max()
    assert np.bincount(solar69.stand_in) == pytest.approx(days.hours)
    assert days.load @ days.hours == pytest.approx(year.load.sum(axis=1), rel=1e-12)
    assert days.availability @ days.hours == pytest.approx(year.availability.sum(axis=1), rel=1e-12)
    real = solar69.changed(periods={"keep_sums": False}).periods
    assert real.load[0] == pytest.approx(year.load[0].reshape(365, 24)[np.unique(days.day)].ravel())


@pytest.mark.parametrize("seed", range(8))
def test_any_series_keeps_its_sum_within_the_values_that_its_days_have(seed):
    random, hours = np.random.default_rng(seed), [6, 10, 8]
    wind = random.random(120) * (random.random(40) < 0.4).repeat(3)  # most days are calm
    document = {
        "objectives": ["loss"],
        "periods": {"hours": hours * 40, "load": random.random(120), "representative_days": 1 + seed % 4},
        "scenario": [{"weight": 2}, {"generation": 1.5, "load": 0.8}],
        "grid": {"price": random.normal(0.1, 0.2, 120)},
        "unit": [{"technology": "pv", "max_kw": 9, "availability": wind}],
    }
    study = dgjax.load_study(document, feeder=two_buses())
    year, days = study.timeline, study.periods
    for name in ("load", "availability", "price", "export_price"):
        whole, typical = (np.ravel(getattr(each, name)) for each in (year, days))
        sums = (np.bincount(each.scenario, each.hours * values) for each, values in ((year, whole), (days, typical)))
        assert next(sums) == pytest.approx(next(sums), rel=1e-10)
        for t, value in enumerate(typical):
            assert whole[study.stand_in == t].min() - 1e-12 <= value <= whole[study.stand_in == t].max() + 1e-12


def test_the_replay_agrees_with_power_grid_model_in_every_hour(solar69):
    sizes_kw, feeder = {"27": 1900, "61": 3000, "11": 500}, solar69.feeder
    load, sun = (np.array(series)[:, None] for series in (solar69.spec.periods.load, solar69.spec.unit[0].availability))
    installed_kw = np.array([sizes_kw.get(bus, 0) for bus in feeder.buses])
    v_pu, loss_kw = power_grid_model_year(
        feeder, load * feeder.net_load_kw - sun * installed_kw, load * feeder.net_load_kvar
    )

    checked = dgjax.check(solar69, ",".join(f"{bus}:{kw}" for bus, kw in sizes_kw.items()))
    found, highest = checked.replay, v_pu.max(axis=1)
    assert [checked.objectives["energy_loss"], found.energy_loss_kwh] == pytest.approx([loss_kw.sum()] * 2, rel=1e-7)
    assert found.estimated_loss_kwh == pytest.approx(loss_kw.sum(), rel=0.1)
    assert found.hours_in_violation == ((v_pu > 1.05) | (v_pu < 0.9)).any(axis=1).sum() > 100
    assert checked.violation_count == (v_pu > 1.05).sum()
    assert found.violating_days[0] == highest.argmax() // 24 + 1

    assert (len(found.months), found.months[1][:3]) == (12, "Feb")
    assert found.energy_kwh["lost"][1] == pytest.approx(loss_kw[31 * 24 : 59 * 24].sum(), rel=1e-7)
    assert sum(found.energy_kwh["generated"]) == pytest.approx(sun.sum() * installed_kw.sum())
    assert found.durations["loss (kW)"][::50] == pytest.approx(np.sort(loss_kw)[[-1, 6569, 4379, 2189, 0]], rel=1e-5)
    [ceiling] = [each for each in found.closest if each.key == "v_max"]
    assert (ceiling.value, ceiling.hours_broken) == (pytest.approx(highest.max()), (highest > 1.05).sum())
    assert ceiling.by_day == pytest.approx(v_pu[:, 1:].reshape(365, -1).max(axis=1), abs=1e-5)
    assert ceiling.by_step == pytest.approx(v_pu[:, 1:].reshape(365, 24, -1).max(axis=(0, 2)), abs=1e-5)


def test_quarter_hours_reduce_too(tmp_path):
    times = np.datetime64("2025-03-01T00:00") + np.arange(96 * 30) * np.timedelta64(15, "m")
    load = np.random.default_rng(0).uniform(0.3, 1, len(times)).round(3)
    (tmp_path / "month.csv").write_text("time,load\n" + "".join(f"{t},{x}\n" for t, x in zip(times, load, strict=True)))
    periods = {"file": str(tmp_path / "month.csv"), "load": "load"}
    document = {
        "objectives": ["loss"],
        "periods": periods,
        "grid": {"price": [0.1] * 12 + [0.2] * 12},
        "unit": [{"max_kw": 9}],
    }
    reduced = dgjax.load_study(document, feeder=two_buses()).periods
    assert (reduced.steps, reduced.days, reduced.hours.sum(), reduced.load.max()) == (96, 8, 720, load.max())
    assert reduced.price[:96].tolist() == [0.1] * 48 + [0.2] * 48


def test_carrying_over_keeps_a_plan_and_its_rules():
    study, random = everything().study, np.random.default_rng(0)
    plan, same = random_plans(everything(), 1, seed=4), np.arange(len(study.periods))
    for carried, planned in zip(
        carry_over(study, plan, Conditions(same, study.availability, study.load_factor)), plan, strict=True
    ):
        assert carried == pytest.approx(planned, abs=1e-9)

    availability, load_factor = (
        each * random.uniform(0.1, 1, each.shape) for each in (study.availability, study.load_factor)
    )
    other = carry_over(study, plan, Conditions(same, availability, load_factor))
    assert (other.p_kw[0, :5] <= plan.size_kw[0, :5, None] * availability[:5] + 1e-9).all()
    least_kw, most_kw = study.assets[-1].shift_range_kw(load_factor)
    assert ((least_kw - 1e-9 <= -other.p_kw[0, -1]) & (-other.p_kw[0, -1] <= most_kw + 1e-9)).all()
    assert (-other.p_kw[0, -1] * study.periods.duration).reshape(-1, 3).sum(axis=1) == pytest.approx(0, abs=1e-9)


def test_the_monte_carlo_interval_holds_the_true_chance():
    document = {"objectives": ["loss"], "limits": {"v_min": 0.975}, "unit": [{"max_kw": 500}]}
    document |= {"scenario": [{"weight": 3}, {"load": 1.2}], "uncertainty": {"load_sd": 0.15, "generation_sd": 0}}
    study = dgjax.load_study(document, feeder=two_buses())
    critical = brentq(lambda load: two_bus_flow(1000 * load - 200, 400 * load)[0] - 0.975, 0.5, 2)
    chance = 0.75 * norm.sf(critical, 1, 0.15) + 0.25 * norm.sf(critical / 1.2, 1, 0.15)
    risk = monte_carlo(study, read_plan(study, "town:200"), 20_000)
    assert risk.interval[0] < chance < risk.interval[1] < risk.interval[0] + 0.015
    assert risk.share_of_hours == pytest.approx(risk.chance)


def test_the_library_and_the_command_both_judge_the_whole_profile(tmp_path):
    """The far bus peaks on day 20, which no representative day shows."""
    (tmp_path / "feeder.csv").write_text(
        "from,to,r_ohm,x_ohm,p_kw,q_kvar\n1,2,0.5,0.3,3000,900\n2,3,8,4,400,120\n", "utf-8"
    )
    town = np.repeat([1.0 if day == 5 else 0.3 + day / 100 for day in range(1, 31)], 2).tolist()
    farm = np.repeat([1.8 if day == 20 else 0.8 for day in range(1, 31)], 2).tolist()
    (study := tmp_path / "study.toml").write_text(
        f'feeder = "feeder.csv"\nobjectives = ["loss"]\nfeeder_options.kv = 11\nunit = [{{max_kw = 800}}]\n'
        f"periods = {{hours = 12, load = {town}, representative_days = 1}}\n"
        f"load_class = [{{buses = [3], load = {farm}}}]\n",
        "utf-8",
    )
    review, ran = dgjax.check(study, "3:10"), command("check", study, "3:10", "--json")
    assert (review.feasible, review.replay.hours_in_violation, ran.status) == (False, 24, 3)
    flow = dgjax.power_flow(dgjax.load_study(study).feeder, [0, 1500, 710], [0, 450, 216])
    assert (review.v_min_pu, review.v_min_bus) == (pytest.approx(flow.v_pu.min()), "3")
    assert [(each.key, each.where) for each in review.violations] == [("v_min", "bus 3, day 20, period 1")]
    assert json.loads(ran.out).items() >= review.model_dump(exclude={"notes", "warnings"}).items()
    assert "Every limit holds" not in command("check", study, "3:10").out
    assert dgjax.check(study, "3:10", load=0.7).feasible
    assert not dgjax.check(study, "3:10", load=0.9).feasible
