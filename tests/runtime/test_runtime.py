import os
import warnings

import jax
import numpy as np
import pytest

from dgjax import InputError
from dgjax.runtime import cache, compile, devices, jax_internals, process
from dgjax.runtime.chunks import map_chunks, split_evenly
from dgjax.runtime.devices import choose_hardware


@pytest.fixture
def environment(monkeypatch, tmp_path):
    """A stand-in for the environment and the warning hooks, which `configure_process` changes."""
    monkeypatch.setattr(os, "environ", {"DGJAX_CACHE_DIR": str(tmp_path)})
    with warnings.catch_warnings():
        yield os.environ


@pytest.mark.parametrize(("count", "chunk"), [(1, 8), (5, 1), (16, 8), (17, 8), (100, 64)])
def test_map_chunks_equals_one_call(count, chunk):
    def fn(scale, piece):
        assert len(piece["x"]) <= chunk
        return piece["x"] * scale, piece["n"] > 2

    batch = {"x": np.arange(count * 2, dtype=np.float32).reshape(count, 2), "n": np.arange(count, dtype=np.int32)}
    scaled, large = jax.jit(lambda batch: map_chunks(fn, 3.0, batch, chunk, choose_hardware("cpu")))(batch)
    np.testing.assert_array_equal(scaled, batch["x"] * 3)
    np.testing.assert_array_equal(large, batch["n"] > 2)


def test_pieces_are_fewest_and_waste_little():
    for chunk in (1, 5, 8, 64, 100):
        for count in range(1, 700):
            pieces, size = split_evenly(count, chunk)
            assert (pieces - 1) * chunk < count <= pieces * size <= (count + pieces - 1) * 4 / 3
            assert size <= chunk


def test_an_option_that_xla_does_not_know_is_dropped(monkeypatch):
    monkeypatch.setattr(jax_internals, "_OPTIONS", {"xla_cpu_no_such_option": 1, "xla_cpu_prefer_vector_width": 256})
    monkeypatch.setattr(compile, "compiler_options", jax_internals.compiler_options.__wrapped__)
    assert compile.compiler_options() == {"xla_cpu_prefer_vector_width": 256}
    assert compile.jit(lambda x: x + 1)(1) == 2


def test_a_program_can_be_called_inside_another():
    inner = compile.jit(lambda x, times: x * times, static_argnums=1)
    assert compile.jit(lambda x: inner(x, 3) + 1)(2) == 7


def test_hardware_is_a_value():
    hardware = choose_hardware("cpu")
    assert len({hardware, choose_hardware("cpu")}) == 1
    assert not hardware.wide
    assert hardware.single().put({"x": np.ones(2)})["x"].devices() == {hardware.devices[0]}


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_a_missing_gpu_names_the_extra():
    assert choose_hardware("auto") == choose_hardware("cpu")
    with pytest.raises(InputError, match=r"dgjax\[cuda\]"):
        choose_hardware("gpu")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (("127.0.0.1:1", "", ""), "also needs DGJAX_PROCESSES and DGJAX_PROCESS_ID"),
        (("127.0.0.1", "2", "0"), "DGJAX_COORDINATOR: '127.0.0.1' is not HOST:PORT"),
        (("127.0.0.1:1", "two", "0"), "DGJAX_PROCESSES: 'two'"),
        (("127.0.0.1:1", "2", "2"), "DGJAX_PROCESS_ID: '2' is not from 0 to 1"),
    ],
)
def test_bad_host_settings(environment, monkeypatch, values, message):
    monkeypatch.setattr(jax.distributed, "initialize", lambda *_, **__: pytest.fail("the settings were accepted"))
    environment.update(zip(("DGJAX_COORDINATOR", "DGJAX_PROCESSES", "DGJAX_PROCESS_ID"), values, strict=True))
    with pytest.raises(InputError, match=message):
        process.configure_process()


def test_the_users_own_settings_win(environment):
    environment.update(JAX_NUM_CPU_DEVICES="7", JAX_COMPILATION_CACHE_DIR="mine")
    before = dict(environment)
    process.configure_process()
    assert environment == before


def test_a_command_for_the_cpu_leaves_the_gpu_alone(environment, monkeypatch):
    environment["JAX_PLATFORMS"] = "cuda"
    process.configure_process(cpu_only=True)
    assert environment["JAX_PLATFORMS"] == "cpu"
    monkeypatch.setattr(devices, "_devices", lambda _: ())
    with pytest.raises(InputError, match="JAX_PLATFORMS: JAX cannot use the CPU"):
        choose_hardware("cpu")


def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(process, "_CPU_QUOTA", tmp_path / "cpu.max")
    for quota, cores in (("max 100000", 16), ("250000 100000", 3), ("9900000 100000", 16)):
        (tmp_path / "cpu.max").write_text(quota)
        assert process.usable_cores() == cores


def test_a_full_cache_keeps_its_newest_entries_and_foreign_files(environment, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "MOST_ENTRIES", 4)
    directory = tmp_path / "compiled"
    directory.mkdir()
    for age, name in enumerate(["a-cache", "b-cache", "c-cache", "d-cache", "e-cache", "notes"]):
        (directory / name).touch()
        os.utime(directory / name, (1000 - age, 1000 - age))
    cache.use_compilation_cache()
    assert sorted(entry.name for entry in directory.iterdir()) == ["a-cache", "b-cache", "notes"]


def test_a_machine_with_a_gpu_keeps_the_options_for_its_cpu_alone(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    options = jax_internals.compiler_options.__wrapped__()
    assert options["xla_cpu_prefer_vector_width"] == 512
    assert "xla_backend_optimization_level" not in options
