from dataclasses import replace

import pytest
from support.feeder_files import BALANCED_CIRCUIT, matpower_case, run_opendss, run_pandapower, shared, write

from dgjax import InputError, load_feeder, power_flow
from dgjax.formats.opendss.write_dss import to_opendss
from dgjax.formats.write_plan import PlacedUnit, export_plan, to_pandapower


def plan_at(first, second, third):
    return [
        PlacedUnit("pv", first, "generator", size_kw=500, p_kw=400, q_kvar=100),
        PlacedUnit("charging", second, "storage", size_kw=200, p_kw=-150, q_kvar=30, energy_kwh=800),
        PlacedUnit("discharging", first, "storage", size_kw=200, p_kw=80, energy_kwh=800),
        PlacedUnit("bank", third, "capacitor", q_kvar=300),
    ]


def planned_loss_kw(feeder, units):
    buses = list(feeder.bus_data)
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


def test_a_live_network_is_copied(cigre):
    feeder, units = load_feeder(cigre), plan_at("5", "11", "14")
    assert run_pandapower(to_pandapower(feeder, units, cigre)) == pytest.approx(
        planned_loss_kw(feeder, units), rel=1e-5
    )
    assert cigre.sgen.empty


@pytest.mark.parametrize(
    ("name", "buses"),
    [("ieee33", ("14", "24", "30")), ("ieee34", ("888", "850", "840")), ("case18", ("5", "8", "26"))],
)
def test_any_feeder_becomes_a_pandapower_network(pp, name, buses, tmp_path):
    feeder, units = load_feeder(matpower_case(name) if name.startswith("case") else name), plan_at(*buses)
    export_plan(feeder, units, tmp_path / "plan.json")
    net = pp.from_json(str(tmp_path / "plan.json"))
    assert run_pandapower(net) == pytest.approx(planned_loss_kw(feeder, units), rel=1e-6)
    assert tuple(net.bus.name) == feeder.buses


def test_a_plan_goes_back_into_opendss(tmp_path):
    pytest.importorskip("opendssdirect")
    feeder = load_feeder(write(tmp_path, "town.dss", BALANCED_CIRCUIT))
    switched, units = with_open(feeder, "Line.bd"), plan_at("c", "d", "b")
    export_plan(switched, units, tmp_path / "plan.dss")
    loss_kw, _ = run_opendss(BALANCED_CIRCUIT, (tmp_path / "plan.dss").read_text())
    assert loss_kw == pytest.approx(planned_loss_kw(switched, units), rel=1e-3)


def test_a_unit_on_a_lateral_takes_its_phases():
    feeder = load_feeder("ieee33")
    lateral = replace(feeder, bus_data=tuple(replace(bus, phases="13") for bus in feeder.bus_data))
    lines = to_opendss(lateral, [PlacedUnit("pv", "18", p_kw=100)]).splitlines()[-2:]
    assert [line.split()[2:6] for line in lines] == [
        [f"bus1=18.{k}", "phases=1", "kV=7.309254408", "kW=50"] for k in (1, 3)
    ]


def test_names_are_inert_in_opendss(tmp_path):
    text = to_opendss(load_feeder("ieee33"), [PlacedUnit('a" kW=9\nClear ! x', "18", p_kw=100)])
    commands = [line for line in text.splitlines() if not line.startswith("!")]
    assert [line.split()[:3] for line in commands] == [["New", "Generator.dgjax1_a_kW_9_Clear_x", "bus1=18.1.2.3"]]
    table = write(tmp_path, "a.csv", 'from,to,r_ohm,x_ohm,p_kw,q_kvar\n1,"b\nClear",1,1,1,1\n')
    with pytest.raises(InputError, match="cannot be written as an OpenDSS name"):
        to_opendss(load_feeder(table, kv=11), [PlacedUnit("pv", "b\nClear", p_kw=1)])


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
    feeder = load_feeder(shared(f"feeders/opendss/{name}"))
    assert run_pandapower(to_pandapower(feeder, [])) == pytest.approx(power_flow(feeder).loss_kw[0], rel=1e-4)
