"""Shapes, batches and errors of `power_flow`, and `dgjax bench`."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import typer
from support.flow_networks import counting_compilations, matpower_case
from typer.testing import CliRunner

from dgjax import InputError, power_flow
from dgjax.cli.bench_command import bench_command as bench
from dgjax.flow.batches import solve_batch
from dgjax.flow.readings import read_summary
from dgjax.flow.throughput import random_loads
from dgjax.runtime.devices import choose_hardware


@pytest.fixture
def feeder():
    return matpower_case("case33bw")


def test_any_batch_size_gives_the_same_rows_without_compiling(feeder):
    p_kw, q_kvar = random_loads(feeder, 9001)
    whole = power_flow(feeder, p_kw, q_kvar)
    with counting_compilations() as compiled:
        for count in (0, 1, 127, 129, 2000, 4097):
            rows = slice(9001 - count, None)
            part = power_flow(replace(feeder, name="a copy"), p_kw[rows], q_kvar[rows])
            assert (part.v_pu.shape, part.loss_kw.shape, part.converged.dtype) == ((count, 33), (count,), bool)
            np.testing.assert_array_equal(part.v_pu, whole.v_pu[rows])
    assert not compiled


def test_defaults_and_layouts(feeder):
    p_kw = np.round(random_loads(feeder, 5)[0])
    expected = power_flow(feeder, p_kw, np.tile(feeder.net_load_kvar, (5, 1))).v_pu
    for given in (p_kw.tolist(), p_kw.astype(int), p_kw.astype(np.float32), np.asfortranarray(p_kw)):
        np.testing.assert_array_equal(power_flow(feeder, given).v_pu, expected)
    np.testing.assert_array_equal(power_flow(feeder, p_kw[2]).v_pu, expected[2:3])


def test_results_are_nan_where_not_converged(feeder):
    flows = power_flow(feeder, np.outer([1, 50, np.nan], feeder.net_load_kw))
    assert flows.converged.tolist() == [True, False, False]
    for values in (flows.v_pu, flows.loss_kw, flows.branch_kva, flows.source_kw, flows.source_kvar):
        assert np.isfinite(values[0]).all()
        assert np.isnan(values[1:]).all()


def test_branch_results_refuse_loads_that_have_changed_since(feeder):
    p_kw = feeder.net_load_kw
    flows = power_flow(feeder, p_kw)
    p_kw *= 2
    with pytest.raises(InputError, match="changed after power_flow"):
        _ = flows.source_kw


def test_calls_from_several_threads(feeder):
    loads = [random_loads(feeder, 3000, seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda pair: power_flow(feeder, *pair), loads))
    for flows, pair in zip(found, loads, strict=True):
        np.testing.assert_array_equal(flows.v_pu, power_flow(feeder, *pair).v_pu)


def test_the_accelerator_path_on_the_cpu(feeder):
    p_kw, q_kvar = random_loads(feeder, 40)
    wide = solve_batch(read_summary, feeder, p_kw, q_kvar, replace(choose_hardware("cpu"), wide=True))
    np.testing.assert_allclose(wide.v_pu, power_flow(feeder, p_kw, q_kvar).v_pu, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p_kw": np.zeros((33, 4))}, r"p_kw: has shape \(33, 4\).*\(batch, 33\)"),
        ({"q_kvar": np.zeros((2, 2, 33))}, "q_kvar: has shape"),
        ({"p_kw": 5.0}, "p_kw: has shape"),
        ({"p_kw": np.zeros((2, 33)), "q_kvar": np.zeros((3, 33))}, "2 flows but q_kvar has 3"),
        ({"p_kw": ["many"] * 33}, "p_kw: is not an array of real numbers"),
        ({"p_kw": [[1.0] * 33, [1.0]]}, "p_kw: is not an array of real numbers"),
        ({"p_kw": np.zeros(33, complex)}, "complex"),
        ({"device": "tpu"}, "no device 'tpu'"),
        ({"feeder": "ieee33"}, "load_feeder"),
    ],
)
def test_bad_input(feeder, arguments, message):
    with pytest.raises(InputError, match=message):
        power_flow(**{"feeder": feeder} | arguments)


def test_bench_command():
    app = typer.Typer()
    app.command()(bench)
    arguments = ["--flows", "200", "--repeats", "1", "--device", "cpu"]
    found = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    assert (found["feeder"], found["device"], found["flows"], found["converged"]) == ("ieee33", "cpu", 200, 200)
    assert "flows a second" in CliRunner().invoke(app, arguments).stdout
    assert "fit in one batch" in str(CliRunner().invoke(app, ["--flows", str(10**12)]).exception)
