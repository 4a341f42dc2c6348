"""A reinforced and switched feeder: against the same equipment typed by hand, and as the writers export it."""

import copy
import warnings

import numpy as np
import pytest
from support.feeder_files import BALANCED_CIRCUIT, SMALL_TABLE, run_opendss, run_pandapower, write
from support.quick_suite import solving_each_script_once
from support.unbalanced_circuits import EVERY_SYSTEM, assert_solves_as

from dgjax import InputError, load_feeder, power_flow
from dgjax.feeder.operating_point import operating_point
from dgjax.feeder.reinforcement import Replacement, reinforced
from dgjax.formats.opendss import read_dss, write_dss
from dgjax.formats.opendss.write_dss import to_opendss
from dgjax.formats.write_plan import to_pandapower

dss = pytest.importorskip("opendssdirect")
pp = pytest.importorskip("pandapower")

MORE = """\
New WireData.w rac=0.3 runits=km gmrac=0.6 gmrunits=cm diam=1.8 radunits=cm normamps=300
New LineGeometry.g nconds=3 nphases=3 units=m cond=1 wire=w x=-1 h=9 units=m cond=2 wire=w x=0 h=9 units=m
~ cond=3 wire=w x=1 h=9 units=m
New Line.drawn bus1=a bus2=g geometry=g length=3000 units=ft
New Reactor.choke bus1=g bus2=h r=0.5 x=2
New AutoTrans.auto buses=[h k] kvs=[12.47 4.8] kvas=[900 900] xhx=3 %imag=1
New Load.k bus1=k.1 phases=1 kv=2.77 kw=150
Edit Transformer.lv %imag=2 %noloadloss=0.4 taps=[1.025 1]
CalcVoltageBases
"""
TIGHT = "Set Tolerance=1e-9 MaxIterations=200"


def position(feeder, label):
    return [branch.label for branch in feeder.branches].index(label)


def everywhere(feeder, *figures):
    own = (k for k, branch in enumerate(feeder.branches) if not branch.label.startswith("Vsource"))
    return [Replacement(k, *figures) for k in own]


def loadings_in_opendss(*commands):
    engine = dss.NewContext()
    engine.Basic.AllowChangeDir(False)
    engine.Text.Commands("\n".join([*commands, TIGHT, "Solve"]))
    return dict(zip(engine.PDElements.AllNames(), np.array(engine.PDElements.AllPctNorm()) / 100, strict=True))


@pytest.fixture(scope="module", autouse=True)
def _each_script_once():
    with pytest.MonkeyPatch.context() as patch:
        solve = solving_each_script_once()
        for module in read_dss, write_dss:
            patch.setattr(module, "solve_with_opendss", solve)
        yield


@pytest.fixture(scope="module")
def circuit(tmp_path_factory):
    return load_feeder(write(tmp_path_factory.mktemp("circuit"), "feeder.dss", EVERY_SYSTEM + MORE))


def test_a_reinforced_circuit_is_the_one_typed_with_the_new_equipment(circuit):
    labels = ("Line.a", "Line.one", "Transformer.lv", "Transformer.split")
    after = reinforced(circuit, [Replacement(position(circuit, label), 0.5, 0.25) for label in labels])
    typed = (
        "Edit Line.a r1=0.15 x1=0.1 r0=0.3 x0=0.325 c1=10 c0=5 length=4",
        "Edit Line.one rmatrix=[0.2] xmatrix=[0.175] cmatrix=[7] length=2",
        "Edit Transformer.lv xhl=1 %rs=[0.1 0.1]",
        "Edit Transformer.split %rs=[0.3 0.6 0.6] xhl=0.5 xht=0.5 xlt=0.35",
    )
    assert_solves_as(after.circuit, EVERY_SYSTEM, MORE, *typed, TIGHT)


def test_every_kind_of_element_is_exported_by_phase_with_its_rating(circuit):
    switched = circuit.with_open_branches({position(circuit, "Line.far")})
    outright = {"Line.one": {"rating_amps": 150}, "Line.two": {"rating_kva": 900}, "Transformer.lv": {"rating_kva": 80}}
    changes = [
        each._replace(**outright.get(circuit.branches[each.branch].label, {}))
        for each in everywhere(circuit, 0.4, 0.8, 1.6)
    ]
    after, plan = reinforced(switched, changes), to_opendss(switched, [], replacements=changes)
    assert_solves_as(after.circuit, EVERY_SYSTEM, MORE, plan)
    theirs, own = loadings_in_opendss(EVERY_SYSTEM, MORE, plan), power_flow(after).loading[0]
    for label in ("Line.one", "Line.two", "Line.drawn", "Transformer.delta"):
        assert own[position(circuit, label)] == pytest.approx(theirs[label], rel=1e-3), label
    assert after.branches[position(circuit, "Line.one")].rating_kva == pytest.approx(150 * 7.2, rel=1e-3)
    assert "normamps=62.50" in plan  # 900 kVA on two phases
    assert "normhkva=80 " in plan


def test_the_balanced_equivalent_is_exported_into_its_script(tmp_path):
    feeder = load_feeder(write(tmp_path, "feeder.dss", BALANCED_CIRCUIT), balanced=True)
    switched, changes = feeder.with_open_branches({position(feeder, "Line.bd")}), everywhere(feeder, 0.4, 0.8, 1.6)
    flows = power_flow(reinforced(switched, changes))
    loss_kw, v_min = run_opendss(BALANCED_CIRCUIT, to_opendss(switched, [], replacements=changes))
    assert (loss_kw, v_min) == pytest.approx((flows.loss_kw[0], flows.v_pu.min()), rel=1e-5)
    with pytest.raises(InputError, match=r"branch Vsource.source: is upgraded, and only lines"):
        to_opendss(feeder, [], replacements=[Replacement(position(feeder, "Vsource.source"), 0.5, 0.5)])


def test_a_table_is_exported_as_new_networks(tmp_path):
    feeder, changes = (
        load_feeder(write(tmp_path, "f.csv", SMALL_TABLE), kv=11),
        [Replacement(1, 0.4, 0.8, rating_amps=90)],
    )
    typed = power_flow(load_feeder(write(tmp_path, "g.csv", SMALL_TABLE.replace("1.5,0.75", "0.6,0.6")), kv=11))
    net = to_pandapower(feeder, [], replacements=changes)
    assert run_pandapower(net) == pytest.approx(typed.loss_kw[0], rel=1e-6)
    assert net.line.max_i_ka[1] == pytest.approx(0.09)
    assert run_opendss(to_opendss(feeder, [], replacements=changes))[0] == pytest.approx(typed.loss_kw[0], rel=1e-5)


def ring(**transformer):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0, s_sc_max_mva=100, rx_max=0.1, r0x0_max=0.1, x0x_max=1)
    zero = {"vk0_percent": 5, "vkr0_percent": 1, "mag0_percent": 100, "mag0_rx": 0.2, "si0_hv_partial": 0.9}
    pp.create_transformer_from_parameters(
        net, 0, 1, 0.4, 20, 0.4, 1.4, 6, 1.3, 0.5, 150, vector_group="Dyn", **zero, **transformer
    )
    zero = {"r0_ohm_per_km": 1.28, "x0_ohm_per_km": 0.32, "c0_nf_per_km": 5e4}
    for ends in (1, 2), (2, 3), (1, 3):
        pp.create_line_from_parameters(net, *ends, 0.2, 0.32, 0.08, 9e4, 0.2, df=0.8, **zero)
    pp.create_switch(net, 3, 2, "l", closed=False)
    pp.create_switch(net, 3, 1, "l")
    pp.create_loads(net, [2, 3], 0.04, 0.01)
    return net


def test_a_pandapower_network_takes_upgrades_with_their_ratings():
    feeder = load_feeder(net := ring())
    changes = [each._replace(rating_amps=300 * (each.branch == 0)) for each in everywhere(feeder, 0.4, 0.8, 1.6)]
    switched = feeder.with_open_branches({position(feeder, "line 1")})
    flows, planned = power_flow(reinforced(switched, changes)), to_pandapower(switched, [], net, replacements=changes)
    assert run_pandapower(planned) == pytest.approx(flows.loss_kw[0], rel=1e-4)
    assert planned.res_bus.vm_pu.tolist() == pytest.approx(flows.v_pu[0], abs=2e-6)
    loading = [planned.res_line.loading_percent[0], planned.res_trafo.loading_percent[0]]
    assert loading == pytest.approx(100 * flows.loading[0, [0, 3]], rel=1e-4)
    assert planned.line.max_i_ka[0] * planned.line.df[0] == pytest.approx(0.3)


def test_an_idle_line_draws_what_its_new_conductor_would():
    feeder = load_feeder(net := ring())
    typed = copy.deepcopy(net)
    typed.line.loc[2, ["r_ohm_per_km", "x_ohm_per_km"]] *= 30
    after, expected = reinforced(feeder, [Replacement(2, 30, 30)]), load_feeder(typed).column("shunt_kw")
    assert after.column("shunt_kw") == pytest.approx(expected, rel=1e-9)
    assert expected.max() > 20 * feeder.column("shunt_kw").max()


@pytest.mark.parametrize("earthing", [{}, {"xn_ohm": 0.05}])
def test_runpp_3ph_gives_the_voltages_of_a_switched_and_reinforced_network(earthing):
    net = ring(**earthing)
    pp.create_asymmetric_load(net, 3, p_a_mw=0.024, p_b_mw=0.003)
    feeder = load_feeder(net)
    switched, changes = feeder.with_open_branches({1}), everywhere(feeder, 0.5, 0.5, 1.6)
    planned = to_pandapower(switched, [], net, replacements=changes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp_3ph(planned, numba=False, tolerance_mva=1e-10)
    theirs = planned.res_bus_3ph[[f"vm_{phase}_pu" for phase in "abc"]].to_numpy().ravel()
    assert theirs == pytest.approx(np.abs(operating_point(reinforced(switched, changes).circuit)), abs=5e-6)


def test_one_winding_of_three_is_refused_by_phase(tmp_path):
    script = BALANCED_CIRCUIT.replace(
        "Set Volt", "New Transformer.t windings=3 buses=[b x y] kvs=[11 3.3 0.4] kvas=[500 300 200]\nSet Volt"
    )
    feeder = load_feeder(write(tmp_path, "feeder.dss", script))
    with pytest.raises(InputError, match=r"one winding of Transformer\.t, which joins three buses"):
        reinforced(feeder, [Replacement(position(feeder, "Transformer.t winding 2"), 0.5, 0.5)])
