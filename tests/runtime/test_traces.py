"""The command line's cache of traces gives the same answers, and never an old one."""

import functools
import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import jax
import numpy as np
import pytest
from support.flow_processes import finish, start_python
from support.studies import everything

from dgjax import plugins
from dgjax.runtime import compile, jax_internals, own_code, traces
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.own_code import description
from dgjax.search import Algorithm

PROGRAM = """
from typing import NamedTuple

class Pair(NamedTuple):
    scaled: object
    rest: object

traced = []

def scale(factor, values):
    traced.append(factor)
    return Pair(values * factor + {offset}, {{"none": None, "total": [values.sum()]}})
"""
SCRIPT = """
import json, sys
from dgjax.runtime.process import configure_process
configure_process()
import numpy as np
import program
from dgjax.runtime import own_code
own_code.OWN_PACKAGES.add("program")
from dgjax.runtime.compile import jit

scale = jit(program.scale, static_argnums=(0,))
calls = [(2, np.ones(2, "float32")), (3, np.ones(2, "float32")), (2, np.ones(1, "float32"))]
results = [scale(*call) for call in calls]
assert all(type(each) is program.Pair and each.rest["none"] is None for each in results)
assert scale.shapes(*calls[0]).scaled.shape == (2,)
print(json.dumps([[each.scaled.tolist() for each in results], len(program.traced), "scipy" in sys.modules]))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def start(offset=None):
        if offset is not None:
            (tmp_path / "program.py").write_text(PROGRAM.format(offset=offset))
        [(out, _)] = finish(start_python("-B", tmp_path / "script.py", DGJAX_CACHE_DIR=tmp_path / "cache"))
        return json.loads(out)

    return start


def test_a_trace_is_reused_until_its_source_changes_or_it_is_damaged(run, tmp_path):
    assert run(offset=0)[:2] == [[[2, 2], [3, 3], [2]], 3]
    assert run() == [[[2, 2], [3, 3], [2]], 0, False]
    assert run(offset=1)[:2] == [[[3, 3], [4, 4], [3]], 3]
    for entry, cut in zip(sorted((tmp_path / "cache").rglob("trace-*")), (-9, 40, 0), strict=True):
        entry.write_bytes(entry.read_bytes()[:cut])
    assert run()[:2] == [[[3, 3], [4, 4], [3]], 3]


TRACED = []


def product(x):
    TRACED.append(x)
    return x @ x


@pytest.fixture
def traces_made(tmp_path, monkeypatch):
    """Calls `product` as a new command would, with this module counted as dgjax's own. Gives the number of entries."""
    monkeypatch.setattr(traces, "directory_in_use", lambda: tmp_path)
    monkeypatch.setattr(traces, "STARTED_NS", float("inf"))
    monkeypatch.setattr(own_code, "OWN_PACKAGES", {"dgjax", __name__.partition(".")[0]})
    monkeypatch.setattr(plugins, "_loaded", {"dgjax.solvers.nsga2"})
    monkeypatch.setenv(jax_internals.TRACE_CACHE, "1")

    def call(place=np.asarray):
        assert compile.jit(product)(place(np.full((1, 1), 3, np.float32))).item() == 9
        return len(list(tmp_path.iterdir()))

    return call


def test_a_setting_of_jax_or_dgjax_is_part_of_the_question(traces_made, monkeypatch):
    assert (traces_made(), traces_made()) == (1, 1)
    with jax.default_matmul_precision("highest"):
        assert traces_made() == 2
    monkeypatch.setenv("DGJAX_ANY_SETTING", "1")
    assert traces_made() == 3


def test_no_trace_is_kept_when_switched_off_on_an_untested_jax_or_beside_a_plug_in(traces_made, monkeypatch):
    monkeypatch.setenv(jax_internals.TRACE_CACHE, "0")
    assert traces_made() == 0
    monkeypatch.delenv(jax_internals.TRACE_CACHE)
    monkeypatch.setattr(jax, "__version_info__", (9, 0, 0))
    assert traces_made() == 0
    monkeypatch.setenv(jax_internals.TRACE_CACHE, "1")
    plugins._loaded.add("their_solver")
    assert traces_made() == 0
    plugins._loaded.clear()
    assert traces_made() == 1


def test_a_program_for_the_cpu_is_kept_for_the_cpu_where_jax_prefers_a_gpu(traces_made, monkeypatch):
    export = jax.export.export
    monkeypatch.setattr(jax.export, "export", lambda fn, platforms=None: export(fn, platforms=platforms or ["cuda"]))
    assert traces_made() == 1
    on_cpu = choose_hardware("cpu").single().put(np.ones(1))
    assert traces_made(choose_hardware("cpu").single().put) == 2
    monkeypatch.setattr(jax, "devices", lambda: ["gpu"])
    assert (traces._platforms([np.ones(1), on_cpu]), traces._platforms([np.ones(1)])) == (["cpu"], None)


def test_every_bundled_solver_and_model_can_be_described():
    solvers = [plugins.load_plugin(plugins.SOLVERS, name) for name in plugins.plugin_names(plugins.SOLVERS)]
    texts = [description(solver) for solver in solvers if isinstance(solver, Algorithm)]
    assert None not in texts
    assert len(set(texts)) == len(texts) > 10
    assert description(jax.tree.structure(everything().problem(10)[0]))


@dataclass(frozen=True)
class Theirs:
    factor: int = 1


def test_nothing_of_another_package_can_be_described():
    own = plugins.load_plugin(plugins.SOLVERS, "nsga2")
    disguised = functools.wraps(own.build)(lambda search: own.build(search))
    for build in (product, disguised, functools.partial(own.build, Theirs()), Theirs, print):
        assert description(replace(own, build=build)) is None
    assert description(jax.tree.structure({"part": jax.tree_util.Partial(product, 1.0)})) is None
    assert description(np.ones(2000)) is None  # its text is cut short
    assert len({description(value) for value in (1, 1.0, True, "1", (1,), [1])}) == 6


def test_the_code_that_is_traced_reads_no_environment():
    root = Path(__file__).parents[2]
    folders = ("dgjax/flow", "dgjax/search", "dgjax/lowering", "dgjax/plans", "solvers")
    files = [path for folder in folders for path in (root / folder).rglob("*.py") if "exact" not in path.parts]
    assert [path.name for path in files if re.search(r"\b(environ|getenv)\b", path.read_text(encoding="utf-8"))] == []
