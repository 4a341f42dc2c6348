"""Siting, sizing and dispatch of distributed generation: fast Pareto fronts with exact anchors.

Only the names in ``__all__`` are public. They load on first use, so importing dgjax imports neither JAX nor Pyomo.
"""

from functools import wraps
from importlib import import_module
from types import FunctionType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dgjax.checking.check import check
    from dgjax.errors import InputError
    from dgjax.exporting.plan_export import to_pandapower
    from dgjax.flow.api import power_flow
    from dgjax.hosting.capacity import hosting_capacity
    from dgjax.hosting.over_profile import hosting_over_profile
    from dgjax.intake.feeders import load_feeder
    from dgjax.library.as_it_stands import summarise_flow
    from dgjax.library.catalogue import catalogue
    from dgjax.library.choosing import pick
    from dgjax.library.contests import compare
    from dgjax.library.payoff import find_anchors
    from dgjax.library.studies import load_study
    from dgjax.library.writing import export, save
    from dgjax.lowering.declare import Objective, maximum
    from dgjax.results.store import load_result
    from dgjax.solving.solve import solve
    from dgjax.switching.reconfigure import reconfigure

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Objective",
    "catalogue",
    "check",
    "compare",
    "export",
    "find_anchors",
    "hosting_capacity",
    "hosting_over_profile",
    "load_feeder",
    "load_result",
    "load_study",
    "maximum",
    "pick",
    "power_flow",
    "reconfigure",
    "save",
    "solve",
    "summarise_flow",
    "to_pandapower",
]

_HOMES = {
    "InputError": "dgjax.errors",
    "Objective": "dgjax.lowering.declare",
    "catalogue": "dgjax.library.catalogue",
    "check": "dgjax.checking.check",
    "compare": "dgjax.library.contests",
    "export": "dgjax.library.writing",
    "find_anchors": "dgjax.library.payoff",
    "hosting_capacity": "dgjax.hosting.capacity",
    "hosting_over_profile": "dgjax.hosting.over_profile",
    "load_feeder": "dgjax.intake.feeders",
    "load_result": "dgjax.results.store",
    "load_study": "dgjax.library.studies",
    "maximum": "dgjax.lowering.declare",
    "pick": "dgjax.library.choosing",
    "power_flow": "dgjax.flow.api",
    "reconfigure": "dgjax.switching.reconfigure",
    "save": "dgjax.library.writing",
    "solve": "dgjax.solving.solve",
    "summarise_flow": "dgjax.library.as_it_stands",
    "to_pandapower": "dgjax.exporting.plan_export",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dgjax' has no attribute {name!r}")
    public = getattr(import_module(_HOMES[name]), name)
    return globals().setdefault(name, _minding_memory(public) if isinstance(public, FunctionType) else public)


def _minding_memory(function: FunctionType) -> Any:
    """Whatever a public function runs out of memory in, it raises an InputError that says what to change."""
    from dgjax.runtime.memory import FEWER_PERIODS, memory_for

    @wraps(function)
    def public(*args: Any, **options: Any) -> Any:
        with memory_for(f"dgjax.{function.__name__}", FEWER_PERIODS):
            return function(*args, **options)

    public.__module__ = __name__  # where pickle will find it
    return public


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
