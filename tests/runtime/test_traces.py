"""The command line's cache of traces gives the same answers, and never an old one."""

import json

import pytest
from support.flow_processes import finish, start_python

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
