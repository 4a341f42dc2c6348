"""Studies on balanced feeders whose controls act: the check, the anchors, smart inverters and the export."""

import numpy as np
import pytest
from support.controlled_networks import END, control, loss_kw, pp, solved, substation
from support.feeder_files import run_opendss, write
from support.studies import KV, LOAD_KVAR, LOAD_KW, R_OHM, WIDE, X_OHM, random_plans, two_buses

import dgjax
from dgjax.checking.review import Reviewer
from dgjax.exporting.plan_export import export_plan
from dgjax.plans.decisions import no_new_units
from dgjax.plans.instance import Instance
from dgjax.results.plans import decisions_of
from dgjax.solving.anchoring import anchor_records, find_optima


def with_every_control():
    net = substation("lv", parallel=True)
    control.DiscreteTapControl(net, [0, 2], 1.015, 1.03)
    control.ContinuousTapControl(net, 1, 1.0)
    control.DiscreteShuntController(net, pp.create_shunt(net, 4, -0.3, 0.002, max_step=4), 1.0, END, tol=0.03)
    pp.create_gen(net, 3, 0.3, 1.0, min_q_mvar=-0.4, max_q_mvar=0.5)
    return net


def test_the_model_holds_under_random_plans_and_an_export_is_the_same_flow(tmp_path):
    unit = {
        "count": 2,
        "max_kw": 4000,
        "volt_var": True,
        "volt_watt": [[1.02, 1], [1.08, 0.2]],
        "availability": [1, 0.4],
    }
    study = {"objectives": ["loss", "hosting"], "limits": WIDE, "unit": [unit], "periods": {"load": [0.1, 1.6]}}
    path = write(tmp_path, "net.json", pp.to_json(with_every_control()))
    study = dgjax.load_study(study | {"feeder": str(path), "controls": "run"})
    instance = Instance(study)
    plans = random_plans(instance, 8)
    reviews = [Reviewer(instance).check(plans.take([row])) for row in range(plans.plans)]
    assert max(review.physics_residual for review in reviews) < 1e-7
    assert [review.objectives["loss"] for review in reviews] == pytest.approx(instance.score(plans).objectives[:, 0])
    assert len({tuple(review.positions["taps"]["trafo 0"]) for review in reviews}) > 1

    result = dgjax.solve(study, solver="nsga2", population=12, generations=2, anchors=False)
    plan = int(np.argmax([each.objectives["hosting"] for each in result.front]))
    checked = Reviewer(instance).check(decisions_of(study, [result.front[plan]]))
    assert max(max(each) for each in checked.curtailed_kw.values()) > 10
    rates = next(figure.rates for figure in checked.figures if figure.name == "energy lost")
    for period in (1, 2):
        net = dgjax.to_pandapower(result, plan, period=period)
        assert loss_kw(solved(net)) == pytest.approx(rates[period - 1], abs=0.01)
    assert (solved(net, run_control=True).trafo.tap_pos == net.trafo.tap_pos).all()
    export_plan(result, plan, 2, tmp_path / "plan.dss", "result")
    assert run_opendss(f"Redirect {tmp_path / 'plan.dss'}")[0] == pytest.approx(rates[1], rel=1e-4)


@pytest.mark.parametrize("holder", [False, True])
def test_an_anchor_is_the_best_size_of_all_and_its_taps_are_the_controllers(holder):
    net = substation()
    control.DiscreteTapControl(net, 0, 1.0, 1.015)
    if holder:
        pp.create_gen(net, 4, 0, 1.0, min_q_mvar=-0.6, max_q_mvar=0.6)
    unit = {"buses": [END], "max_kw": 12_000, "power_factor": 0.9}
    document = {"objectives": ["loss", "hosting"], "limits": {"v_min": 0.9, "v_max": 1.1}, "unit": [unit]}
    instance = Instance(dgjax.load_study(document, feeder=dgjax.load_feeder(net, controls="run")))
    anchors = anchor_records(instance, find_optima(instance, seconds=600))

    plans, sizes_kw = no_new_units(instance.study).take(np.zeros(3001)), np.linspace(0, 12_000, 3001)
    plans.built[:], plans.size_kw[:, 0] = 1, sizes_kw
    plans.p_kw[:, 0, 0], plans.q_kvar[:, 0, 0] = instance.study.units[0].feeds(sizes_kw)
    seen = instance.inspect(plans)
    feasible = seen.scores.feasible
    assert len(np.unique(seen.variables["taps"][feasible])) > 2
    assert anchors["loss"].value == pytest.approx(seen.scores.objectives[feasible, 0].min(), abs=0.05)
    assert 0 <= anchors["hosting"].value - sizes_kw[feasible].max() < 4
    assert anchors["loss"].bound is None


@pytest.mark.parametrize("size_kw", [2500, 4500, 9000])
def test_a_smart_inverter_against_opendss(size_kw):
    """On the volt-var curve's flat part, on its slope, and with volt-watt holding power back."""
    engine = pytest.importorskip("opendssdirect").NewContext()
    engine.Text.Commands(f"""
        New Circuit.c bus1=grid basekv={KV} R1=0 X1=1e-7 R0=0 X0=1e-7
        New Line.l bus1=grid bus2=town R1={R_OHM} X1={X_OHM} R0={R_OHM} X0={X_OHM} C1=0 C0=0 length=1
        New Load.l bus1=town kv={KV} kw={LOAD_KW} kvar={LOAD_KVAR} vminpu=0.5 vmaxpu=1.5
        New PVSystem.p bus1=town kv={KV} pmpp={size_kw} kva={1.02 * size_kw} vminpu=0.5 vmaxpu=1.5
        New XYCurve.vv npts=6 xarray=[0.5 0.92 0.98 1.02 1.08 1.5] yarray=[0.44 0.44 0 0 -0.44 -0.44]
        New XYCurve.vw npts=4 xarray=[0.5 1.06 1.1 1.5] yarray=[1 1 0.2 0.2]
        New InvControl.c combimode=VV_VW vvc_curve1=vv voltwatt_curve=vw RefReactivePower=VARMAX deltaQ_factor=0.1
        ~ deltaP_factor=0.1 VarChangeTolerance=1e-7 VoltageChangeTolerance=1e-8 ActivePChangeTolerance=1e-7
        Set VoltageBases=[{KV}] Tolerance=1e-10 MaxIterations=100 MaxControlIter=2000
        CalcVoltageBases
        Solve""")
    engine.Circuit.SetActiveElement("PVSystem.p")
    p_kw, q_kvar = -np.array(engine.CktElement.TotalPowers()[:2])
    unit = {"max_kw": 9000, "volt_var": True, "volt_watt": True, "inverter_kva_per_kw": 1.02, "om_per_kwh": 1}
    study = dgjax.load_study(
        {"objectives": ["loss", "curtailment"], "limits": WIDE, "unit": [unit]}, feeder=two_buses()
    )
    checked = dgjax.check(study, f"town:{size_kw}")
    assert checked.v_max_pu == pytest.approx(max(engine.Circuit.AllBusMagPu()), abs=2e-6)
    assert checked.objectives == pytest.approx(
        {"loss": engine.Circuit.Losses()[0] / 1e3, "curtailment": 8760 * (size_kw - p_kw)}, rel=1e-4, abs=0.1
    )
    assert checked.response_kvar == {"dg 1": [pytest.approx(q_kvar, abs=0.2)]}
    assert (p_kw < size_kw - 1) == (size_kw == 9000)
    assert checked.physics_residual < 1e-7
