"""Circuits solved conductor by conductor, against OpenDSS."""

import json
from dataclasses import replace

import jax
import numpy as np
import pytest
from support.feeder_files import BALANCED_CIRCUIT, shared, write
from support.random_circuits import random_circuit, scale_loads, settle_in_opendss, solution

from dgjax import InputError, load_feeder, power_flow
from dgjax.checking.flow_summary import summarise_base_case
from dgjax.feeder.circuit_document import circuit_digest, circuit_document, circuit_from
from dgjax.feeder.feeder import without_circuit
from dgjax.feeder.operating_point import operating_point
from dgjax.flow.phases.circuit_kernel import LegFeed, prepare_circuit, solve_circuit
from dgjax.runtime.precision import x64

pytest.importorskip("opendssdirect")


def read(tmp_path, script, **options):
    return load_feeder(write(tmp_path, "feeder.dss", script), **options)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return read(tmp_path_factory.mktemp("circuit"), random_circuit(2))


@pytest.mark.parametrize("seed", [0, 3])
def test_a_random_circuit_matches_opendss_at_any_load(tmp_path, seed):
    feeder, dss = read(tmp_path, random_circuit(seed)), settle_in_opendss(random_circuit(seed))
    factors = np.random.default_rng(seed).uniform(0.2, 1.6, (2, len(feeder.load_names)))
    factors[0] = 1
    flows = power_flow(feeder, load_scale=factors)
    assert not any("no model" in warning for warning in feeder.warnings)
    assert flows.taps.tolist() == [[control.TapNumber() for control in dss.RegControls]] * 2
    for row, scale in enumerate(factors):
        scale_loads(dss, feeder, scale)
        v, loss_kw = solution(dss, feeder)
        assert flows.v_node_pu[row] == pytest.approx(np.abs(v), abs=1e-5)
        assert flows.loss_kw[row] == pytest.approx(loss_kw, rel=1e-4)


RARER_WINDINGS = """Clear
New Circuit.c basekv=34.5 bus1=src mvasc3=400 mvasc1=300
New AutoTrans.auto phases=3 windings=2 buses=[src mv] conns=[s w] kvs=[34.5 12.47] kvas=[5000 5000] xhx=6
New Line.a bus1=mv bus2=a r1=0.3 x1=0.4 r0=0.6 x0=1.3 length=3 units=km
New Load.a bus1=a.2 phases=1 kv=7.2 kw=700 pf=0.9
New Transformer.earthed buses=[a lv.1.2.3.4] conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500] xhl=4
~ wdg=2 rneut=0.1 xneut=0.05
New Load.lv bus1=lv.1 phases=1 kv=0.277 kw=30 pf=0.9
New Transformer.lighting phases=1 windings=3 buses=[a.1 high.1.0 high.0.2] kvs=[7.2 0.12 0.12] kvas=[99 99 99]
~ %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
New Transformer.power phases=1 buses=[a.2 high.2.3] kvs=[7.2 0.24] kvas=[99 99] xhl=2
New Load.motor bus1=high conn=delta kv=0.24 kw=40
New Load.lights bus1=high.1 phases=1 kv=0.12 kw=9
Set VoltageBases=[34.5 12.47 0.48 0.24]
CalcVoltageBases
"""


def test_an_autotransformer_a_neutral_impedance_and_a_high_leg_delta(tmp_path):
    feeder, dss, factors = read(tmp_path, RARER_WINDINGS), settle_in_opendss(RARER_WINDINGS), [1.5, 0.6, 1.3, 2]
    scale_loads(dss, feeder, factors)
    (v, loss_kw), flows = solution(dss, feeder), power_flow(feeder, load_scale=factors)
    assert flows.v_node_pu[0] == pytest.approx(np.abs(v), abs=1e-6)
    assert flows.loss_kw[0] == pytest.approx(loss_kw, rel=1e-5)
    assert not any("does not use" in note for note in feeder.notes)
    assert abs(v[feeder.nodes.index("lv.4")]) > 0.01
    dss.Circuit.SetActiveElement("AutoTrans.auto")
    [auto] = [k for k, branch in enumerate(feeder.branches) if branch.label == "AutoTrans.auto"]
    assert flows.loading[0, auto] == pytest.approx(
        dss.CktElement.CurrentsMagAng()[2] / (5500 / 3**0.5 / 34.5), rel=1e-4
    )
    assert flows.branch_kva[0, auto] == pytest.approx(np.hypot(*dss.Circuit.TotalPower()), rel=1e-5)
    customers = feeder.circuit.customers
    assert [customers.phase_name(k) for k in customers.of_bus(feeder.position("mv"))] == ["1", "2", "3"]
    high = [(customers.phase_name(k), round(customers.base_v[k])) for k in customers.of_bus(feeder.position("high"))]
    assert high == [("1-2", 240), ("2-3", 240), ("3-1", 240)]


def test_with_no_earth_a_switch_of_next_to_no_impedance_moves_no_voltage(tmp_path):
    """OpenDSS is the judge only at 1e-5 ohm: its rounding is 1e-5 pu at 1e-7 ohm, and 1e-2 pu at 1e-10."""
    script = random_circuit(1)
    for per_km, tolerance_pu in (1e-4, 2e-6), (1e-7, 5e-5):
        feeder = read(tmp_path, script.replace("r1=0.01 r0=0.01", f"r1={per_km} r0={per_km}"))
        true_pu = np.abs(solution(settle_in_opendss(script), feeder)[0])
        assert np.abs(operating_point(feeder.circuit)) == pytest.approx(true_pu, abs=tolerance_pu)


@pytest.mark.parametrize(
    ("name", "loss_kw", "lowest_pu"),
    [("13Bus/IEEE13Nodeckt.dss", 112.391, 0.9608), ("37Bus/ieee37.dss", 152.345, 0.8710)],
)
def test_public_feeders_have_their_reference_figures(name, loss_kw, lowest_pu):
    flows = power_flow(load_feeder(shared(f"feeders/opendss/{name}")))
    assert (flows.loss_kw[0], flows.v_node_pu.min()) == pytest.approx((loss_kw, lowest_pu), rel=1e-4)


def test_customers_get_the_voltage_that_their_system_gives(mixed):
    circuit, customers = mixed.circuit, mixed.circuit.customers

    def pairs(bus):
        own, names = customers.of_bus(mixed.position(bus)), (*circuit.nodes, "earth")
        return [(names[customers.start[k]], names[customers.end[k]], round(customers.base_v[k])) for k in own]

    assert pairs("m5") == [(f"m5.{k}", "earth", 6351) for k in (1, 2, 3)]  # beside a capacitor's own star point
    assert pairs("street") == [(f"street.{k}", "street.4", 231) for k in (1, 2, 3)]
    assert pairs("od") == [("od.1", "od.2", 480), ("od.2", "od.3", 480), ("od.3", "od.1", 480)]
    assert pairs("house") == [("house.1", "earth", 120), ("house.2", "earth", 120)]


def test_the_summary_names_the_phase_and_agrees_with_opendss(mixed):
    found, dss = summarise_base_case(mixed, {}), settle_in_opendss(random_circuit(2))
    v = dict(zip(mixed.nodes, solution(dss, mixed)[0], strict=True))
    assert found["v_phase_pu"]["street"]["2"] == pytest.approx(abs(v["street.2"] - v["street.4"]), abs=1e-6)
    assert found["v_min_pu"] == found["v_phase_pu"][found["v_min_bus"]][found["v_min_phase"]]
    flows = power_flow(mixed)
    assert flows.source_kw[0, 0] == pytest.approx(-dss.Circuit.TotalPower()[0], rel=1e-6)
    [street] = [k for k, branch in enumerate(mixed.branches) if branch.to_bus == "street"]
    dss.Circuit.SetActiveElement(mixed.branches[street].label)
    assert flows.loading[0, street] == pytest.approx(max(dss.CktElement.CurrentsMagAng()[::2]) / 200, rel=1e-6)
    assert flows.branch_kva[0, street] == pytest.approx(np.hypot(*dss.CktElement.TotalPowers()[:2]), rel=1e-6)


def test_loads_by_bus_scale_its_loads_and_the_rest_is_shared_by_its_phases(mixed):
    p_kw, q_kvar = (0.5 * mixed.column(f"load_{unit}") - mixed.column(f"generation_{unit}") for unit in ("kw", "kvar"))
    p_kw[mixed.position("sw")] -= 300
    dss = settle_in_opendss(random_circuit(2))
    scale_loads(dss, mixed, [0.5] * len(mixed.load_names))
    dss.Text.Command("New Generator.unit bus1=sw kv=11 kw=300 pf=1 vmaxpu=2")
    assert power_flow(mixed, p_kw, q_kvar).v_node_pu[0] == pytest.approx(np.abs(solution(dss, mixed)[0]), abs=1e-6)


def test_load_scale_takes_names_and_refuses_what_does_not_fit(mixed):
    factors = np.ones(len(mixed.load_names))
    factors[3] = 1.5
    by_name = power_flow(mixed, load_scale={mixed.load_names[3].upper(): 1.5})
    assert by_name.loss_kw == power_flow(mixed, load_scale=factors).loss_kw
    assert power_flow(mixed, load_scale=[[1], [np.nan]]).converged.tolist() == [True, False]
    for wrong, words in (({"nobody": 2}, "nobody"), ([1, 2], "has shape")):
        with pytest.raises(InputError, match=words):
            power_flow(mixed, load_scale=wrong)
    balanced = load_feeder("ieee33")
    halved = power_flow(balanced, balanced.net_load_kw / 2, balanced.net_load_kvar / 2)
    assert power_flow(balanced, load_scale=np.full(32, 0.5)).v_node_pu == pytest.approx(halved.v_pu)


@pytest.mark.parametrize("wide", [False, True])
@x64()
def test_units_and_their_gradients(mixed, wide):
    circuit, dss = mixed.circuit, settle_in_opendss(random_circuit(2))
    street, delta, house = (circuit.customers.of_bus(mixed.position(bus))[0] for bus in ("street", "od", "house"))
    kernel, legs = prepare_circuit(circuit, [street, delta], wide), circuit.legs
    where = np.array([[street, delta, street, house]])  # the third flow collapses, and the last was not foreseen
    weights = np.random.default_rng(0).normal(size=(len(kernel.v.real), 1))

    def score(kw, factor):
        feeds = (LegFeed(where, share * kw) for share in (1, 0.3, 0.2))
        v = solve_circuit(kernel, factor * legs.kw[:, None], legs.kvar[:, None], *feeds)
        return (weights * (v.real + v.imag**2)).sum(), v

    run, kw = jax.jit(jax.value_and_grad(score, (0, 1), has_aux=True)), np.array([[10.0, 20.0, -1e4, 1.0]])
    (_, v), (by_kw, by_factor) = jax.tree.map(np.asarray, run(kw, 1.0))
    assert v.converged.tolist() == [True, True, False, False]
    assert np.isfinite(v.real).all()
    assert not by_kw[0, 2:].any()
    assert by_kw.sum() == pytest.approx(float(run(kw + 0.01, 1.0)[0][0] - run(kw - 0.01, 1.0)[0][0]) / 0.02, rel=1e-3)
    assert by_factor == pytest.approx(float(run(kw, 1.0001)[0][0] - run(kw, 0.9999)[0][0]) / 2e-4, rel=1e-3)
    dss.Text.Command("New Load.unit bus1=od.1.2 phases=1 conn=delta kv=0.48 kw=-20 kvar=-6 vminpu=0.5 vmaxpu=2")
    dss.Text.Command("New Load.bank bus1=od.1.2 phases=1 conn=delta kv=0.48 kw=0 kvar=-4 model=2")
    assert np.asarray(v.real + 1j * v.imag)[: len(circuit.nodes), 1] == pytest.approx(solution(dss, mixed)[0], abs=1e-6)


def test_a_circuit_survives_json_and_damage_is_refused(mixed):
    document = json.loads(json.dumps(circuit_document(mixed.circuit)))
    again = circuit_from(document)
    assert (circuit_digest(again), again.controls) == (circuit_digest(mixed.circuit), mixed.circuit.controls)
    with pytest.raises(ValueError, match="base_v"):
        circuit_from(document | {"base_v": document["base_v"][:-8]})


def test_switching_and_source_voltage_reach_the_circuit(tmp_path):
    feeder = read(tmp_path, BALANCED_CIRCUIT, source_pu=1.04)
    dss = settle_in_opendss(BALANCED_CIRCUIT + "Close Line.tie 2\nEdit Vsource.source pu=1.04")
    assert operating_point(feeder.with_open_branches(set()).circuit) == pytest.approx(
        solution(dss, feeder)[0], abs=1e-6
    )
    assert "balanced equivalent" in without_circuit(feeder).warnings[0]
    assert without_circuit(replace(feeder, circuit=None)).warnings == feeder.warnings


def test_a_circuit_with_no_balanced_equivalent_is_still_solved(tmp_path):
    script = BALANCED_CIRCUIT + "Open Line.bc 1 2"
    feeder = read(tmp_path, script)
    assert operating_point(feeder.circuit) == pytest.approx(solution(settle_in_opendss(script), feeder)[0], abs=1e-6)
    with pytest.raises(InputError, match=r"Line\.bc: is open on only some"):
        without_circuit(feeder)


def test_a_base_that_the_windings_contradict_is_mended(tmp_path):
    script = """New Circuit.a basekv=12.47 bus1=a
    New Transformer.one phases=1 buses=[a.1.0 b.1.2] kvs=[7.2 4.16] kvas=[1500 1500] xhl=4
    New Transformer.two phases=1 buses=[a.2.0 b.2.3] kvs=[7.2 4.16] kvas=[1500 1500] xhl=4
    New Line.c bus1=b bus2=c length=0.2
    New Load.c bus1=c conn=delta kv=4.16 kw=400
    New Capacitor.earth bus1=c kv=4.16 kvar=1
    Set VoltageBases=[12.47 4.16]
    CalcVoltageBases"""
    assert [bus.kv for bus in read(tmp_path, script).bus_data if not bus.internal] == pytest.approx([12.47, 4.16, 4.16])


def test_what_cannot_be_modelled_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Isource\.i: dgjax cannot model"):
        read(tmp_path, BALANCED_CIRCUIT + "New Isource.i bus1=b amps=5")
    with pytest.raises(InputError, match=r"Load\.small: is open on only some.*--balanced"):
        read(tmp_path, BALANCED_CIRCUIT + "New Load.small bus1=b kv=11 kw=5 model=2\nOpen Load.small 1 2")
