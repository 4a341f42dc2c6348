from dataclasses import replace
from itertools import pairwise

import pytest
from support.feeder_files import BALANCED_CIRCUIT, matpower_case, run_opendss, run_pandapower, shared, write

from dgjax import InputError, load_feeder, power_flow
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.formats.opendss.dss_commands import unit_commands
from dgjax.formats.opendss.write_dss import to_opendss
from dgjax.formats.period_powers import with_load_factors
from dgjax.formats.write_plan import PlacedUnit, export_plan, to_pandapower


def plan_at(first, second, third):
    return [
        PlacedUnit("pv", first, "generator", size_kw=500, p_kw=400, q_kvar=100),
        PlacedUnit("charging", second, "storage", size_kw=200, p_kw=-150, q_kvar=30, energy_kwh=800),
        PlacedUnit("discharging", first, "storage", size_kw=200, p_kw=80, energy_kwh=800),
        PlacedUnit("bank", third, "capacitor", q_kvar=300),
        PlacedUnit("station", third, "load", size_kw=120, p_kw=-120, q_kvar=-40),
    ]


def by_bus(feeder):
    return with_load_factors(feeder, {bus: 0.3 + 0.4 * (k % 3) for k, bus in enumerate(feeder.buses)})


def planned_loss_kw(feeder, units, powers=None):
    buses = list((powers.applied_to(feeder) if powers else feeder).bus_data)
    for unit in units:
        bus = buses[at := feeder.position(unit.bus)]
        if unit.kind == "capacitor":
            buses[at] = replace(bus, shunt_kvar=bus.shunt_kvar - unit.q_kvar)
        else:
            buses[at] = replace(
                bus, generation_kw=bus.generation_kw + unit.p_kw, generation_kvar=bus.generation_kvar + unit.q_kvar
            )
    return power_flow(replace(feeder, bus_data=tuple(buses))).loss_kw[0]


def with_open(feeder, *labels):
    return feeder.with_open_branches({k for k, branch in enumerate(feeder.branches) if branch.label in labels})


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture
def cigre(pp):
    return pytest.importorskip("pandapower.networks").create_cigre_network_mv()


def test_a_plan_goes_back_into_its_pandapower_file(pp, cigre, tmp_path):
    pp.to_json(cigre, str(tmp_path / "net.json"))
    feeder = with_open(load_feeder(tmp_path / "net.json", source_pu=1.04), "line 4", "line 13", "line 14")
    units = plan_at("5", "11", "14")
    export_plan(feeder, units, tmp_path / "plan.json")
    net = pp.from_json(str(tmp_path / "plan.json"))
    assert run_pandapower(net) == pytest.approx(planned_loss_kw(feeder, units), rel=1e-5)
    assert net.line.name.equals(cigre.line.name)
    assert net.storage.max_e_mwh.tolist() == [0.8, 0.8]

    cigre.load.loc[0, "p_mw"] += 0.1
    pp.to_json(cigre, str(tmp_path / "net.json"))
    with pytest.raises(InputError, match="not the feeder that the plan was made for: bus 1 differs"):
        export_plan(feeder, units, tmp_path / "plan.json")
    with pytest.raises(InputError, match="the feeder's own file"):
        export_plan(feeder, units, tmp_path / "net.json")


def test_a_live_network_is_copied_and_every_kind_of_load_follows_the_period(pp, cigre):
    pp.create_motor(cigre, 5, 0.3, 0.85)
    pp.create_ward(cigre, 6, 0.3, 0.1, 0.2, 0.1)
    pp.create_asymmetric_load(cigre, 7, p_a_mw=0.2, q_c_mvar=0.1)
    cigre.load.loc[cigre.load.bus == 11, "const_z_p_percent"] = 80.0
    cigre.load["scaling"] = 0.9
    before = cigre.load.copy()
    feeder, units = load_feeder(cigre), plan_at("5", "11", "11")
    net = to_pandapower(feeder, units, cigre, by_bus(feeder))
    assert run_pandapower(net) == pytest.approx(planned_loss_kw(feeder, units, by_bus(feeder)), rel=1e-5)
    assert net.load.p_mw.iloc[-1] == 0.12
    assert cigre.sgen.empty
    assert cigre.load.equals(before)


FEEDERS = {"ieee33": ("14", "24", "30"), "ieee34": ("888", "850", "840"), "case18": ("5", "8", "26")}


@pytest.mark.parametrize("name", FEEDERS)
def test_any_feeder_becomes_a_network_in_either_format(pp, name, tmp_path):
    feeder, units = load_feeder(matpower_case(name) if name.startswith("case") else name), plan_at(*FEEDERS[name])
    loss_kw = planned_loss_kw(feeder, units, by_bus(feeder))
    export_plan(feeder, units, tmp_path / "plan.json", by_bus(feeder))
    net = pp.from_json(str(tmp_path / "plan.json"))
    assert run_pandapower(net) == pytest.approx(loss_kw, rel=1e-6)
    assert tuple(net.bus.name)[: len(feeder.buses)] == feeder.buses
    assert run_opendss(to_opendss(feeder, units, by_bus(feeder)))[0] == pytest.approx(loss_kw, rel=1e-5)


def test_a_pandapower_network_becomes_a_circuit(pp, cigre):
    cigre.trafo["pfe_kw"], cigre.trafo["i0_percent"], cigre.trafo["vn_lv_kv"] = 20.0, 0.3, 20.4
    cigre.switch.loc[cigre.switch.name == "S1", "closed"] = True
    pp.create_ext_grid(cigre, 6, vm_pu=0.99, va_degree=-36)
    pp.create_sgen(cigre, 9, 0.5, -0.1)
    feeder, units = load_feeder(cigre), plan_at("5", "11", "14")
    assert run_opendss(to_opendss(feeder, units))[0] == pytest.approx(planned_loss_kw(feeder, units), rel=1e-5)
    cigre.trafo.loc[0, "shift_degree"] = 33
    with pytest.raises(InputError, match="loop with a phase shifter"):
        to_opendss(load_feeder(cigre), [])


SCRIPTS = {
    "plain": "",
    "multipliers": 'Set LoadMult=0.8 Year=4\nLoad.b.status=fixed\nNew "Load.odd name" bus1=b kv=11 kw=90',
    "outside the band": "Set LoadMult=2.5",
    "controls": "New RegControl.r transformer=main winding=2 vreg=124 ptratio=52.9\n"
    "New CapControl.c capacitor=c element=Line.bc type=current on=60 off=50 ctratio=1",
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_period_goes_back_into_opendss(tmp_path, name):
    pytest.importorskip("opendssdirect")
    script = BALANCED_CIRCUIT + SCRIPTS[name]
    feeder = load_feeder(
        write(tmp_path, "town.dss", script), balanced=True, **({"source_pu": 1.04} if name == "plain" else {})
    )
    switched, units = with_open(feeder, "Line.bd"), plan_at("c", "d", "b")
    export_plan(switched, units, tmp_path / "plan.dss", by_bus(feeder))
    loss_kw, _ = run_opendss(script, (tmp_path / "plan.dss").read_text())
    assert loss_kw == pytest.approx(planned_loss_kw(switched, units, by_bus(feeder)), rel=1e-4)


def test_units_keep_constant_power_beside_loads_that_do_not(pp):
    feeder, units = load_feeder("ieee33"), plan_at("14", "24", "30")
    buses = (replace(bus, z_share_p=0.6, i_share_q=0.5, generation_kw=bus.load_kw / 9) for bus in feeder.bus_data)
    feeder = replace(feeder, bus_data=tuple(buses))
    loss_kw = planned_loss_kw(feeder, units)
    assert run_pandapower(to_pandapower(feeder, units)) == pytest.approx(loss_kw, rel=1e-5)
    assert run_opendss(to_opendss(feeder, units))[0] == pytest.approx(loss_kw, rel=1e-5)


def test_limits_are_written_in_both_formats(pp, tmp_path):
    pytest.importorskip("opendssdirect")
    feeder = load_feeder("ieee33")
    feeder = replace(feeder, bus_data=tuple(replace(bus, v_min_pu=0.9, v_max_pu=1.03) for bus in feeder.bus_data))
    for name in ("plan.json", "plan.dss"):
        export_plan(feeder, [], tmp_path / name)
        assert {(bus.v_min_pu, bus.v_max_pu) for bus in load_feeder(tmp_path / name).bus_data} == {(0.9, 1.03)}
    assert run_opendss((tmp_path / "plan.dss").read_text())[0] == pytest.approx(202.68, abs=0.01)


def test_a_plan_made_without_the_files_limits_still_goes_back(cigre):
    feeder = load_feeder(cigre)
    cigre.bus["min_vm_pu"] = 0.97
    assert set(to_pandapower(feeder, [], cigre).bus.min_vm_pu) == {0.97}


def test_a_unit_on_a_lateral_takes_its_phases():
    lines = unit_commands(1, PlacedUnit("pv", "18", p_kw=100), "18", 12.66, "13")
    assert [line.split()[2:6] for line in lines] == [
        [f"bus1=18.{k}", "phases=1", "kV=7.309254408", "kW=50"] for k in (1, 3)
    ]


def test_names_are_inert_in_opendss():
    labels = ["1", "b\nClear", "b Clear", "B_clear", "x.1//"]
    buses = tuple(Bus(label, 11, load_kw=100) for label in labels)
    branches = tuple(Branch(f'"{end}', start, end, 1, 1) for start, end in pairwise(labels))
    feeder, units = (
        Feeder("a b", buses, branches, (Source("1"),)),
        [PlacedUnit('a" kW=9\nClear ! x', labels[1], p_kw=50)],
    )
    text = to_opendss(feeder, units)
    assert text.splitlines().count("Clear") == 1
    assert run_opendss(text)[0] == pytest.approx(planned_loss_kw(feeder, units), rel=1e-5)


@pytest.mark.parametrize(
    ("unit", "name", "message"),
    [
        (PlacedUnit("pv", "18"), "plan.xlsx", r"\.json \(pandapower\) or \.dss"),
        (PlacedUnit("pv", "99"), "plan.dss", "no bus '99'"),
        (PlacedUnit("pv", "18", p_kw=float("nan")), "plan.dss", "must be finite"),
        (PlacedUnit("pv", "18"), "gone/plan.dss", "cannot be written"),
    ],
)
def test_faults_are_named(tmp_path, unit, name, message):
    with pytest.raises(InputError, match=message):
        export_plan(load_feeder("ieee33"), [unit], tmp_path / name)


@pytest.mark.parametrize("name", ["13Bus/IEEE13Nodeckt.dss", "123Bus/IEEE123Master.dss"])
def test_regulators_and_ideal_switches_converge_in_pandapower(pp, name):
    pytest.importorskip("opendssdirect")
    feeder = load_feeder(shared(f"feeders/opendss/{name}"), balanced=True)
    assert run_pandapower(to_pandapower(feeder, [])) == pytest.approx(power_flow(feeder).loss_kw[0], rel=1e-4)
