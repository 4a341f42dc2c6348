import copy
import json
import subprocess
import sys

import numpy as np
import pytest
from support.feeder_files import run_pandapower, write

from dgjax import InputError, load_feeder, power_flow

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")


def assert_matches_runpp(net, source=None):
    feeder = load_feeder(source or net)
    flows, loss_kw = power_flow(feeder), run_pandapower(net)
    ours = {bus.label: v for bus, v in zip(feeder.bus_data, flows.v_pu[0], strict=True) if not bus.internal}
    assert ours == pytest.approx({str(bus): v for bus, v in net.res_bus.vm_pu.dropna().items()}, abs=1e-6)
    assert flows.loss_kw[0] == pytest.approx(loss_kw, rel=1e-5)
    return feeder, flows


@pytest.fixture(scope="module", params=["cigre", "oberrhein", "simbench"])
def published(request):
    if request.param == "simbench":
        return pytest.importorskip("simbench").get_simbench_net("1-MV-rural--0-sw"), 220.481
    return (
        (networks.create_cigre_network_mv(), 303.582)
        if request.param == "cigre"
        else (networks.mv_oberrhein(), 1017.697)
    )


def test_published_networks_as_saved_and_with_ties_closed(published, tmp_path):
    net, loss_kw = published
    net.pop("profiles", None)
    pp.to_json(net, str(tmp_path / "net.json"))
    feeder, flows = assert_matches_runpp(net, tmp_path / "net.json")
    assert flows.loss_kw[0] == pytest.approx(loss_kw, rel=1e-4)
    assert all(bus.x is not None for bus in feeder.bus_data)
    meshed = copy.deepcopy(net)
    meshed.switch["closed"] = True
    _, closed = assert_matches_runpp(meshed)
    assert power_flow(feeder.with_open_branches(set())).loss_kw == pytest.approx(closed.loss_kw, rel=1e-7)


@pytest.fixture(scope="module")
def town():
    net = pp.create_empty_network(f_hz=60, sn_mva=7)
    pp.create_bus(net, 110, index=10)
    for index in (20, 21, 22, 23):
        pp.create_bus(net, 20, index=index)
    pp.create_ext_grid(net, 10, vm_pu=1.02, va_degree=10)
    pp.create_transformer_from_parameters(
        net, 10, 20, 25, 112, 20.5, 0.4, 11, 30, 0.4, shift_degree=150, tap_side="hv", tap_neutral=0, tap_pos=-2,
        tap_step_percent=1.5, tap_changer_type="Ratio",
    )  # fmt: skip
    for ends in ((20, 21), (21, 22), (21, 23)):
        pp.create_line(net, *ends, 3, "NA2XS2Y 1x185 RM/25 12/20 kV")
    for bus in (21, 22, 23):
        pp.create_load(net, bus, 2, 0.7)
    return net


def setting(table, row=0, **values):
    def change(net):
        for column, value in values.items():
            net[table].loc[row, column] = value

    return change


def idle_transformer(net):
    pp.create_switch(net, 20, pp.create_transformer(net, 10, 20, "25 MVA 110/20 kV"), "t", closed=False)


def slack_generator(net):
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 10, 0, vm_pu=1.02, slack=True)


def three_windings(**taps):
    def change(net):
        low = pp.create_bus(net, 10)
        net.trafo["in_service"] = False
        pp.create_transformer3w_from_parameters(
            net, 10, 20, low, 110, 20, 10.5, 40, 25, 15, 10, 7, 12, 0.3, 0.28, 0.33, 35, 0.5, shift_lv_degree=150,
            tap_neutral=0, tap_pos=3, tap_step_percent=1.2, tap_step_degree=0, tap_changer_type="Ratio", **taps,
        )  # fmt: skip
        pp.create_load(net, low, 4, 1)

    return change


def characteristic(net):
    import pandas as pd

    row = {
        "id_characteristic": 0,
        "step": -2,
        "voltage_ratio": 0.96,
        "angle_deg": 0,
        "vk_percent": 12,
        "vkr_percent": 0.5,
    }
    net["trafo_characteristic_table"] = pd.DataFrame([row])
    net.trafo["tap_dependency_table"], net.trafo["id_characteristic_table"] = True, 0


def looped(**tap):
    def change(net):
        pp.create_transformer(net, 10, 23, "25 MVA 110/20 kV")
        setting("trafo", **tap)(net)

    return change


CHANGES = {
    "parallel lines": setting("line", parallel=3, g_us_per_km=5.0),
    "parallel transformers": setting("trafo", parallel=2),
    "low-side tap": setting("trafo", tap_side="lv"),
    "tap without a type": setting("trafo", tap_changer_type=None),
    "angled tap in a loop": looped(tap_step_degree=30.0),
    "ideal shifter in a loop": looped(tap_changer_type="Ideal", tap_side="lv"),
    "tap characteristic": characteristic,
    "pi model": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "stored options": lambda net: (
        setting("load", const_z_p_percent=80.0)(net),
        pp.set_user_pf_options(net, voltage_depend_loads=False),
    ),
    "idle transformer": idle_transformer,
    "three windings": three_windings(tap_side="mv"),
    "three windings, tap at the star": three_windings(tap_side="hv", tap_at_star_point=True),
    "scaling": setting("load", scaling=0.4),
    "load out of service": setting("load", in_service=False),
    "zip load": setting("load", const_z_p_percent=30.0, const_i_p_percent=50.0, const_z_q_percent=80.0),
    "bus out of service": setting("bus", 23, in_service=False),
    "island": setting("line", 2, in_service=False),
    "bus switch": lambda net: pp.create_switch(net, 22, 23, "b"),
    "line open at one end": lambda net: pp.create_switch(
        net, 22, pp.create_line(net, 22, 23, 1, net.line.std_type[0]), "l", False
    ),
    "second grid": lambda net: pp.create_ext_grid(net, 23, vm_pu=1.03, va_degree=-141),
    "slack generator": slack_generator,
    "generator": lambda net: pp.create_sgen(net, 22, 3, -0.5, scaling=0.7),
    "storage": lambda net: pp.create_storage(net, 22, 1, 4, q_mvar=0.2),
    "shunt": lambda net: pp.create_shunt(net, 22, -0.4, 0.01, vn_kv=21, step=2, max_step=3),
    "ward": lambda net: pp.create_ward(net, 22, 0.3, 0.1, 0.2, 0.4),
    "motor": lambda net: pp.create_motor(net, 22, 0.5, 0.85, efficiency_percent=92, loading_percent=80),
    "asymmetric load": lambda net: pp.create_asymmetric_load(net, 22, p_a_mw=0.2, p_b_mw=0.1, q_c_mvar=0.3),
    "impedance": lambda net: pp.create_impedance(net, 22, 23, 0.02, 0.03, 10, bf_pu=0.01, bt_pu=0.01),
}


@pytest.mark.parametrize("name", CHANGES)
def test_each_element_matches_runpp(town, name):
    net = copy.deepcopy(town)
    CHANGES[name](net)
    assert_matches_runpp(net)


def test_a_switch_with_impedance_matches_in_voltage(town):
    net = copy.deepcopy(town)
    pp.create_switch(net, 20, 23, "b", z_ohm=0.8)
    run_pandapower(net)
    assert power_flow(load_feeder(net)).v_pu[0] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


def test_a_negative_star_resistance_is_reported(town):
    net = copy.deepcopy(town)
    three_windings()(net)
    setting("trafo3w", vkr_hv_percent=1.1)(net)
    feeder = load_feeder(net)
    assert "negative resistance on its lv side" in feeder.warnings[0]
    assert 1 < power_flow(feeder).loss_kw[0] / run_pandapower(net) < 1.01


def test_line_loading_matches_runpp(town):
    net = copy.deepcopy(town)
    setting("line", df=0.8, parallel=2)(net)
    _, flows = assert_matches_runpp(net)
    assert np.allclose(100 * flows.loading[0, :3], net.res_line.loading_percent, rtol=1e-5)


def test_stated_voltage_limits_are_kept_and_placeholders_are_not(town, tmp_path):
    net = copy.deepcopy(town)
    for limits in ({"min_vm_pu": 0.98, "max_vm_pu": 1.02}, {"max_vm_pu": 1.1}, {}):
        pp.create_line(net, 23, pp.create_bus(net, 20, **limits), 1, net.line.std_type[0])
    feeder = load_feeder(write(tmp_path, "net.json", pp.to_json(net)))
    limits = [(bus.v_min_pu, bus.v_max_pu) for bus in feeder.bus_data]
    assert limits == [*[(None, None)] * 5, (0.98, 1.02), (None, 1.1), (None, None)]
    assert (feeder.notes, feeder.warnings) == ((), ())


def test_stored_options_change_loading_and_switches_as_in_runpp(town):
    net = copy.deepcopy(town)
    pp.create_switch(net, 20, 23, "b", z_ohm=0.8)
    pp.set_user_pf_options(net, trafo_loading="power", switch_rx_ratio=0.3)
    run_pandapower(net)
    flows = power_flow(load_feeder(net))
    assert flows.v_pu[0] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
    assert 100 * flows.loading[0, 3] == pytest.approx(net.res_trafo.loading_percent[0], rel=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (setting("load", peak_factor=1.4), "load.peak_factor"),
        (setting("load", profile="H0"), "not profiles or load cases. Set aside: load.profile"),
        (setting("load", scaling=0.4), "scaling is applied: load by 0.4 to 1"),
        (setting("ext_grid", min_p_mw=0.0), "ext_grid.min_p_mw"),
        (setting("line", temperature_degree_celsius=80.0), "line.temperature_degree_celsius"),
        (setting("trafo", tap_changer_type=None), "to act. Set aside: trafo.tap_pos"),
        (setting("bus", 23, max_vm_pu=105.0), "states. Set aside: bus.max_vm_pu"),
        (setting("bus", 23, in_service=False), "are left out: load 2"),
        (lambda net: pp.create_switch(net, 20, 0, "l", in_ka=0.1), "switch.in_ka"),
        (lambda net: pp.create_poly_cost(net, 0, "ext_grid", 50), "poly_cost"),
        (lambda net: net.update(forecast=net.load[["p_mw"]]), "forecast"),
        (lambda net: net.update(profiles={"load": net.load[["p_mw"]]}), "profiles"),
        (lambda net: pp.set_user_pf_options(net, neglect_open_switch_branches=True), "not followed: neglect_open"),
        (CHANGES["asymmetric load"], "no unbalance: asymmetric_load 0"),
    ],
)
def test_what_is_set_aside_is_said(town, tmp_path, change, words):
    net = copy.deepcopy(town)
    change(net)
    feeder = load_feeder(write(tmp_path, "net.json", pp.to_json(net)))
    assert words in " ".join(feeder.notes + feeder.warnings)
    assert load_feeder(net).notes == feeder.notes


def test_an_island_is_named(town):
    net = copy.deepcopy(town)
    CHANGES["island"](net)
    assert "bus(es) 23. It is left out, with its 2,000 kW" in load_feeder(net).warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_gen(net, 22, 1, 20, name="Mill"), r"gen 0 \('Mill'\): it holds 20 pu"),
        (lambda net: pp.create_xward(net, 22, 1, 1, 1, 1, 1, 1, 1), "xward 0: dgjax cannot model"),
        (lambda net: pp.create_dcline(net, 22, 23, 1, 0, 0, 1, 1), "dcline 0: dgjax cannot model"),
        (lambda net: pp.create_impedance(net, 22, 23, 0.1, 0.1, 1, rtf_pu=0.2), "impedance 0: dgjax cannot model"),
        (setting("line", length_km=float("nan")), "line 0: length_km is missing"),
        (setting("load", bus=99), "load 0: its bus is 99"),
        (setting("ext_grid", in_service=False), "no source"),
    ],
)
def test_what_cannot_be_modelled_is_named(town, change, message):
    net = copy.deepcopy(town)
    change(net)
    with pytest.raises(InputError, match=message):
        load_feeder(net)


def test_a_file_is_read_without_importing_what_it_names(town, tmp_path):
    document = json.loads(pp.to_json(town))
    document["_object"]["extra"] = {"_module": "this", "_class": "s", "_object": "{}"}
    path = write(tmp_path, "net.json", json.dumps(document))
    code = "import sys, dgjax; dgjax.load_feeder(sys.argv[1]); print({'this', 'pandas', 'jax'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "line 1, column 2: is not valid JSON"), ("[1]", "not a pandapower network"), ("[" * 10**5, "nest more")],
    ids=["cut short", "other", "deep"],
)
def test_other_json_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_feeder(write(tmp_path, "net.json", text))
