from dataclasses import replace

import numpy as np
import pytest
from support.feeder_files import run_pandapower, write
from support.unbalanced_circuits import EVERY_SYSTEM, HEAD, assert_solves_as, solved_by_opendss

import dgjax
from dgjax import InputError, load_feeder
from dgjax.exporting import plan_export
from dgjax.formats.opendss.write_dss import to_opendss
from dgjax.formats.period_powers import with_load_factors
from dgjax.formats.placed_units import PlacedUnit, planned_circuit
from dgjax.formats.write_plan import export_plan, to_pandapower
from dgjax.results.store import plan_of

pytest.importorskip("opendssdirect")

# Kind, and the signs of its kW and kvar.
KINDS = [
    ("generator", 1, 1),
    ("storage", 1, -1),
    ("storage", -1, 1),
    ("storage", 0, 1),
    ("capacitor", 0, 1),
    ("load", -1, -1),
]
OPEN_DELTA = (
    HEAD
    + """\
New Line.a bus1=src bus2=a linecode=three length=4
New Line.cut bus1=a bus2=cut linecode=three length=1
Open Line.cut 1 2
New Load.cut bus1=cut.1 phases=1 kv=7.2 kw=100
New Transformer.lighting phases=1 windings=3 buses=[a.1 high.1.0 high.0.2] kvs=[7.2 0.12 0.12] kvas=[99 99 99]
~ %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
New Transformer.power phases=1 buses=[a.2 high.2.3] kvs=[7.2 0.24] kvas=[99 99] xhl=2
New Load.high bus1=high conn=delta kv=0.24 kw=40
"""
)
SCRIPTS = {
    "every system": EVERY_SYSTEM,
    "multipliers": EVERY_SYSTEM + "Set LoadMult=0.8 GenMult=0.5 Year=4",
    "regulator and capacitor": EVERY_SYSTEM
    + "New RegControl.r transformer=delta winding=2 vreg=124 ptratio=40\n"
    + "New CapControl.c capacitor=far element=Line.far type=current on=400 off=300 ctratio=1",
    "inverter and fuse": EVERY_SYSTEM
    + "New XYCurve.vv npts=4 xarray=[0.5 0.98 1.02 1.5] yarray=[1 1 -1 -1]\n"
    + "New InvControl.i mode=voltvar vvc_curve1=vv\n"
    + "New Line.spare bus1=src.2 bus2=one.2 linecode=one length=1\n"
    + "New Fuse.f monitoredobj=Line.spare ratedcurrent=1000\nCalcVoltageBases\nOpen Line.spare 1",
    "no equivalent and no bases": OPEN_DELTA,
}


def random_units(feeder, rng):
    """Every kind at every bus, once on all its legs and once on one."""
    units = []
    for position, bus in enumerate(feeder.bus_data):
        legs = feeder.circuit.customers.of_bus(position)
        for kind, p, q in KINDS if legs else ():
            for own in ((), (int(rng.choice(legs)),)):
                size = rng.uniform(1, 3) * (1 if bus.kv < 1 else 10)
                units.append(PlacedUnit(kind, bus.label, kind, size, p * size, q * size / 3, 4 * size, own))
    return units


@pytest.mark.parametrize("name", SCRIPTS)
def test_opendss_gives_the_plans_loss_and_voltages(tmp_path, name):
    options = {"source_pu": 1.04} if name == "every system" else {}
    feeder, rng = load_feeder(write(tmp_path, "feeder.dss", SCRIPTS[name]), **options), np.random.default_rng(0)
    assert bool(feeder.circuit.no_equivalent) == name.startswith("no equivalent")
    opened = {k for k, branch in enumerate(feeder.branches) if branch.label in ("Line.far", "Line.spare")}
    feeder, units = feeder.with_open_branches(opened), random_units(feeder, rng)
    powers = with_load_factors(feeder, {bus: rng.uniform(0.3, 1.6) for bus in feeder.buses})
    assert_solves_as(planned_circuit(feeder, units, powers), SCRIPTS[name], to_opendss(feeder, units, powers))


def test_a_unit_on_a_system_with_no_earth_is_a_delta(tmp_path):
    feeder = load_feeder(write(tmp_path, "feeder.dss", EVERY_SYSTEM))
    plan = to_opendss(feeder, [PlacedUnit("pv", "delta", p_kw=300)])
    assert "bus1=delta.1.2.3 phases=3 conn=delta kV=4.8 kW=300 " in plan
    assert "Edit" not in plan
    with pytest.raises(InputError, match="bus 'one' does not have the phases"):
        to_opendss(feeder, [PlacedUnit("pv", "one", p_kw=300, legs=(0,))])


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [("bus1=a.1 phases=1", "bus1=a.3 phases=1", "load a differs"), ("r=2 x=0", "r=9 x=0", "Reactor.earth differs")],
)
def test_a_change_that_the_equivalent_hides_is_noticed(tmp_path, before, after, message):
    feeder = load_feeder(write(tmp_path, "feeder.dss", EVERY_SYSTEM))
    write(tmp_path, "feeder.dss", EVERY_SYSTEM.replace(before, after))
    with pytest.raises(InputError, match=f"not the feeder that the plan was made for: {message}"):
        to_opendss(feeder, [])


def test_the_bundled_circuit_is_written_whole():
    feeder = load_feeder("ieee13", source_pu=0.99)
    units = random_units(feeder, np.random.default_rng(1))
    powers = with_load_factors(feeder, dict.fromkeys(feeder.buses, 0.6))
    assert_solves_as(planned_circuit(feeder, units, powers), to_opendss(feeder, units, powers))


def test_a_format_that_cannot_hold_the_phases_says_so(tmp_path, caplog):
    pytest.importorskip("pandapower")
    feeder = load_feeder("ieee13")
    unit = PlacedUnit("pv", "675", p_kw=300, legs=(feeder.circuit.customers.of_bus(feeder.position("675"))[0],))
    loss_kw = run_pandapower(to_pandapower(feeder, [unit]))
    assert "balanced equivalent, with every unit on all phases" in caplog.text
    assert loss_kw == run_pandapower(to_pandapower(load_feeder("ieee13", balanced=True), [replace(unit, legs=())]))
    with pytest.raises(InputError, match=r"has none .* Export it as \.dss"):
        export_plan(load_feeder(write(tmp_path, "feeder.dss", OPEN_DELTA)), [], tmp_path / "plan.json")


def test_a_solved_study_with_switching_and_periods_gives_its_figures_in_opendss(tmp_path):
    feeder = load_feeder(write(tmp_path, "feeder.dss", EVERY_SYSTEM))
    units = [
        {"name": "one", "max_kw": 400, "min_kw": 100, "buses": ["delta"], "phases": 1},
        {"name": "all", "max_kw": 20, "min_kw": 10, "buses": ["lv"], "power_factor": 0.9},
    ]
    periods = {"load": [0.6, 1.1], "hours": [1, 1]}
    keys = {"objectives": ["energy_loss"], "reconfigure": True, "limits": {"v_min": 0.8, "v_max": 1.2}}
    study = dgjax.load_study(keys | {"periods": periods, "unit": units}, feeder=feeder)
    assert [branch.label for branch in study.feeder.branches if not branch.closed] == ["Line.far"]
    result = dgjax.solve(study, solver="nsga2", population=8, generations=1, anchors=False)
    losses_kw = []
    for period in (1, 2):
        plan_export.export_plan(result, None, period, tmp_path / "plan.dss", "result")
        losses_kw.append(solved_by_opendss(EVERY_SYSTEM, (tmp_path / "plan.dss").read_text("utf-8"))[0])
    assert sum(losses_kw) == pytest.approx(plan_of(result, None, "result").objectives["energy_loss"], rel=1e-4)
