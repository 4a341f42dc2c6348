"""An exact description of a value that is made of plain data and dgjax's own code alone.

Other code can depend on anything: a closure's cells, the environment, a settings file. No name says what it does, so
it has no description, and nothing that is kept between runs may rest on its name.
"""

import sys
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding, SingleDeviceSharding
from jax.tree_util import Partial, PyTreeDef

OWN_PACKAGES = {"dgjax"}

_PLAIN = type(None), bool, int, float, complex, str, bytes, range
_CONTAINERS = type(None), tuple, list, dict, Partial


class _ForeignError(Exception):
    pass


def description(value: object) -> str | None:
    """Text that differs wherever two values do, given the same source files; None if there can be no such text."""
    try:
        return repr(_described(value))
    except _ForeignError:
        return None


def is_own(module: str) -> bool:
    return module.partition(".")[0] in OWN_PACKAGES


def _described(value: Any) -> Any:
    kind = type(value)
    if kind in _PLAIN or isinstance(value, np.dtype | np.generic | NamedSharding | SingleDeviceSharding):
        return value
    if isinstance(value, jax.Device):
        return value.platform, value.id
    if isinstance(value, PyTreeDef):
        return _described(value.node_data()), [_described(child) for child in value.children()]
    if isinstance(value, type | FunctionType):
        return _name(value)
    if isinstance(value, partial):
        return _described((value.func, value.args, value.keywords))
    if isinstance(value, Enum):
        return _name(kind), value.name
    if isinstance(value, tuple | list):
        return _name(kind), [_described(part) for part in value]
    if kind is dict:
        return [_described(item) for item in value.items()]
    if kind is frozenset:
        return sorted(repr(_described(member)) for member in value)
    if is_dataclass(value):
        return _name(kind), [_described(getattr(value, field.name)) for field in fields(value)]
    raise _ForeignError


def _name(code: Any) -> str:
    """Looking the name up tells a module's own function from a closure, and from a wrapper that has taken its name."""
    module, name = code.__module__ or "", code.__qualname__
    is_known = code in _CONTAINERS or (isinstance(code, type) and issubclass(code, np.generic))
    if is_known or (is_own(module) and getattr(sys.modules.get(module), name, None) is code):
        return f"{module}.{name}"
    raise _ForeignError
