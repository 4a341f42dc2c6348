"""The feeder's own shapes and generators, against the tools that they come from."""

import numpy as np
import pytest

import dgjax
from dgjax.checking.check import check

RANDOM = np.random.default_rng(2)


def points(low, high, count=24):
    return f"[{' '.join(map(str, RANDOM.uniform(low, high, count).round(3)))}]"


SUN = np.sin(np.linspace(-1.5, 4.6, 24)).clip(0).round(3)
WIDE = "vminpu=0.5 vmaxpu=1.5"
CIRCUIT = f"""
New Circuit.shaped basekv=12.47 bus1=src mvasc3=20000 mvasc1=20000
New Line.a bus1=src bus2=a r1=0.3 x1=0.4 r0=0.6 x0=1.3 c1=0 c0=0 length=3 units=km
New Line.b bus1=a bus2=b r1=0.3 x1=0.4 r0=0.6 x0=1.3 c1=0 c0=0 length=2 units=km
New Loadshape.Homes npts=48 interval=1 mult={points(0.2, 1, 48)}
New Loadshape.shop npts=24 interval=1 mult={points(0.2, 1)} qmult={points(-0.5, 1)}
New Loadshape.metered npts=12 interval=1 mult={points(50, 300, 12)} useactual=yes
New Loadshape.both npts=24 interval=1 mult={points(50, 300)} qmult={points(20, 90)} useactual=yes
New Loadshape.corners npts=4 interval=0 hour=[1 6 19 24] mult=[0.3 0.9 0.6 0.2]
New Loadshape.gusts npts=4 interval=0 hour=[1 6 29 48] mult=[0.3 0.9 0.6 0.2]
New Loadshape.Sun npts=24 interval=1 mult=[{" ".join(map(str, SUN))}]
New Tshape.warm npts=24 interval=1 temp={points(10, 60)}
New XYCurve.hot npts=3 xarray=[0 25 75] yarray=[1.1 1 0.8]
New XYCurve.eff npts=4 xarray=[0.1 0.2 0.4 1] yarray=[0.86 0.9 0.93 0.97]
New Load.homes bus1=a kv=12.47 kw=900 pf=0.95 yearly=homes daily=corners {WIDE}
New Load.shop bus1=a.2 phases=1 kv=7.2 kw=300 kvar=120 daily=shop {WIDE}
New Load.metered bus1=b kv=12.47 conn=delta yearly=metered pf=0.9 {WIDE}
New Load.both bus1=b.1 phases=1 kv=7.2 kw=10 pf=0.9 yearly=both daily=both {WIDE}
New Load.plain bus1=b kv=12.47 kw=200 pf=0.9 {WIDE}
New Load.fixed bus1=b kv=12.47 kw=100 pf=0.9 yearly=homes status=fixed {WIDE}
New Generator.steady bus1=b.3 phases=1 kv=7.2 kw=50 pf=1 {WIDE}
New Generator.wind bus1=b kv=12.47 kw=400 pf=0.95 yearly=gusts daily=shop {WIDE}
New Generator.actual bus1=a kv=12.47 kw=400 pf=0.95 yearly=metered daily=both {WIDE}
New Generator.by_day bus1=a kv=12.47 kw=100 pf=1 daily=sun {WIDE}
New PVSystem.roof bus1=b.2 phases=1 kv=7.2 kva=200 pmpp=230 pf=-0.95 daily=sun tdaily=warm
~ p-tcurve=hot effcurve=eff {WIDE}
New PVSystem.field bus1=a kv=12.47 kva=500 pmpp=600 irradiance=0.9 kvar=150 yearly=sun daily=sun wattpriority=yes {WIDE}
New PVSystem.barn bus1=a kv=12.47 kva=100 pmpp=120 pf=0.9 daily=sun pfpriority=yes %cutin=40 %cutout=10 {WIDE}
Set VoltageBases=[12.47] LoadMult=0.9 GenMult=1.1
CalcVoltageBases
"""


def study_of(feeder, availability=1, **periods):
    document = {"objectives": ["loss"], "periods": periods, "unit": [{"max_kw": 100, "availability": availability}]}
    return dgjax.load_study(document, feeder=feeder)


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    pytest.importorskip("opendssdirect")
    (path := tmp_path_factory.mktemp("shapes") / "shaped.dss").write_text(CIRCUIT)
    return path


@pytest.fixture(scope="module")
def circuit(script):
    return dgjax.load_feeder(script)


def opendss_powers(mode, hours):
    """By element: its kVA drawn in each hour."""
    from opendssdirect import dss

    engine, powers = dss.NewContext(), {}
    engine.Text.Commands(
        f"{CIRCUIT}\nSet Tolerance=1e-10 MaxIterations=100\nSolve\nSet Mode={mode} Number=1 StepSize=1h"
    )
    for _ in range(hours):
        engine.Solution.Solve()
        for name in engine.Circuit.AllElementNames():
            engine.Circuit.SetActiveElement(name)
            powers.setdefault(name, []).append(complex(*np.reshape(engine.CktElement.Powers(), (-1, 2)).sum(axis=0)))
    return {name: np.array(values) for name, values in powers.items()}


@pytest.mark.parametrize(("mode", "hours"), [("yearly", 48), ("daily", 24)])
def test_each_load_and_generator_draws_what_it_does_in_opendss(circuit, mode, hours):
    study, theirs = study_of(circuit, "sun", shapes=mode), opendss_powers(mode, hours)
    kw, kvar = study.leg_powers()
    for each in study.spec.periods.own_series.followers:
        assert (kw + 1j * kvar)[each.legs].sum(axis=0) == pytest.approx(theirs[each.name], abs=2e-3), each.name
    whole = sum(values for name, values in theirs.items() if not name.startswith(("Line", "Vsource")))
    assert (kw + 1j * kvar).sum(axis=0) == pytest.approx(whole, abs=5e-3)
    assert study.availability[0] == pytest.approx(np.resize(SUN, hours))
    assert not any("not followed" in note for note in study.feeder.notes)

    from dgjax.study.study import on_the_equivalent

    balanced = on_the_equivalent(study, "")
    assert balanced.demand(False).power.sum(axis=0) == pytest.approx(whole.real, abs=0.05)


@pytest.fixture
def net():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    a, b = pp.create_buses(net, 2, 11)
    pp.create_ext_grid(net, a)
    pp.create_line_from_parameters(net, a, b, 1, 7, 4, 0, 1)
    pp.create_load(net, b, p_mw=1.0, q_mvar=0.3)
    pp.create_sgen(net, b, p_mw=0.9, type="PV")
    return net


def test_the_feeders_own_solar_does_not_run_at_night(net):
    import pandapower as pp

    feeder, periods = dgjax.load_feeder(net), {"hours": [12, 12], "names": ["day", "night"], "load": [0.8, 1.0]}
    [warning] = study_of(feeder, **periods).warnings
    assert "900 kW in every period" in warning
    assert not study_of(feeder, **periods, generation=1).warnings
    review = check(study_of(feeder, [0.8, 0], **periods, generation=[1, 0]), "dg@1:100")
    net.sgen.scaling = 0
    pp.runpp(net, numba=False)
    assert not review.feasible
    assert review.v_min_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-7)


def test_a_second_busbar_of_the_source_is_no_site_by_default_and_is_warned_of_in_a_study(net):
    import pandapower as pp

    from dgjax.solving.quick_study import quick_study

    pp.create_switch(net, 0, pp.create_bus(net, 11), et="b")
    feeder = dgjax.load_feeder(net)
    quick = quick_study(feeder, 1, {"objectives": ["hosting"]}, {})
    assert (quick.spec.unit[0].buses, quick.warnings) == (["1"], ())
    [warning] = dgjax.load_study({"objectives": ["hosting"], "unit": [{"max_kw": 9}]}, feeder=feeder).warnings
    assert "between the source and bus 2" in warning


def with_profiles(net, moments):
    import pandapower as pp
    import pandas as pd

    def frame(*columns):
        return pd.DataFrame(
            {"time": moments.strftime("%d.%m.%Y %H:%M")} | {c: RANDOM.random(len(moments)).round(5) for c in columns}
        )

    pp.create_load(net, 1, p_mw=0.2, q_mvar=0.1, scaling=0.5)
    pp.create_storage(net, 1, p_mw=-0.1, max_e_mwh=1)
    net.load["profile"], net.sgen["profile"], net.storage["profile"] = ["H0", "G1"], "PV3", "home"
    loads = frame("H0_pload", "H0_qload", "G1_pload", "G1_qload")
    net["profiles"] = {
        "load": loads,
        "renewables": frame("PV3", "WP1"),
        "powerplants": frame(),
        "storage": frame("home"),
    }
    return net


@pytest.mark.parametrize("as_file", [False, True])
def test_simbench_profiles_row_by_row_through_both_clock_changes(net, tmp_path, as_file):
    import pandapower as pp
    import pandas as pd

    with_profiles(net, pd.date_range("2016-01-01", periods=8784, freq="h", tz="Europe/Berlin"))
    pp.to_json(net, tmp_path / "net.json")
    feeder = dgjax.load_feeder(tmp_path / "net.json" if as_file else net)
    loads, plants, store = (net.profiles[name].copy() for name in ("load", "renewables", "storage"))
    net.profiles["load"]["H0_pload"] = 0.0  # the feeder has its own copy
    study = study_of(feeder, "WP1", shapes="yearly")
    (kw, fed_kw), (kvar, _) = (study.node_powers(part, study.factors_in(study.timeline)) for part in (False, True))
    assert kw[1] == pytest.approx(1000 * loads.H0_pload + 100 * loads.G1_pload)
    assert kvar[1] == pytest.approx(300 * loads.H0_qload + 50 * loads.G1_qload)
    assert fed_kw[1] == pytest.approx(900 * plants.PV3 + 100 * store.home)
    assert study.timeline.availability[0] == pytest.approx(plants.WP1)
    assert (study.timeline.when(8783), study.warnings) == ("2016-12-31 23:00", ())


def test_a_missing_profile_is_named(net):
    import pandas as pd

    with_profiles(net, pd.date_range("2016-01-01", periods=24, freq="h")).sgen["profile"] = "PV4"
    with pytest.raises(dgjax.InputError, match=r"sgen 0: the network has no profile 'PV4'\. Did you mean 'PV3'"):
        study_of(dgjax.load_feeder(net), shapes="yearly")
