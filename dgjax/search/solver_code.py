"""Whether another package's solver is still the one that was compiled, or that wrote a checkpoint.

Its name says nothing of that. The lowered program says everything, closures and environment included, but also varies
with the versions and the devices. Where those differ, only the solver's source file can be compared.
"""

import hashlib
import inspect
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax

from dgjax import __version__
from dgjax.runtime.devices import Hardware
from dgjax.runtime.jax_internals import NATIVE_MARK, is_on
from dgjax.search.algorithm import Algorithm
from dgjax.search.generations import Recipe

_compiled: dict[tuple[Recipe, str], Recipe] = {}


class SolverCode(NamedTuple):
    setting: str  # all else that the program depends on
    program: str
    source: str

    def matches(self, other: "SolverCode") -> bool:
        return self.program == other.program if self.setting == other.setting else self.source == other.source


def untraced(recipe: Recipe) -> Recipe:
    """The same recipe as JAX has never seen it, so that the solver is traced as it is now."""
    return replace(recipe, algorithm=replace(recipe.algorithm, build=partial(recipe.algorithm.build)))


def first_with(code: SolverCode, original: Recipe, copy: Recipe) -> Recipe:
    """The first copy of a recipe that gave this program, which need not be compiled again."""
    return _compiled.setdefault((original, code.program), copy)


def solver_code(algorithm: Algorithm, lowered: jax.stages.Lowered, hardware: Hardware) -> SolverCode:
    devices = f"{len(hardware.devices)} {hardware.devices[0].platform}"
    setting = f"dgjax {__version__}, JAX {jax.__version__}, {devices}, native mark {is_on(NATIVE_MARK)}"
    return SolverCode(setting, _digest(lowered.as_text().encode()), _digest(_source(algorithm)))


def _source(algorithm: Algorithm) -> bytes:
    build = algorithm.build
    while isinstance(build, partial):
        build = build.func
    try:
        return Path(inspect.getfile(build if inspect.isroutine(build) else type(build))).read_bytes()
    except (OSError, TypeError):  # it was typed at a prompt
        return b""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
