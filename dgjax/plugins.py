"""Entry points: how the core finds models and solvers, its own and a third party's alike."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from dgjax.errors import InputError, suggest

MODELS, KERNELS = "dgjax.models", "dgjax.kernels"  # the two halves of a formulation, under one name
EXACT, SOLVERS, OBJECTIVES = "dgjax.exact", "dgjax.solvers", "dgjax.objectives"

_loaded: set[str] = set()


@cache
def _group(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=group)}


def plugin_names(group: str) -> list[str]:
    return sorted(_group(group))


def loaded_modules() -> set[str]:
    """Of the plug-ins that this process has loaded."""
    return set(_loaded)


def load_plugin(group: str, name: str) -> Any:
    kind = group.removeprefix("dgjax.").removesuffix("s")
    if name not in _group(group):
        raise InputError(f"there is no {kind} '{name}'. {suggest(name, plugin_names(group))}")
    point = _group(group)[name]
    _loaded.add(point.module)
    try:
        return point.load()
    except Exception as error:
        raise InputError(f"the {kind} '{name}' ({point.value}) does not load: {error}") from error
