"""Switching keeps to the limits. The references are enumeration, OpenDSS, and the check of a study as it is."""

import json
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from support.controlled_circuits import ganged, running
from support.feeder_files import write
from support.flow_networks import matpower_case
from support.planned_circuits import in_opendss
from support.studies import command
from support.unbalanced_circuits import HEAD

import dgjax
from dgjax import InputError, load_feeder, power_flow
from dgjax.switching.reconfigure import reconfigure

# The tie loses far less, and would carry the 632 kVA of bus 3.
WEAK_TIE = """\
From,To,R (ohm),X (ohm),Rating (kVA),status,P (kW),Q (kvar)
1,2,1.2,0.9,2000,closed,400,150
2,3,1.8,1.1,2000,closed,600,200
1,3,0.5,0.4,{},open,,
"""
TWO_WAYS = HEAD + (
    "New Line.a bus1=src bus2=a linecode=three length=6\nNew Line.b bus1=a bus2=b linecode=three length=6\n"
    "New Line.tie bus1=src bus2=b linecode=three length=1 normamps={}\nOpen Line.tie 1\n"
    "New Load.b bus1=b.2 phases=1 kv=7.2 kw=300 pf=1\nSet VoltageBases=[12.47]\nCalcVoltageBases\n"
)


def weak_tie(folder, kva):
    return load_feeder(write(folder, "feeder.csv", WEAK_TIE.format(kva)), kv=11)


def opened_in(feeder, **keys):
    study = dgjax.load_study(
        {"objectives": ["loss"], "reconfigure": True, "unit": [{"max_kw": 9}]} | keys, feeder=feeder
    )
    return [branch.label for branch in study.feeder.branches if not branch.closed], study


@cache
def every_configuration():
    feeder, found = matpower_case("case16ci"), {}
    for opened in combinations(range(len(feeder.branches)), 3):
        try:
            flows = power_flow(feeder.with_open_branches(set(opened)))
        except InputError:  # an island
            continue
        found[opened] = flows.loss_kw[0], flows.v_pu.min(), flows.branch_kva[0]
    return feeder, found


@pytest.mark.parametrize("seed", range(3))
def test_the_least_loss_within_ratings_equals_enumerations(seed):
    (feeder, found), rng = every_configuration(), np.random.default_rng(seed)
    by_loss = sorted((each for each in found.values() if each[1] > 0.9), key=lambda each: each[0])
    ratings = np.maximum(by_loss[rng.integers(20, 60)][2] * rng.uniform(1.01, 1.3, len(feeder.branches)), 900)
    branches = tuple(replace(each, rating_kva=kva) for each, kva in zip(feeder.branches, ratings, strict=True))
    least_kw = next(loss_kw for loss_kw, _, kva in by_loss if (kva <= ratings).all())
    switched = reconfigure(replace(feeder, branches=branches), restarts=100, v_min=0.9)
    assert least_kw > by_loss[0][0]
    assert (switched.loss_kw, switched.keeps_limits) == (pytest.approx(least_kw), True)


def test_the_command_keeps_a_voltage_limit_or_says_that_it_cannot():
    found = json.loads(command("reconfigure", "ieee33", "--v-min", 0.94, "--restarts", 20, "--json").out)
    assert (found["open_branches"], found["keeps_limits"]) == (["7", "9", "14", "28", "32"], True)
    assert found["v_min_pu"] > 0.94
    ran = command("reconfigure", "ieee33", "--restarts", 20)
    assert "139.551 kW after" in ran.out
    assert "No configuration was found that keeps the limits. In this one, bus 32 is at 0.9378 pu" in ran.err
    assert "must be below --v-max" in command("reconfigure", "ieee33", "--v-min", 1.1).err


def test_a_tie_is_not_overloaded_to_mend_another_limit(tmp_path):
    found = reconfigure(weak_tie(tmp_path, 300), restarts=5, v_min=0.99)
    assert (found.open_branches, found.keeps_limits) == (("3",), False)
    assert "branch 3 carries 211.5% of its rating" in found.notes[0]


def test_a_stated_limit_keeps_a_feeder_meshed(tmp_path):
    meshed = weak_tie(tmp_path, 2000).with_open_branches(set())
    found = reconfigure(meshed, restarts=5, v_min=power_flow(meshed).v_pu.min() - 1e-5)
    assert (found.open_branches, found.loss_kw) == ((), found.loss_before_kw)
    assert "stays meshed" in found.warnings[0]


def test_a_study_keeps_its_own_limits_in_every_period(tmp_path):
    feeder, load = weak_tie(tmp_path, 700), [0.8] * 24 * 26
    assert opened_in(feeder, periods={"load": load})[0] == ["2"]
    assert opened_in(feeder, limits={"max_loading": 0.8})[0] == ["3"]
    assert opened_in(weak_tie(tmp_path, ""), limits={"branch_kva": 600})[0] == ["3"]
    assert opened_in(weak_tie(tmp_path, 300), limits={"thermal": False})[0] == ["2"]
    load[600] = 1.2
    opened, study = opened_in(feeder, periods={"load": load})
    assert opened == ["3"]
    assert "(day 26, period 1)" in study.notes[2]
    running_unit = {"existing": True, "name": "old", "bus": 3, "size_kw": 300}
    assert opened_in(feeder, periods={"load": load}, unit=[running_unit, {"max_kw": 9}])[0] == ["2"]


def test_a_check_does_not_call_the_switched_feeder_the_one_before(tmp_path):
    write(tmp_path, "feeder.csv", WEAK_TIE.format(700))
    text = (
        'feeder = "feeder.csv"\nobjectives = ["loss"]\nreconfigure = true\nfeeder_options.kv = 11\n[[unit]]\nmax_kw = 9'
    )
    ran = command("check", write(tmp_path, "study.toml", text), "3:1")
    assert "Switched" in ran.out
    assert "Before" not in ran.out
    assert "goes from 17.82 to 3.492 kW" in ran.err


def test_by_phase_each_conductor_and_the_unbalance_count(tmp_path):
    pytest.importorskip("opendssdirect")
    closed = write(tmp_path, "closed.dss", TWO_WAYS.format(100) + "Close Line.tie 1\nOpen Line.b 1\n")
    amps = 100 * in_opendss(closed).loading["Line.tie"]
    feeder = load_feeder(write(tmp_path, "feeder.dss", TWO_WAYS.format(amps * 1.001)))
    assert reconfigure(feeder, restarts=5).open_branches != ("Line.tie",)
    assert opened_in(feeder, periods={"load": [0.5, 1.003]})[0] == ["Line.tie"]
    unbalance = in_opendss(tmp_path / "feeder.dss").unbalance("b")
    _, study = opened_in(feeder, limits={"unbalance": unbalance * 0.99})
    assert f"the unbalance at bus b is {unbalance:.3g}%" in study.notes[1]
    assert not study.warnings


def test_limits_are_judged_with_the_regulators_running(tmp_path):
    """The tie unloads the regulators, which would hold the voltage too high if they stayed where they were."""
    pytest.importorskip("opendssdirect")
    script = TWO_WAYS.replace("b bus1=a", "b bus1=r").replace(
        "bus1=b.2 phases=1 kv=7.2 kw=300", "bus1=b kv=12.47 kw=4000"
    )
    script = script.replace("Set Volt", ganged("r", "a", "r", "vreg=123 band=2") + "Set Volt").format(0)
    path = write(tmp_path, "feeder.dss", script + "New Load.r bus1=r kv=12.47 kw=50\n")
    found = reconfigure(load_feeder(path), restarts=5, v_min=0.9, v_max=1.048)
    switching = ["Close Line.tie 1", *(f"Open {label} 1" for label in found.open_branches)]
    assert found.open_branches != ("Line.tie",)
    assert max(running(path, *switching).v_pu.values()) < 1.048
    assert max(running(path, "Set ControlMode=Off", *switching).v_pu.values()) > 1.048
    assert found.keeps_limits
