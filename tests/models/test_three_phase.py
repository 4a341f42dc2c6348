"""Studies on circuits, against OpenDSS."""

import numpy as np
import pyomo.environ as pyo
import pytest
from dgjax.models.three_phase.form import ThreePhase
from scipy.optimize import minimize_scalar
from support.planned_circuits import in_opendss, written
from support.studies import EVERYTHING, QUICK, WIDE, command, random_plans

import dgjax
from dgjax.checking.review import Reviewer
from dgjax.plans.instance import Instance

LEGS = {"a": "123", "b": "123", "c": "123", "d": "2", "e": "13"}  # of the lopsided circuit, each to earth


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("circuits")


@pytest.fixture(scope="module")
def lopsided(folder):
    return written(folder, "lopsided")


def study_on(path, objectives=("loss",), limits=WIDE, **unit):
    document = {"feeder": str(path), "objectives": list(objectives), "limits": limits}
    return dgjax.load_study(document | {"unit": [{"max_kw": 3000} | unit]})


def shared(bus, phases, kw, kvar=0.0):
    return [(f"{bus}.{phase}.0", kw / len(phases), kvar / len(phases)) for phase in phases]


def test_a_plans_figures_are_those_of_opendss(lopsided):
    limits = WIDE | {"unbalance": 0.5, "max_loading": 0.2}
    study = study_on(lopsided, ["loss", "unbalance", "peak_import"], limits, count=3, power_factor=0.8)
    review = dgjax.check(study, "c:600,d:100,e:240", load=1.2)
    fed = [each for bus, kw in {"c": 600, "d": 100, "e": 240}.items() for each in shared(bus, LEGS[bus], kw, 0.75 * kw)]
    expected = in_opendss(lopsided, fed, load=1.2)
    unbalance = {f"bus {bus}": expected.unbalance(bus) for bus in "abc"}
    assert list(review.objectives.values()) == pytest.approx(
        [expected.loss_kw, unbalance["bus c"], expected.import_kw], rel=1e-5
    )
    v_pu = expected.to_earth()
    assert (review.v_min_pu, review.v_min_bus) == (pytest.approx(min(v_pu.values()), abs=1e-6), "d")
    assert review.physics_residual < 1e-7
    assert {each.where: each.value for each in review.violations if each.key == "unbalance"} == pytest.approx(
        unbalance, rel=1e-5
    )
    worst = next(each for each in review.violations if each.key == "thermal")
    assert worst.value == pytest.approx(100 * max(expected.loading[f"Line.{name}"] for name in "acd"), rel=1e-5)
    assert worst.where == "branch Line.a (src–a), conductor 2"


def test_pyomo_and_jax_agree_on_random_plans_with_every_kind_of_asset(lopsided):
    document = EVERYTHING | {"load_class": [], "flexible_load": [{"bus": "c"}], "feeder": str(lopsided)}
    document["objectives"] = [name.replace("l_index", "unbalance") for name in document["objectives"]]
    document["unit"] = [
        unit | {key: "c" if key == "bus" else ["d", "e"] for key in unit if key in ("bus", "buses")}
        for unit in document["unit"]
    ]
    document["unit"][0] |= {"phases": 1}
    instance = Instance(dgjax.load_study(document))
    for seed in range(3):
        plan = random_plans(instance, 1, seed)
        review = Reviewer(instance).check(plan)
        assert review.physics_residual < 1e-7
        scored = instance.inspect(plan).scores.objectives[0] * instance.signs
        assert scored == pytest.approx(list(review.objectives.values()), rel=1e-7)


@pytest.mark.parametrize("phases", [None, 1])
@pytest.mark.long
def test_the_least_loss_is_that_of_trying_every_bus_in_opendss(lopsided, phases, tmp_path):
    sites = [(bus, each) for bus, legs in LEGS.items() for each in (legs if phases else [legs])]

    def least(site):
        found = minimize_scalar(
            lambda kw: in_opendss(lopsided, shared(*site, kw)).loss_kw, bounds=(0, 3000), options={"xatol": 2}
        )
        return found.fun, site

    loss_kw, (bus, legs) = min(map(least, sites))
    result = dgjax.solve(study_on(lopsided, phases=phases), out=tmp_path, **QUICK)
    anchor = result.anchors["loss"]
    assert (anchor.value, anchor.bound, anchor.converged) == (pytest.approx(loss_kw, rel=1e-4), None, True)
    assert result.recommended.objectives["loss"] == pytest.approx(loss_kw, rel=5e-4)
    assert [(unit.bus, unit.phases) for unit in anchor.plan.units] == [(bus, list(map(int, legs)))]
    assert command("check", tmp_path, tmp_path).status == 0
    assert "dg_1_phases" in (tmp_path / "front.csv").read_text(encoding="utf-8")


def test_a_unit_on_an_unearthed_system_goes_between_phases(folder):
    path = written(folder, "unearthed")
    whole, single = (study_on(path, phases=phases, bus="a") for phases in (None, 1))
    ring = [(f"a.{pair}", 100, 0) for pair in ("1.2", "2.3", "3.1")]
    assert dgjax.check(whole, "a:300").objectives["loss"] == pytest.approx(in_opendss(path, ring).loss_kw, rel=1e-5)
    expected = in_opendss(path, [("a.1.2", 300, 0)]).loss_kw
    for plan in ("a.1.2:300", {"unit": [{"bus": "a", "phases": [2, 1], "size_kw": 300}]}):
        assert dgjax.check(single, plan).objectives["loss"] == pytest.approx(expected, rel=1e-5)
    with pytest.raises(dgjax.InputError, match=r"only at a\.1\.2, a\.2\.3, a\.3\.1"):
        dgjax.check(single, "a:300")
    with pytest.raises(dgjax.InputError, match=r"phases.*can be on \[1, 2, 3\] or \[1, 2\]"):
        dgjax.check(single, {"unit": [{"bus": "a", "phases": [1], "size_kw": 3}]})


def test_hosting_on_one_phase_and_behind_a_neutral(folder):
    lateral, four_wire = written(folder, "lateral"), written(folder, "four-wire")
    [room] = dgjax.hosting_capacity(dgjax.load_feeder(lateral), buses=["b"]).buses
    assert (room.capacity_kw, room.limit, room.where) == (pytest.approx(1169, abs=1), "v_min", "bus a, phase 2")
    assert in_opendss(lateral, [("b.1.0", room.capacity_kw, 0)]).to_earth()["a.2"] == pytest.approx(0.95, abs=1e-5)

    for kind, sign, limit in (("generator", 1, 1.05), ("load", -1, 0.95)):
        [room] = dgjax.hosting_capacity(dgjax.load_feeder(four_wire), buses=["h1"], kind=kind).buses
        found = in_opendss(four_wire, [("h1.1.4", sign * room.capacity_kw, 0)])
        assert abs(found.volts["h1.1"] - found.volts["h1.4"]) / found.base_v["h1"] == pytest.approx(limit, abs=1e-5)


def test_a_long_profile_is_replayed_by_phase(lopsided):
    load = np.random.default_rng(0).uniform(0.3, 1, 32).round(2)
    periods = {"hours": 12, "load": load.tolist(), "representative_days": 1}
    study = study_on(lopsided).changed(periods=periods)
    expected = sum(12 * in_opendss(lopsided, shared("d", "2", 300), factor).loss_kw for factor in load)
    assert dgjax.check(study, "d:300").replay.energy_loss_kwh == pytest.approx(expected, rel=1e-5)


def test_code_for_the_balanced_model_runs_on_the_equivalent_with_a_warning(lopsided):
    def sized(m):
        m.drawn = pyo.Objective(expr=m.base_kva * m.source_p["src", 0] + m.size_kw[0])

    def sag(m):
        m.sag = pyo.Objective(expr=1 - m.v_squared["d", 0])

    study, expected = study_on(lopsided), in_opendss(lopsided, shared("d", "2", 300))
    assert dgjax.check(study, "d:300", extend=sized).objectives["drawn"] == pytest.approx(expected.import_kw + 300)
    review, balanced = dgjax.check(study, "d:300", extend=sag), dgjax.load_feeder(lopsided, balanced=True)
    assert "`v_squared`, which has no meaning by phase" in " ".join(review.warnings)
    load_kw = balanced.net_load_kw - 300 * (np.array(balanced.buses) == "d")
    assert review.objectives["loss"] == pytest.approx(dgjax.power_flow(balanced, load_kw).loss_kw[0], rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objectives": ["l_index"]}, "'l_index' has no meaning on a three-phase feeder. --balanced"),
        ({"objectives": ["unbalance"], "balanced": True}, "'unbalance' has no meaning on a balanced"),
        ({"limits": {"unbalance": 2}, "balanced": True}, "unbalance: has no meaning on a balanced"),
        ({"unit": [{"max_kw": 9, "phases": 1}], "balanced": True}, "phases: .*solved by phase"),
        ({"unit": [{"max_kw": 9, "phases": 3, "buses": ["a", "e"]}]}, "bus 'e' does not have three phases"),
        ({"unit": [{"size_kw": 9, "phases": 1, "bus": "a", "existing": True}]}, "phase is no decision"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(lopsided, keys, message):
    document = {"feeder": str(lopsided), "objectives": ["loss"], "unit": [{"max_kw": 9}]}
    with pytest.raises(dgjax.InputError, match=message):
        Instance(dgjax.load_study(document | keys))


def test_three_phase_units_keep_to_three_phase_buses_and_float32_is_refused(lopsided):
    study = study_on(lopsided, phases=3)
    assert [study.connections.labels[point] for point in study.units[0].nodes] == ["a", "b", "c"]
    with pytest.raises(dgjax.InputError, match="float64"):
        dgjax.solve(study, precision="float32", **QUICK)


def test_a_search_that_began_on_the_equivalent_resumes_on_it(lopsided, tmp_path):
    document = {"feeder": str(lopsided), "objectives": ["loss"], "unit": [{"max_kw": 900}]}
    options = {"solver": "nsga2", "population": 8, "generations": 3, "anchors": False, "out": tmp_path}
    first = dgjax.solve(dgjax.load_study(document | {"balanced": True}), **options)
    resumed = dgjax.solve(dgjax.load_study(document), resume=True, **options)
    assert (resumed.front, "not by phase" in resumed.warnings[0]) == (first.front, True)


def test_a_circuit_too_large_for_anchors_says_so_and_still_gives_its_front(lopsided, monkeypatch):
    monkeypatch.setattr(ThreePhase, "most_for_ipopt", 10)
    result = dgjax.solve(study_on(lopsided), **QUICK)
    assert (result.anchors, result.feasible, "no anchors" in result.notes[-1]) == ({}, True, True)
    with pytest.raises(dgjax.InputError, match=r"at most 10\. Use --solver auto"):
        dgjax.solve(study_on(lopsided), "epsilon")
