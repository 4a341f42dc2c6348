"""NumPy's, pandas' and Python's other containers and numbers, as the plain values that a TOML file would give."""

import os
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any


def plain(value: Any) -> Any:
    if type(value) in (float, int, str, bool):
        return value
    if isinstance(value, Mapping):
        return {plain(key) if hasattr(key, "tolist") else key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):  # arrays, their scalars, and pandas' Series and Index
        value = value.tolist()
        if not isinstance(value, list):
            return float(value) if hasattr(value, "tolist") else value  # a long double stays one
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Decimal | Fraction):
        return float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def keys_with_times(value: Any, above: tuple[str | int, ...] = ()) -> Iterator[tuple[str | int, ...]]:
    """Where a document holds a pandas Series that is indexed by time, which its plain equal is not."""
    if isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if not isinstance(item, float | int | str):
                yield from keys_with_times(item, (*above, key))
    elif getattr(getattr(getattr(value, "index", None), "dtype", None), "kind", "") in ("M", "m"):
        yield above
