"""Too little memory ends in one line that says what to change."""

import pickle

import jax
import numpy as np
import pytest
from support.long_search import search
from support.studies import command

import dgjax
from dgjax.flow import throughput
from dgjax.plans.study_problem import hardware_for
from dgjax.runtime import memory
from dgjax.runtime.devices import Hardware
from dgjax.search import driver

GIB = 2**30


def one_line(ran):
    assert (ran.status, ran.out, len(ran.err.splitlines())) == (2, "", 1)
    return ran.err


def test_a_population_that_cannot_fit_is_refused_before_it_is_allocated(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "free_bytes", lambda: GIB)
    ran = command("solve", "siting33", "--solver", "nsga2", "--population", 10**7, "--out", tmp_path)
    assert ran.status == 2
    assert "population of 10,000,000: it needs at least 1.4 GiB, and 1.0 GiB is free" in ran.err
    assert "--population" in ran.err.splitlines()[-1]


def test_the_working_memory_of_the_program_counts_too(monkeypatch):
    needs = []
    monkeypatch.setattr(driver, "require_memory", lambda needed, *_: needs.append(needed))
    search(time_limit=1e-9)
    assert needs[1] > needs[0] / 2 > 0


def too_large_for_xla(*_, **__):
    jax.jit(lambda x: jax.numpy.full((2**29, 2**29), x))(np.uint8(1)).block_until_ready()


def too_large_for_numpy(*_, **__):
    np.empty(2**59, np.uint8)


@pytest.mark.parametrize("allocate", [too_large_for_xla, too_large_for_numpy])
def test_an_allocation_that_fails_names_the_cause_in_a_search_a_command_and_a_call(monkeypatch, allocate):
    with pytest.raises(
        dgjax.InputError, match=r"not enough memory for a population of 41\. Use a smaller --population"
    ):
        search(progress=allocate)
    monkeypatch.setattr(throughput, "measure_throughput", allocate)
    assert one_line(command("bench")) == "Error: there is not enough memory for dgjax bench. Use fewer --flows.\n"
    monkeypatch.setattr("dgjax.flow.api.solve_batch", allocate)
    with pytest.raises(MemoryError, match=r"not enough memory for dgjax\.power_flow") as caught:
        dgjax.power_flow(dgjax.load_feeder("ieee33"))
    assert isinstance(caught.value, dgjax.InputError)


def test_a_batch_of_flows_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: GIB)
    feeder = dgjax.load_feeder("ieee33")
    with pytest.raises(dgjax.InputError, match=r"10,000,000 flows: it needs at least 2\.5 GiB"):
        dgjax.power_flow(feeder, np.broadcast_to(feeder.net_load_kw, (10**7, 33)))


def test_other_errors_pass_and_a_shortage_is_not_blamed_on_a_file():
    for error in (RuntimeError("other"), dgjax.InputError("no bus 'out of memory'")):
        with pytest.raises(type(error)) as caught, memory.memory_for("this", "Use less."):
            raise error
        assert caught.value is error
    with pytest.raises(MemoryError, match="for this"), memory.memory_for("this", "Use less."):
        raise dgjax.InputError("is damaged", file="a.xlsx") from MemoryError()


def test_public_functions_can_still_be_sent_to_other_processes():
    assert pickle.loads(pickle.dumps(dgjax.solve)) is dgjax.solve


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 8),
        (
            {
                "self/cgroup": "0::/a/b",
                "a/b/memory.max": "max",
                "a/memory.max": 3 * GIB,
                "a/memory.stat": f"anon {GIB}",
            },
            2,
        ),
        ({"self/cgroup": "4:memory:/a", "memory/memory.limit_in_bytes": GIB, "memory/memory.stat": "total_rss 0"}, 1),
        ({"self/limits": f"Max address space  {5 * GIB}  unlimited", "self/status": f"VmSize:\t {2**20} kB"}, 4),
        ({"meminfo": ""}, np.inf),
    ],
)
def test_free_memory_is_the_least_that_the_machine_a_container_and_a_limit_allow(tmp_path, monkeypatch, files, free):
    for name, text in ({"meminfo": f"MemAvailable: {8 * 2**20} kB\nSwapFree: 0 kB"} | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_bytes() == free * GIB


def test_a_huge_population_is_copied_to_few_cpu_devices_unless_its_plans_are_slow():
    class Cores(Hardware):
        def local(self):
            return self

    study, cores = dgjax.load_study("siting33"), Cores(tuple(range(64)), wide=False)
    assert [len(hardware_for(study, size, cores).devices) for size in (100, 10**4, 10**5, 10**6)] == [1, 64, 10, 1]
    assert len(hardware_for(dgjax.load_study("siting33_wind"), 10**6, cores).devices) > 16
    assert len(hardware_for(study, 10**6, Cores(cores.devices, wide=True)).devices) == 64
