"""NumPy's, pandas' and Python's other containers and numbers, as the plain values that a TOML file would give."""

import os
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from dgjax.labelled import is_absent, is_frame


def plain(value: Any) -> Any:
    if type(value) in (float, int, str, bool):
        return value
    if isinstance(value, Mapping):
        return {plain(key) if hasattr(key, "tolist") else key: plain(item) for key, item in value.items()}
    if is_frame(value):
        return plain(tables_in(value))
    if hasattr(value, "tolist"):  # arrays, their scalars, and pandas' Series and Index
        value = value.tolist()
        if not isinstance(value, list):
            return float(value) if hasattr(value, "tolist") else value  # a long double stays one
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Decimal | Fraction):
        return float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def tables_in(frame: Any) -> list[dict[Any, Any]]:
    """A table for each row, without its blank cells. A blank makes pandas hold a column's whole numbers as floats."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return [
        {
            key: int(cell) if isinstance(cell, float) and cell.is_integer() else cell
            for key, cell in row.items()
            if not is_absent(cell)
        }
        for row in (frame.reset_index(levels) if levels else frame).to_dict("records")
    ]


def in_period_order(series: Any, orders: list[list[str]]) -> list[Any]:
    """A series's values, by its labels if one of `orders` has the same. Other names join `orders`."""
    labels, values = list(map(str, series.index)), series.tolist()
    if len(set(labels)) == len(labels):
        by_label = dict(zip(labels, values, strict=True))
        for order in (order for order in orders if len(order) == len(labels) and set(order) == set(labels)):
            return [by_label[label] for label in order]
    if labels and isinstance(series.index[0], str):
        for order in (order for order in orders if len(order) == len(labels) and order != labels):
            stranger = next((label for label in labels if label not in order), labels[0])
            raise ValueError(
                f"its labels are not those of the other periods, at '{stranger}'. To ignore them, pass .to_numpy()."
            )
        orders.append(labels)
    elif not series.index.is_monotonic_increasing:
        raise ValueError(
            "its index is not in order. Sort it with .sort_index(), or drop it with .reset_index(drop=True)."
        )
    return list(values)
