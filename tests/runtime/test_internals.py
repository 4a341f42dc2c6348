"""JAX's internals are named in one file, and dgjax works without them."""

import json
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from support.flow_processes import finish, start_python

from dgjax import InputError
from dgjax.runtime import jax_internals
from dgjax.runtime.jax_internals import NATIVE_MARK, is_on
from dgjax.runtime.native import call_natively

pytestmark = pytest.mark.optimised
ROOT = Path(__file__).parents[2]
PARTS = "_src|core|experimental|extend|interpreters|lib"
INTERNAL = re.compile(rf"\bjax\.({PARTS})\b|from jax import .*\b({PARTS})\b|\bjaxlib\b|\bxla_\w|__version_info__")


def test_one_file_names_the_internals():
    files = [path for top in ("dgjax", "models", "solvers") for path in (ROOT / top).rglob("*.py")]
    assert [path.name for path in files if INTERNAL.search(path.read_text(encoding="utf-8"))] == ["jax_internals.py"]


def grown(a):
    return lax.fori_loop(0, 3, lambda _, x: x * 2, a)


def is_marked():
    return "xla_cpu_small_call" in jax.jit(lambda a: call_natively(grown, a)).lower(np.ones(2)).as_text()


@pytest.mark.parametrize(
    ("position", "version", "marked"),
    [
        ("", jax_internals.TESTED[1], True),
        ("0", jax_internals.TESTED[0], False),
        ("", (9, 0), False),
        ("1", (9, 0), True),
    ],
)
def test_the_mark_follows_its_switch_and_otherwise_the_version(monkeypatch, position, version, marked):
    monkeypatch.setenv(NATIVE_MARK, position)
    monkeypatch.setattr(jax, "__version_info__", (*version, 1))
    assert is_marked() == marked


def test_a_switch_takes_no_other_word(monkeypatch):
    monkeypatch.setenv(NATIVE_MARK, "maybe")
    with pytest.raises(InputError, match="DGJAX_NATIVE_MARK: must be 0 or 1, not 'maybe'"):
        is_on(NATIVE_MARK)


# Ways in which XLA finds that `b` is not needed. Unguarded, each aborts the process.
UNUSED = {
    "no pass": lambda a, b: lax.fori_loop(0, 0, lambda _, x: x * b, grown(a)),
    "no element": lambda a, b: grown(a) + b[:0].sum(),
    "times zero": lambda a, b: grown(a) + b.astype(int) * 0,
    "not chosen": lambda a, b: jnp.where(True, grown(a), b),
    "only carried": lambda a, b: lax.while_loop(lambda c: c[0][0] < 8, lambda c: (c[0] * 2, c[1] + 1), (a, b))[0],
}


@pytest.mark.parametrize("size", [2, 0])
def test_an_argument_that_is_not_needed_does_no_harm(size):
    def every_way(a, b):
        ways = UNUSED.values() if size else [lambda a, b: grown(a) + b.sum()]
        passed = [call_natively(fn, a, b) for fn in ways]
        return passed + [call_natively(lambda fn=fn: fn(a, b)) for fn in ways]

    compiled = jax.jit(every_way).lower(np.ones(2), np.ones(size)).compile()
    assert np.unique(compiled(np.ones(2), np.ones(size))).tolist() == [8]
    assert ("xla_cpu_small_call" in compiled.as_text()) == is_on(NATIVE_MARK)


GRADIENT_AND_FLOW = """
import json, jax, dgjax, numpy as np
from dgjax.runtime.process import configure_process
configure_process()
from dgjax.plans.instance import Instance
from dgjax.runtime.precision import x64

instance = Instance(dgjax.load_study("siting33"))
genes = np.random.default_rng(0).random((4, instance.genome.space.genes))
problem, _ = instance.problem(4)
with x64():
    gradient = jax.jit(jax.grad(lambda genes: problem.margins(genes).objectives[:, 0].sum()))
    marked, slopes = "xla_cpu_small_call" in gradient.lower(genes).as_text(), np.asarray(gradient(genes))
print(json.dumps([marked, [*instance.score(instance.decode(genes)).objectives.flat, *slopes.flat]]))
"""


def test_with_both_switches_off_the_scores_and_gradients_are_the_same(tmp_path):
    def run(position):
        switches = {NATIVE_MARK: position, jax_internals.TRACE_CACHE: position}
        return start_python("-c", GRADIENT_AND_FLOW, DGJAX_CACHE_DIR=tmp_path / position, **switches)

    (marked_off, off), (marked_on, on) = (json.loads(out) for out, _ in finish(run("0"), run("1")))
    assert (marked_off, marked_on) == (False, True)
    assert [any((tmp_path / position).rglob("trace-*")) for position in "01"] == [False, True]
    assert np.count_nonzero(on[12:]) >= 4  # slopes, after the scores
    np.testing.assert_allclose(off, on, rtol=1e-10)
