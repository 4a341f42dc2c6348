"""A period of a study with meters, shapes or a series for its generators, in the tool that it is exported to."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import controlled_circuits
from support.feeder_files import BALANCED_CIRCUIT, run_opendss, run_pandapower, write
from support.unbalanced_circuits import EVERY_SYSTEM, assert_solves_as, solved_by_opendss

import dgjax
from dgjax.checking.check import read_plan
from dgjax.exporting.plan_export import _in_period
from dgjax.feeder.operating_point import operating_point
from dgjax.formats.opendss.write_dss import to_opendss
from dgjax.formats.write_plan import to_pandapower
from dgjax.plans.instance import Instance
from dgjax.results.plans import to_plans

SHAPED = """\
New Loadshape.shop npts=2 interval=1 mult=[0.4 0.9] qmult=[-0.5 0.2]
New Loadshape.sun npts=2 interval=1 mult=[0 0.6]
"""
BY_PHASE = f"""{EVERY_SYSTEM}{SHAPED}\
Edit Load.two yearly=shop
Edit PVSystem.far yearly=sun
New Load.resistive bus1=d0 conn=delta kv=4.8 kw=90 kvar=0 model=8 zipv=[0.5 0.2 0.3 0.1 0.1 0.8 0]
New Generator.wind bus1=a kv=12.47 kw=400 pf=0.95 yearly=shop
New Generator.old bus1=delta.2.3 phases=1 conn=delta kv=4.8 kw=70 pf=0.9 vminpu=1.05
New PVSystem.limited bus1=far kv=12.47 kva=300 pmpp=300 vminpu=1.02 limitcurrent=yes
New Storage.store bus1=far kv=12.47 kwrated=100 kwhrated=400 %stored=50 state=charging
Set LoadMult=0.8 GenMult=0.5 Year=4
"""


def study_of(folder, feeder, meters, **periods):
    """`meters` has each column's two values."""
    rows = zip(("time", "2024-05-01 10:00", "2024-05-01 11:00"), *((k, *v) for k, v in meters.items()), strict=True)
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    periods |= {"bus_loads": str(write(folder, "meters.csv", text)), "load": [0.7, 1.1], "generation": [0.0, 0.4]}
    return dgjax.load_study({"objectives": ["loss"], "periods": periods, "unit": [{"max_kw": 100}]}, feeder=feeder)


def exported(study, period, writer, *more):
    [plan] = to_plans(study, read_plan(study, {"unit": []}), [{}])
    at = _in_period(study, plan, period - 1)
    return writer(at.feeder, at.units, *more, at.powers, None, at.positions)


def circuit_in(study, period):
    kw, kvar = (part[:, period - 1] for part in study.leg_powers())
    return replace(study.feeder.circuit, legs=replace(study.feeder.circuit.legs, kw=kw, kvar=kvar))


def balanced_loss_kw(study, period):
    (kw, fed_kw), (kvar, fed_kvar) = (np.array(study.node_powers(part))[..., period - 1] for part in (False, True))
    buses = tuple(
        replace(bus, load_kw=kw[k], load_kvar=kvar[k], generation_kw=fed_kw[k], generation_kvar=fed_kvar[k])
        for bus, k in zip(study.feeder.bus_data, study.network.node_of_bus, strict=True)
    )
    return dgjax.power_flow(replace(study.feeder, bus_data=buses)).loss_kw[0]


def test_a_circuit_by_phase(tmp_path):
    pytest.importorskip("opendssdirect")
    meters = {"far.2": (300, 900), "d0": (50, 0), "d0 kvar": (30, -9), "lv0": (20, 9), "Load.one": (-50, 200)}
    study = study_of(tmp_path, dgjax.load_feeder(write(tmp_path, "feeder.dss", BY_PHASE)), meters, shapes="yearly")
    for period in (1, 2):
        assert_solves_as(circuit_in(study, period), BY_PHASE, exported(study, period, to_opendss))


@pytest.mark.long
def test_inverters_and_a_generator_that_holds_its_voltage(tmp_path):
    pytest.importorskip("opendssdirect")
    holder = "New Generator.g bus1=a kv=12.47 kw=600 model=3 vpu=0.9 minkvar=-100 maxkvar=900\n"
    path = controlled_circuits.written(tmp_path, "inverters", holder)
    study = study_of(tmp_path, dgjax.load_feeder(path), {"c": (900, 1500)})
    seen = Instance(study).inspect(read_plan(study, {"unit": []}))
    losses_kw = [solved_by_opendss(path.read_text(), exported(study, period, to_opendss))[0] for period in (1, 2)]
    assert np.mean(losses_kw) == pytest.approx(seen.scores.objectives[0, 0], rel=1e-5)


def test_a_circuits_balanced_equivalent(tmp_path):
    pytest.importorskip("opendssdirect")
    plants = "New Generator.w bus1=d kv=11 kw=300 pf=0.9 yearly=shop\nNew PVSystem.s bus1=d kv=11 kva=200 pmpp=200\n"
    script = f"{BALANCED_CIRCUIT}\n{SHAPED}{plants}Edit Load.c kvar=0\nEdit Load.b yearly=shop\n"
    feeder = dgjax.load_feeder(write(tmp_path, "town.dss", script), balanced=True)
    study = study_of(tmp_path, feeder, {"c": (100, 500), "c kvar": (90, -40), "a": (300, 20)}, shapes="yearly")
    for period in (1, 2):
        loss_kw, _ = run_opendss(script, exported(study, period, to_opendss))
        assert loss_kw == pytest.approx(balanced_loss_kw(study, period), rel=1e-5)


@pytest.fixture
def net():
    pp, pd = pytest.importorskip("pandapower"), pytest.importorskip("pandas")
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 11)
    pp.create_ext_grid(net, 0, s_sc_max_mva=100, rx_max=0.1, r0x0_max=0.1, x0x_max=1)
    for bus in range(3):
        pp.create_line_from_parameters(
            net, bus, bus + 1, 1, 1, 1, 0, 1, r0_ohm_per_km=3, x0_ohm_per_km=3, c0_nf_per_km=0
        )
    pp.create_load(net, 1, 0.5, 0.0)
    pp.create_load(net, 3, 0.4, 0.1, scaling=0.5, profile="H0")
    pp.create_sgen(net, 3, 0.9, 0.1, scaling=0.8, type="wye", profile="PV3")
    pp.create_sgen(net, 3, 0.2, -0.1, type="wye")
    times = {"time": ["01.05.2024 10:00", "01.05.2024 11:00"]}
    net["profiles"] = {
        "load": pd.DataFrame(times | {"H0_pload": [0.3, 0.8], "H0_qload": [0.9, -0.2]}),
        "renewables": pd.DataFrame(times | {"PV3": [0.0, 0.7]}),
        "storage": pd.DataFrame(times | {"home": [-0.5, 1.0]}),
    }
    return net


def test_a_balanced_network_in_both_formats(net, tmp_path):
    import pandapower as pp

    pp.create_storage(net, 2, -0.1, 1, profile="home")
    pp.create_motor(net, 3, 0.3, 0.85)
    meters = {"1": (100, 700), "1 kvar": (80, -60), "2": (250, 0)}
    study = study_of(tmp_path, dgjax.load_feeder(net), meters, shapes="yearly")
    for period in (1, 2):
        loss_kw, planned = balanced_loss_kw(study, period), exported(study, period, to_pandapower, net)
        assert run_pandapower(planned) == pytest.approx(loss_kw, rel=1e-6)
        assert run_pandapower(exported(study, period, to_pandapower, None)) == pytest.approx(loss_kw, rel=1e-6)
        assert run_opendss(exported(study, period, to_opendss))[0] == pytest.approx(loss_kw, rel=1e-5)
    assert planned.sgen.p_mw.tolist() == pytest.approx([0.9 * 0.7, 0.2 * 0.4])


def test_an_asymmetric_network(net, tmp_path):
    import pandapower as pp

    pp.create_asymmetric_load(net, 3, p_a_mw=0.2, p_b_mw=0.05, q_a_mvar=0.02, profile="H0")
    pp.create_asymmetric_sgen(net, 1, p_c_mw=0.3, profile="PV3")
    meters = {"1.2": (100, 400), "1.2 kvar": (80, -60), "2": (250, 30)}
    study = study_of(tmp_path, dgjax.load_feeder(net), meters, shapes="yearly")
    planned = exported(study, 2, to_pandapower, net)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp_3ph(planned, numba=False, tolerance_mva=1e-10)
    theirs = planned.res_bus_3ph[[f"vm_{phase}_pu" for phase in "abc"]].to_numpy().ravel()
    assert theirs == pytest.approx(np.abs(operating_point(circuit_in(study, 2))), abs=1e-6)
