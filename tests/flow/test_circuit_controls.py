"""Power flows of circuits whose controls move, against OpenDSS with its own running."""

import json
from dataclasses import replace

import jax
import numpy as np
import pytest
from jax._src.core import jaxprs_in_params
from support.controlled_circuits import running, switched, written
from support.feeder_files import shared
from support.studies import command

import dgjax
from dgjax.flow.phases.circuit_flows import node_summary
from dgjax.flow.phases.circuit_kernel import prepare_circuit, solve_circuit
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.precision import x64

LEVELS = [1.0, 0.2, 0.4, 0.6, 0.8, 1.2, 1.4, 1.7]


def assert_same(feeder, flows, row, expected):
    assert flows.v_node_pu[row] == pytest.approx([expected.v_pu[node] for node in feeder.nodes], abs=1e-6)
    assert flows.loss_kw[row] == pytest.approx(expected.loss_kw, rel=1e-5)
    kvar = [
        expected.kva[name].imag for name in (*feeder.control_names.voltage_holders, *feeder.control_names.inverters)
    ]
    positions = np.concatenate([each[row] for each in flows.positions[:4]])
    steps = [expected.steps[name] for name in feeder.control_names.switched_capacitors]
    assert positions == pytest.approx([*expected.taps.values(), *steps, *kvar], abs=0.01)


@pytest.mark.parametrize("name", ["cascade", "substation", "reverse", "capacitors", "holders", "inverters"])
def test_controls_settle_where_opendss_settles_them(tmp_path, name):
    feeder = dgjax.load_feeder(path := written(tmp_path, name))
    flows = dgjax.power_flow(feeder, load_scale=np.c_[LEVELS])
    assert len(np.unique(np.hstack(flows.positions).round(), axis=0)) > 2
    for row, load in enumerate(LEVELS):
        assert_same(feeder, flows, row, expected := running(path, load=load))
        if name == "inverters":
            assert flows.positions.inverter_curtailed_kw[row, 0] == pytest.approx(
                2280 - expected.kva["big"].real, abs=0.01
            )


def test_a_flow_depends_neither_on_its_neighbours_nor_on_the_kind_of_device(tmp_path):
    feeder = dgjax.load_feeder(written(tmp_path, "inverters"))
    factors = np.random.default_rng(0).uniform(0, 1.8, (100, len(feeder.load_names)))
    flows, backwards = (dgjax.power_flow(feeder, load_scale=each) for each in (factors, factors[::-1]))
    assert flows.converged.all()
    assert np.array_equal(flows.v_node_pu, backwards.v_node_pu[::-1])
    assert np.isfinite(flows.source_kw).all()  # which compares the loss of each element with the balance of power
    wide = node_summary(feeder, feeder.circuit, (factors,), replace(choose_hardware("cpu").local(), wide=True))
    assert wide.v_node_pu == pytest.approx(flows.v_node_pu, abs=1e-7)


@x64()
def test_native_code_holds_no_reduction_that_xla_would_hand_to_a_library(tmp_path):
    """It does so from a few thousand values on, as with the periods of a year's days, and then cannot compile."""
    bank = switched("k", "bus1=b kv=12.47 kvar=300", "element=Line.b type=current ctratio=1 on=100 off=60")
    circuit = dgjax.load_feeder(written(tmp_path, "inverters", bank)).circuit

    def steps(jaxpr, is_native):
        for step in jaxpr.eqns:
            if is_native and step.outvars and step.outvars[0].aval.dtype.kind == "f":
                yield step.primitive.name
            for inner in jaxprs_in_params(step.params):
                yield from steps(inner, is_native or step.params.get("name") == "guarded")

    powers = np.ones((2, len(circuit.legs), 5))
    native = set(steps(jax.make_jaxpr(solve_circuit)(prepare_circuit(circuit, gradients=False), *powers).jaxpr, False))
    assert "while" in native
    assert not [name for name in native if name.startswith(("reduce", "dot"))]


def test_hunting_is_a_status_of_the_flows_that_opendss_gives_up_on(tmp_path):
    path = written(tmp_path, "hunting")
    flows = dgjax.power_flow(dgjax.load_feeder(path), load_scale=np.c_[[0.4, 0.6, 1.0]])
    assert flows.status.tolist() == ["converged", "hunting", "converged"]
    assert np.isnan([flows.loss_kw[1], *flows.v_pu[1], *flows.positions.capacitor_steps[1]]).all()
    with pytest.raises(Exception, match="Max Control Iterations"):
        running(path, load=0.6)


def test_frozen_controls_keep_the_base_case_but_a_generator_still_holds_its_voltage(tmp_path):
    more = switched("k", "bus1=b kv=12.47 kvar=300", "element=Line.b type=current ctratio=1 on=100 off=60")
    feeder = dgjax.load_feeder(path := written(tmp_path, "holders", more), controls="frozen")
    flows = dgjax.power_flow(feeder, load_scale=0.3)
    assert flows.positions.capacitor_steps[0].tolist() == [1] != [running(path, load=0.3).steps["k"]]
    assert -300 < flows.positions.generator_kvar[0, 0] < 900
    assert_same(feeder, flows, 0, running(path, "Set ControlMode=Off", load=0.3))


def test_the_balanced_equivalent_holds_a_voltage_and_runs_nothing_else(tmp_path):
    path = written(tmp_path, "holders", "Disable Load.b\nDisable Load.d\nLoad.c.kw=900\n")
    flows = dgjax.power_flow(dgjax.load_feeder(path, balanced=True))
    assert flows.positions.generator_kvar[0] == pytest.approx([running(path).kva["g"].imag], abs=0.5)
    with pytest.raises(dgjax.InputError, match="run only by phase"):
        dgjax.load_feeder(written(tmp_path, "cascade"), balanced=True, controls="run")


def test_a_script_that_turns_its_controls_off_says_how_to_run_them(tmp_path):
    path = written(tmp_path, "cascade", "Set ControlMode=Off\n")
    frozen, ran = (command("flow", path, "--json", *flags) for flags in ([], ["--controls", "run"]))
    assert "--controls run" in frozen.err
    assert set(json.loads(frozen.out)["taps"].values()) == {0}
    assert json.loads(ran.out)["taps"] == running(written(tmp_path, "cascade")).taps


def test_a_control_with_no_rule_is_named(tmp_path):
    more = (
        "New Capacitor.k bus1=c kv=12.47 kvar=90\nNew CapControl.k capacitor=k element=Line.c type=time on=7 off=20\n"
    )
    [warning] = dgjax.load_feeder(written(tmp_path, "holders", more)).warnings
    assert "CapControl.k (its type is time)" in warning


@pytest.mark.parametrize(
    ("master", "loss_kw"),
    [
        ("34Bus/ieee34Mod1.dss", 273.513),
        ("37Bus/ieee37.dss", 152.345),
        ("123Bus/IEEE123Master.dss", 95.978),
    ],
)
def test_the_public_feeders(master, loss_kw):
    path = shared(f"feeders/opendss/{master}")
    feeder, levels = dgjax.load_feeder(path), [1.0, *np.linspace(0.1, 1.2, 9)]
    flows = dgjax.power_flow(feeder, load_scale=np.c_[levels])
    assert flows.loss_kw[0] == pytest.approx(loss_kw, abs=1e-3)
    for row, load in enumerate(levels):
        assert_same(feeder, flows, row, running(path, load=load))
