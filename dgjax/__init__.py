"""Siting, sizing and dispatch of distributed generation: fast Pareto fronts with exact anchors.

Only the names in ``__all__`` are public. They load on first use, so importing dgjax imports neither JAX nor Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dgjax.errors import InputError
    from dgjax.flow.api import power_flow
    from dgjax.readers.load import load_feeder

__version__ = "0.1.0"
__all__ = ["InputError", "load_feeder", "power_flow"]

_HOMES = {
    "InputError": "dgjax.errors",
    "load_feeder": "dgjax.readers.load",
    "power_flow": "dgjax.flow.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dgjax' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
