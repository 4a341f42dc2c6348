"""What needs a fresh process: devices, hosts, the cache, and a host program's own JAX."""

import json
import socket

import jax
import numpy as np
import pytest
from support import flow_processes
from support.flow_processes import finish, start_python

from dgjax.runtime.jax_internals import TESTED

HOST_PROGRAM = """
import jax, jax.numpy as jnp, os

def snapshot():
    return dict(jax.config.values), dict(os.environ), jax.devices(), jnp.asarray(1.0).dtype, own_work().tolist()

own_work = jax.jit(lambda: jax.random.normal(jax.random.key(0), (3,)))
own_work()
for name, value in [("numpy_rank_promotion", "raise"), ("numpy_dtype_promotion", "strict"), ("debug_nans", True)]:
    jax.config.update(f"jax_{name}", value)
before = snapshot()

import dgjax
from dgjax.switching.reconfigure import reconfigure
feeder = dgjax.load_feeder("ieee33")
with jax.transfer_guard("disallow"):
    flows = dgjax.power_flow(feeder, [feeder.net_load_kw, feeder.net_load_kw * 99] * 3000)
assert flows.v_pu.dtype == "float64" and abs(flows.loss_kw[-2] - 202.6771) < 1e-3 and not flows.converged[-1]
assert abs(jax.jit(lambda: dgjax.power_flow(feeder).source_kw[0, 0].item())() - 3917.677) < 1e-2
assert reconfigure(feeder, restarts=0).loss_kw < 150
assert snapshot() == before
"""

CACHED_PROGRAM = """
import sys
from dgjax.runtime.process import configure_process, is_lead_process, usable_cores
configure_process()
assert is_lead_process() and "jax" not in sys.modules
import jax, numpy
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("cache_hits")))
assert jax.jit(lambda x: x + 1)(numpy.float32(1)).item() == 2 and len(jax.devices()) == usable_cores()
print(sum(hits))
"""


def test_a_host_program_keeps_its_settings_and_results(tmp_path):
    finish(start_python("-c", HOST_PROGRAM, JAX_NUM_CPU_DEVICES=3, DGJAX_CACHE_DIR=tmp_path))
    assert not any(tmp_path.iterdir())


def test_the_cache_is_used_and_a_damaged_entry_is_replaced(tmp_path):
    def hits_and_errors():
        return finish(start_python("-c", CACHED_PROGRAM, DGJAX_CACHE_DIR=tmp_path))[0]

    assert hits_and_errors() == ("0\n", "")
    (entry,) = (tmp_path / "compiled").iterdir()
    entry.write_bytes(entry.read_bytes()[:40])
    assert hits_and_errors() == ("0\n", "")
    assert hits_and_errors() == ("1\n", "")


def test_an_unwritable_cache_is_not_fatal(tmp_path):
    (tmp_path / "a file").touch()
    assert finish(start_python("-c", CACHED_PROGRAM, DGJAX_CACHE_DIR=tmp_path / "a file")) == [("0\n", "")]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    process = start_python(flow_processes.__file__, JAX_NUM_CPU_DEVICES=1, DGJAX_CACHE_DIR=tmp_path_factory.mktemp("c"))
    scores = json.loads(finish(process)[0][0])["scores"]
    assert np.flatnonzero(np.logical_not(scores["converged"])).tolist() == [7, 90]
    return scores


def assert_same_scores(found, expected):
    assert (found["converged"], found["worst"]) == (expected["converged"], expected["worst"])
    np.testing.assert_allclose(found["v"], expected["v"], rtol=1e-14)


def test_three_devices_give_the_values_of_one(alone, tmp_path):
    process = start_python(flow_processes.__file__, JAX_NUM_CPU_DEVICES=3, DGJAX_CACHE_DIR=tmp_path)
    report = json.loads(finish(process)[0][0])
    assert report["devices"] == 3
    assert report["native"] or jax.__version_info__[:2] > TESTED[1]
    assert_same_scores(report["scores"], alone)


def test_two_processes_give_the_values_of_one(alone, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as unused:
        coordinator = f"127.0.0.1:{unused.getsockname()[1]}"
    shared = {"DGJAX_COORDINATOR": coordinator, "DGJAX_PROCESSES": 2, "DGJAX_CACHE_DIR": tmp_path}
    hosts = [start_python(flow_processes.__file__, JAX_NUM_CPU_DEVICES=2, DGJAX_PROCESS_ID=k, **shared) for k in (0, 1)]
    reports = [json.loads(out) for out, _ in finish(*hosts)]
    assert [(report["lead"], report["devices"], report["local"]) for report in reports] == [(True, 4, 2), (False, 4, 2)]
    for report in reports:
        assert_same_scores(report["scores"], alone)
