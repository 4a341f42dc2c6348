"""`power_flow` against solvers that share no code with it."""

import csv
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower
import pytest
from support.flow_networks import matpower_case, newton, random_feeder

from dgjax import power_flow
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.flow.throughput import random_loads

HERE = Path(__file__).parent
MATPOWER = list(csv.DictReader((HERE / "matpower_results.csv").read_text().splitlines()[1:]))


@pytest.mark.parametrize("expected", MATPOWER, ids=lambda row: row["case"])
def test_matpower_figures(expected):
    feeder = matpower_case(expected["case"])
    flows = power_flow(feeder)
    assert flows.loss_kw[0] == pytest.approx(float(expected["loss_kw"]), abs=1e-3)
    assert flows.v_pu.min() == pytest.approx(float(expected["v_min_pu"]), abs=1e-6)
    assert flows.v_pu[0, feeder.position(expected["v_min_bus"])] == pytest.approx(flows.v_pu.min(), abs=1e-9)


@pytest.mark.parametrize(("case", "meshed"), [("case18", False), ("case533mt_hi", False), ("case33bw", True)])
def test_power_grid_model_on_random_loads(case, meshed):
    feeder = matpower_case(case).with_open_branches(set()) if meshed else matpower_case(case)
    p_kw, q_kvar = random_loads(feeder, 300)
    peer = runpy.run_path(str(HERE.parents[1] / "benchmarks" / "peers.py"))["PeerGrid"](feeder)
    v_pu, loss_kw = peer.voltages_and_loss(p_kw, q_kvar)
    flows = power_flow(feeder, p_kw, q_kvar)
    assert flows.converged.all()
    np.testing.assert_allclose(flows.v_pu, v_pu, rtol=0, atol=1e-8)
    np.testing.assert_allclose(flows.loss_kw, loss_kw, rtol=1e-5)


@pytest.mark.parametrize("links", [0, 4])
@pytest.mark.parametrize("seed", range(8))
def test_newton_on_random_feeders_with_every_feature(seed, links):
    feeder = random_feeder(seed, links=links, ideal=2)
    p_kw, q_kvar = np.random.default_rng(seed).uniform(-150, 400, (2, len(feeder.buses)))
    flows, expected = power_flow(feeder, p_kw, q_kvar), newton(feeder, p_kw, q_kvar)
    np.testing.assert_allclose(flows.v_pu[0], expected.v_pu, rtol=0, atol=1e-8)
    assert flows.loss_kw[0] == pytest.approx(expected.loss_kw, rel=1e-7)
    np.testing.assert_allclose(flows.source_kw[0] + 1j * flows.source_kvar[0], expected.source_kva, atol=1e-4)

    end_kva = np.abs([expected.from_kva, expected.to_kva])
    np.testing.assert_allclose(flows.branch_kva[0], end_kva.max(axis=0), atol=1e-4)
    for k, branch in enumerate(feeder.branches):
        if branch.closed and branch.rating_kva:
            end_v = expected.v_pu[[feeder.position(branch.from_bus), feeder.position(branch.to_bus)]]
            allowed_kva = branch.rating_kva * (end_v if branch.rated_by_current else 1)
            assert flows.loading[0, k] == pytest.approx((end_kva[:, k] / allowed_kva).max(), abs=1e-7)
        else:
            assert np.isnan(flows.loading[0, k])


@pytest.mark.parametrize("tie_closed", [False, True])
def test_pandapower_with_two_shifting_transformers(tie_closed):
    """Both networks are typed here, so no reader stands between the two solvers."""
    lines = [("a", "b", True), ("c", "d", True), ("b", "d", tie_closed)]
    taps = {"a": 0.975, "c": 1.0}
    loads = {"b": (3000, 1200), "d": (1500, 900)}
    x_ohm = np.sqrt(0.1**2 - 0.01**2) * 20**2 / 25
    feeder = Feeder(
        "two transformers",
        (Bus("grid", 110), *(Bus(label, 20, *loads.get(label, (0, 0))) for label in "abcd")),
        (
            *(Branch(bus, "grid", bus, 0.01 * 20**2 / 25, x_ohm, tap=tap, shift_deg=150) for bus, tap in taps.items()),
            *(
                Branch(a + b, a, b, 2.0, 1.5, closed, b_from_us=50 * np.pi, b_to_us=50 * np.pi)
                for a, b, closed in lines
            ),
        ),
        (Source("grid", 1.02, 10),),
    )
    net = pandapower.create_empty_network()
    index = {bus.label: pandapower.create_bus(net, bus.kv) for bus in feeder.bus_data}
    pandapower.create_ext_grid(net, index["grid"], vm_pu=1.02, va_degree=10)
    for bus, tap in taps.items():
        pandapower.create_transformer_from_parameters(
            net, index["grid"], index[bus], 25, 110 * tap, 20, 1, 10, 0, 0, 150
        )
    for a, b, closed in lines:
        pandapower.create_line_from_parameters(net, index[a], index[b], 1, 2.0, 1.5, 1000, 1, in_service=closed)
    for bus, (p_kw, q_kvar) in loads.items():
        pandapower.create_load(net, index[bus], p_kw / 1000, q_kvar / 1000)
    pandapower.runpp(net, numba=False, tolerance_mva=1e-10)

    flows = power_flow(feeder)
    np.testing.assert_allclose(flows.v_pu[0], net.res_bus.vm_pu, rtol=0, atol=1e-8)
    assert flows.loss_kw[0] == pytest.approx(1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), rel=1e-7)


def test_newton_with_hundreds_of_loops():
    feeder = random_feeder(0, buses=40, links=270)
    expected = newton(feeder, feeder.net_load_kw, feeder.net_load_kvar)
    np.testing.assert_allclose(power_flow(feeder).v_pu[0], expected.v_pu, rtol=0, atol=1e-8)


def test_a_loop_of_ideal_branches_changes_nothing():
    feeder = random_feeder(0, plain=True, ideal=3)
    twin = replace(next(branch for branch in feeder.branches if branch.r_ohm == 0), label="twin")
    doubled = power_flow(replace(feeder, branches=(*feeder.branches, twin)))
    expected = newton(feeder, feeder.net_load_kw, feeder.net_load_kvar)
    np.testing.assert_allclose(doubled.v_pu[0], expected.v_pu, rtol=0, atol=1e-8)
