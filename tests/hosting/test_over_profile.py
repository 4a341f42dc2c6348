"""Hosting over a profile, against power-grid-model, OpenDSS and a closed form."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from support.planned_circuits import in_opendss, written
from support.studies import command, two_bus_flow, two_buses
from support.year_flows import power_grid_model_year

import dgjax
from dgjax.cli.shown_progress import ShownProgress
from dgjax.hosting.period_probe import PeriodProbe

RANDOM = np.random.default_rng(5)
HOURS = np.arange(30 * 24)
SUN = (np.maximum(np.sin(np.pi * (HOURS % 24 - 6) / 12), 0) * RANDOM.uniform(0.8, 1, len(HOURS))).round(4)
TOWN, FARMS = RANDOM.uniform(0.1, 0.5, (2, len(HOURS))).round(4)
FARM_BUSES = [str(bus) for bus in range(26, 34)]


def month(feeder="ieee33", **keys):
    document = {"objectives": ["loss"], "periods": {"load": TOWN, "start": "2024-06-01 00:00"}}
    document |= {"load_class": [{"buses": FARM_BUSES, "load": FARMS}], "unit": [{"max_kw": 1e6, "availability": SUN}]}
    return dgjax.load_study(document | {"feeder": feeder} | keys)


def test_each_size_and_hour_is_that_of_a_bisection_in_power_grid_model(monkeypatch):
    """An existing plant runs too. Few blocks are kept, as on a large feeder."""
    monkeypatch.setattr("dgjax.hosting.base_periods._KEPT_BYTES", 300_000)
    old = {"name": "old", "existing": True, "bus": "22", "size_kw": 900, "availability": FARMS}
    new = {"name": "pv", "count": 3, "max_kw": 1e6, "availability": SUN, "power_factor": 0.98}
    study = month(unit=[{"name": "store", "technology": "battery", "max_kw": 9, "max_kwh": 9}, old, new])
    feeder, found = study.feeder, dgjax.hosting_over_profile(study)
    assert [each.bus for each in found.buses] == list(feeder.buses[1:])
    assert (found.broken_already, found.notes[-1]) == (0, "The study's other new units are left out: store.")

    factor = np.where(np.isin(feeder.buses, FARM_BUSES), FARMS[:, None], TOWN[:, None])
    p_kw, q_kvar = factor * feeder.net_load_kw, factor * feeder.net_load_kvar
    p_kw[:, feeder.position("22")] -= 900 * FARMS

    def voltages(bus, kw):
        fed = np.outer(kw * SUN, np.array(feeder.buses) == bus)
        return power_grid_model_year(feeder, p_kw - fed, q_kvar - fed * np.tan(np.arccos(0.98)))[0]

    for each in found.buses[4::9]:
        true_kw = brentq(lambda kw, at=each.bus: voltages(at, kw).max() - 1.05, 0, 1.5 * each.capacity_kw, rtol=1e-7)
        assert true_kw * (1 - 2e-5) < each.capacity_kw < true_kw * (1 + 1e-6)
        hour, bus = np.unravel_index(voltages(each.bus, true_kw).argmax(), p_kw.shape)
        assert (each.limit, each.where, each.period) == ("v_max", f"bus {feeder.buses[bus]}", hour)
        assert each.when == f"2024-06-{hour // 24 + 1:02} {hour % 24:02}:00"
    assert len({each.period for each in found.buses} - {SUN.argmax()}) > 1


def test_by_phase_opendss_holds_just_below_each_size_and_breaks_just_above(tmp_path):
    path, load, sun = written(tmp_path, "lopsided"), [0.5, 0.2, 0.6, 0.3, 0.25], [0, 0.5, 1, 0.85, 0.6]
    unit = {"max_kw": 1e5, "availability": sun, "phases": 1, "buses": ["c", "d"]}
    document = {"feeder": str(path), "objectives": ["loss"], "periods": {"load": load}, "unit": [unit]}
    found = dgjax.hosting_over_profile(dgjax.load_study(document | {"limits": {"unbalance": 2.5, "v_min": 0.9}}))
    assert [each.bus for each in found.buses] == ["c.1", "c.2", "c.3", "d"]

    def broken(each, factor):
        nodes = f"{each.bus}.0" if "." in each.bus else "d.2.0"
        for period, (level, share) in enumerate(zip(load, sun, strict=True)):
            solved = in_opendss(path, [(nodes, factor * each.capacity_kw * share, 0)], level)
            v_pu, unbalance = list(solved.to_earth().values()), max(map(solved.unbalance, "abc"))
            limits = {"v_max": max(v_pu) > 1.05, "v_min": min(v_pu) < 0.9, "unbalance": unbalance > 2.5}
            yield from ((key, period) for key, is_broken in limits.items() if is_broken)

    for each in found.buses:
        assert (list(broken(each, 0.9995)), list(broken(each, 1.0005))) == ([], [(each.limit, each.period)])
    assert len({each.limit for each in found.buses}) > 1 < len({each.period for each in found.buses})


def small(unit, load=(0.5, 1, 0.2), feeder=None, **limits):
    document = {"objectives": ["loss"], "periods": {"load": list(load)}, "limits": limits, "unit": [unit]}
    return dgjax.load_study(document, feeder=feeder or two_buses())


def test_a_new_load_and_what_is_broken_already():
    """The voltage is too low in period 2 with no new load, which may then only draw in the others."""
    cars = {"kind": "load", "size_kw": 50, "available_kw": [25, 0, 50]}
    found = dgjax.hosting_over_profile(small(cars, v_min=0.98))
    fits_kw = brentq(lambda kw: two_bus_flow(500 + kw / 2, 200)[0] - 0.98, 0, 9000)
    assert (found.buses[0].capacity_kw, found.buses[0].when) == (pytest.approx(fits_kw, rel=2e-5), "period 1")
    assert (found.kind, found.broken_already) == ("load", 1)
    assert "in 1 hours: v_min at bus town (period 2)" in found.warnings[0]
    [none] = dgjax.hosting_over_profile(small(cars | {"available_kw": [25, 5, 50]}, v_min=0.98)).buses
    assert (none.capacity_kw, none.limit, none.period) == (pytest.approx(0, abs=0.01), "v_min", 1)


def test_an_overloaded_branch_limits_only_the_buses_whose_power_it_carries():
    feeder = two_buses()
    farm, spur = replace(feeder.bus_data[1], label="farm"), replace(feeder.branches[0], rating_kva=800)
    spur = replace(spur, label="spur", from_bus="town", to_bus="farm")
    feeder = replace(feeder, bus_data=(*feeder.bus_data, farm), branches=(*feeder.branches, spur))
    town, farm = dgjax.hosting_over_profile(small({"kind": "load", "max_kw": 9000}, feeder=feeder, v_min=0.9)).buses
    assert (town.limit, town.capacity_kw > 500, farm.limit, farm.capacity_kw < 0.01) == ("v_min", True, "thermal", True)


def test_limits_on_the_size_alone_have_no_hour():
    study = small({"max_kw": 700}, bus_kw=900)
    found = [dgjax.hosting_over_profile(study, max_kw=most).buses[0] for most in (None, 5000)]
    assert [(each.limit, each.when, each.period) for each in found] == [("max_kw", "", None), ("bus_kw", "", None)]
    assert [each.capacity_kw for each in found] == pytest.approx([700, 900], rel=2e-5)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (lambda: two_buses(), {}, "or a result, not Feeder"),
        (lambda: small({"max_kw": 9}), {"unit": "dgs"}, "no new generator or load 'dgs'. Did you mean 'dg'"),
        (lambda: small({"max_kw": 9}), {"buses": ["grid"]}, "'grid' is a source"),
        (lambda: small({"max_kw": 9, "kind": "capacitor"}), {}, "no .* new generator or a new load"),
        (lambda: small({"max_kw": 9, "availability": 0}), {}, "is 0 in every period"),
        (lambda: small({"max_kw": 9}, load=[1, 19, 20]), {}, r"no solution in 2 period\(s\). The first is period 2"),
        (lambda: month(unit=[{"max_kw": 9}, {"name": "b", "max_kw": 9}]), {}, "several new units: dg, b"),
    ],
)
def test_refusals(study, options, message):
    with pytest.raises(dgjax.InputError, match=message):
        dgjax.hosting_over_profile(study(), **options)


def test_the_command_takes_a_profile_by_flags_and_goes_on_after_a_stop(tmp_path, monkeypatch):
    times = np.datetime64("2024-06-01T00:00") + HOURS.astype("m8[h]")
    lines = (f"{time},{load},{sun}\n" for time, load, sun in zip(times, TOWN, SUN, strict=True))
    (tmp_path / "month.csv").write_text("time,demand,sun\n" + "".join(lines), "utf-8")
    flags = "--profile", tmp_path / "month.csv", "--load-column", "demand", "--availability", "sun"
    words, count = ("hosting", "ieee33", *flags, "--out", tmp_path), ShownProgress.count

    def stop(progress, text, done, total):
        if done:
            raise KeyboardInterrupt

    monkeypatch.setattr(ShownProgress, "count", stop)
    stopped = command(*words, "--json")
    first = {each["bus"] for each in json.loads(stopped.out)["buses"]}
    assert (stopped.status, 0 < len(first) < 32, "add --resume" in stopped.err) == (130, True, True)
    assert "another study" in command(*words, "--v-max", 1.04, "--resume").err

    tried, broken = set(), PeriodProbe.broken
    monkeypatch.setattr(ShownProgress, "count", count)
    monkeypatch.setattr(PeriodProbe, "broken", lambda *given: tried.update(given[2].tolist()) or broken(*given))
    assert (command(*words, "--resume").status, len(tried)) == (0, 32 - len(first))
    with (tmp_path / "hosting.csv").open(encoding="utf-8") as stream:
        rows = [(row["bus"], float(row["capacity_kw"]), row["when"]) for row in csv.DictReader(stream)]
    whole = dgjax.hosting_over_profile(month(load_class=[]))
    assert rows == [(each.bus, pytest.approx(each.capacity_kw, rel=2e-5), each.when) for each in whole.buses]
    assert rows[0][2] in (tmp_path / "hosting.html").read_text("utf-8")


def test_the_command_takes_a_study_and_refuses_what_is_for_a_feeder(tmp_path):
    (tmp_path / "two.csv").write_text("from,to,r_ohm,x_ohm,p_kw,q_kvar\n1,2,2,1.5,1000,400\n", "utf-8")
    (study := tmp_path / "study.toml").write_text(
        'feeder = "two.csv"\nobjectives = ["loss"]\nfeeder_options.kv = 10\nlimits.no_export = true\n'
        "periods.load = [0.5, 1, 0.2]\nunit = [{max_kw = 9000, availability = [0.5, 1, 0.1]}]\n",
        "utf-8",
    )
    ran = command("hosting", study, "--out", tmp_path, "--json")
    [found] = json.loads(ran.out)["buses"]
    fits_kw = brentq(lambda kw: 500 - kw / 2 + two_bus_flow(500 - kw / 2, 200)[1], 0, 9000)
    assert (found["capacity_kw"], found["limit"], found["period"]) == (pytest.approx(fits_kw, rel=2e-5), "no_export", 0)
    for words, message in (
        ((study, "--load", 0.3), "--load is for a feeder"),
        ((study, "--shapes", "yearly"), "--shapes is for a feeder"),
        ((study, "--resume", "--out", tmp_path), "no checkpoint"),
        (("ieee33", "--availability", "sun"), "--availability: needs --profile or --shapes"),
    ):
        ran = command("hosting", *words)
        assert (ran.status, message in ran.err) == (2, True), ran.err
