"""What keeps the suite short. Most of its time would go into compiling, and into starting processes."""

import copy
import re
import shutil
from compileall import compile_dir
from contextlib import contextmanager
from functools import wraps
from pathlib import Path

import jax
import pytest
from jax._src import compiler

from dgjax.formats.opendss import read_dss
from dgjax.runtime.jax_internals import compiler_options

_MOST_PROGRAMS = 4000
_NAMES_A_FILE = re.compile(rb"redirect|compile|file|coords|\.(dss|csv|txt|dat)\b", re.IGNORECASE)
_solved_scripts = {}


def write_bytecode():
    """As pip does. Where Python is told to write none, every process that a test starts would parse dgjax again."""
    for package in "dgjax", "models", "solvers":
        compile_dir(Path(__file__).parents[2] / package, quiet=2)


def share_compiled_programs(folder, prune):
    """Among the workers, and with the next run. JAX keys each by its whole text and options, so none can be stale."""
    if prune and len(list(folder.iterdir())) > _MOST_PROGRAMS:
        shutil.rmtree(folder, ignore_errors=True)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


class Compiler:
    """Leaves out LLVM's optimiser, which is half the time of compiling, unless `optimised` is set."""

    optimised = False

    @classmethod
    def install(cls):
        usual, quick = compiler.get_compile_options, compiler_options(optimised=False)

        def options(*given, env_options_overrides=None, **named):
            asked = env_options_overrides if cls.optimised else (env_options_overrides or {}) | quick
            return usual(*given, env_options_overrides=asked, **named)

        compiler.get_compile_options = options

    @classmethod
    @contextmanager
    def optimising(cls):
        """JAX's memory of compiled programs knows nothing of this switch, so it is cleared."""
        jax.clear_caches()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(cls, "optimised", True)
            yield


def solving_each_script_once():
    """A stand-in for the start of OpenDSS's process. A script that may name another file is always run."""
    solve = read_dss.solve_with_opendss

    @wraps(solve)
    def remembered(path, *options, **named):
        if not path.is_file() or _NAMES_A_FILE.search(text := path.read_bytes()):
            return solve(path, *options, **named)
        if (key := (path.name, text, options, *named.items())) not in _solved_scripts:
            _solved_scripts[key] = solve(path, *options, **named)
        return copy.deepcopy(_solved_scripts[key])

    return remembered
