"""New loads, against pandapower and enumeration."""

import json
from itertools import combinations, combinations_with_replacement

import numpy as np
import pandapower
import pytest
from scipy.optimize import brentq
from support.feeder_files import run_pandapower
from support.flow_networks import rated, rated_network
from support.studies import QUICK, command, siting, two_bus_flow, two_buses

import dgjax

KVAR_PER_KW = np.tan(np.arccos(0.95))


def test_the_room_at_each_bus_is_where_pandapower_first_breaks_a_limit():
    feeder, buses = dgjax.load_feeder("ieee33"), [33, "2", 18, 22, 25, 6]
    options = {"limits": {"v_min": 0.9}, "kind": "load", "power_factor": 0.95, "buses": buses}
    found, net = dgjax.hosting_capacity(rated(feeder), **options), rated_network(feeder)
    assert [each.bus for each in found.buses] == ["2", "6", "18", "22", "25", "33"]

    def broken(bus, kw):
        net.sgen.loc[0, ["bus", "p_mw", "q_mvar"]] = int(bus) - 1, -kw / 1000, -kw * KVAR_PER_KW / 1000
        run_pandapower(net)
        limits = {"v_min": net.res_bus.vm_pu.min() < 0.9, "thermal": net.res_line.loading_percent.max() > 100}
        return [name for name, is_broken in limits.items() if is_broken]

    for each in found.buses:
        assert (broken(each.bus, 0.9995 * each.capacity_kw), broken(each.bus, 1.0005 * each.capacity_kw)) == (
            [],
            [each.limit],
        )
    assert {each.limit for each in found.buses} == {"v_min", "thermal"}


def test_the_command(tmp_path):
    flags = ["--kind", "load", "--v-min", 0.9, "--out", tmp_path, "--json"]
    found = json.loads(command("hosting", "ieee33", "--buses", "18, 7", *flags).out)
    assert [(each["bus"], each["limit"], each["where"]) for each in found["buses"]] == [
        (bus, "v_min", "bus 18") for bus in ("7", "18")
    ]
    assert "largest new load" in (tmp_path / "hosting.html").read_text(encoding="utf-8")
    for flag, text, cause in [
        ("--buses", "7,99", "no bus '99'"),
        ("--buses", "1", "is a source"),
        ("--buses", "7,7", "twice"),
        ("--buses", ",", "at least one"),
        ("--kind", "laod", "Did you mean 'load'"),
        ("--power-factor", -0.9, "lagging"),
    ]:
        ran = command("hosting", "ieee33", *flags, flag, text)
        assert (ran.status, cause in ran.err) == (2, True), ran


@pytest.mark.parametrize("distinct", [True, False])
def test_two_stations_stand_where_enumeration_puts_them(distinct, tmp_path):
    limits = {"v_min": 0.9, "distinct_buses": distinct}
    unit = {"kind": "load", "count": 2, "size_kw": 300, "power_factor": 0.95}
    study = dgjax.load_study({"feeder": "ieee33", "objectives": ["loss"], "limits": limits, "unit": [unit]})
    feeder, pairs = study.feeder, list((combinations if distinct else combinations_with_replacement)(range(1, 33), 2))
    added = np.array([np.bincount(pair, minlength=33) * 300 for pair in pairs])
    loss_kw = dgjax.power_flow(feeder, feeder.net_load_kw + added, feeder.net_load_kvar + added * KVAR_PER_KW).loss_kw

    result = dgjax.solve(study, out=tmp_path, **QUICK | {"generations": 60})
    for plan in (result.recommended, result.anchors["loss"].plan):
        assert sorted(int(unit.bus) - 1 for unit in plan.units) == list(pairs[loss_kw.argmin()])
        assert plan.objectives["loss"] == pytest.approx(loss_kw.min(), rel=1e-6)
        assert [unit.p_kw + unit.q_kvar for unit in plan.units] == [pytest.approx([-300, -300 * KVAR_PER_KW])] * 2
    assert (len({unit.bus for unit in result.recommended.units}), result.after.feasible) == (1 + distinct, True)
    assert '"kind":"load"' in (tmp_path / "report.html").read_text(encoding="utf-8").replace(" ", "")
    net = dgjax.to_pandapower(dgjax.load_result(tmp_path))
    pandapower.runpp(net, numba=False)
    assert 1000 * net.res_line.pl_mw.sum() == pytest.approx(loss_kw.min(), rel=1e-5)
    assert [each.key for each in dgjax.check(study, "2:300,2:300").violations] == ["distinct_buses"] * distinct


def test_load_hosting_follows_the_profile_and_is_not_capacity():
    document = {"objectives": ["load_hosting"], "periods": {"load": [1, 0.5]}, "grid": {"price": 0.1}}
    unit = {"kind": "load", "max_kw": 9000, "availability": [0.25, 1]}
    study = dgjax.load_study(document | {"unit": [unit]}, feeder=two_buses())
    fits_kw = brentq(lambda kw: two_bus_flow(500 + kw, 200)[0] - 0.95, 0, 9000)
    result = dgjax.solve(study, **QUICK)
    assert result.anchors["load_hosting"].value == pytest.approx(fits_kw, rel=1e-5)
    assert result.recommended.objectives["load_hosting"] == pytest.approx(fits_kw, rel=1e-2)
    assert {each.name: each.total for each in result.after.figures}["bill savings"] == 0
    with pytest.raises(dgjax.InputError, match="'capacity' is the same for every plan"):
        dgjax.check(study.changed(objectives=["capacity"]), "town:5")
    with pytest.raises(dgjax.InputError, match=r"p_kw.*negative"):
        dgjax.check(study, {"unit": [{"size_kw": 5, "p_kw": 5}]})


def test_the_day_of_a_loads_own_peak_is_kept():
    use = np.full((20, 2), 0.1)
    use[11] = 1
    load = np.linspace(0.9, 0.5, 40).tolist()
    document = {"objectives": ["load_hosting"], "periods": {"hours": 12, "load": load, "representative_days": 1}}
    unit = {"kind": "load", "max_kw": 9000, "availability": use.ravel().tolist()}
    assert 11 in dgjax.load_study(document | {"unit": [unit]}, feeder=two_buses()).periods.day


def test_keys_that_a_load_cannot_have_and_more_units_than_buses():
    for key, value in {"operation": "dispatchable", "inverter_kva_per_kw": 1.1, "fuel_per_kwh": 1}.items():
        with pytest.raises(dgjax.InputError, match=f"{key}.*kind 'load'"):
            siting(kind="load", **{key: value})
    crowded = {"units": 3, "buses": [5, 6], "limits": {"distinct_buses": True}}
    with pytest.raises(dgjax.InputError, match=r"count.*2 bus.*distinct_buses"):
        siting(min_kw=10, **crowded)
    assert all(unit.optional for unit in siting(**crowded).units)
