"""The operators and functions that data files use. Every value is two-dimensional, and a comparison's is boolean."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.limits import MAX_CELLS

_OPERATORS: dict[str, Callable[[Floats, Floats], Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "|": np.logical_or},
}
_OF_ONE: dict[str, Callable[[Floats], Any]] = {
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    "numel": lambda value: float(value.size),
    "length": lambda value: float(max(value.shape) if value.size else 0),
    "size": lambda value: np.array(value.shape, dtype=float),
    "find": lambda value: (np.flatnonzero(value.T) + 1.0).reshape((1, -1) if len(value) == 1 else (-1, 1)),
}
_REDUCTIONS: dict[str, Callable[..., Any]] = {"sum": np.sum, "max": np.fmax.reduce, "min": np.fmin.reduce}
FUNCTIONS = {*_OF_ONE, *_REDUCTIONS, "zeros", "ones", "ismember"}


class CannotFollowError(Exception):
    """An expression outside the part of MATLAB that is understood."""


def check_cells(cells: float) -> None:
    if not cells <= MAX_CELLS:
        raise CannotFollowError(f"it makes more than {MAX_CELLS:,} numbers")


def stacked(parts: list[Floats], axis: int) -> Floats:
    parts = [part for part in parts if part.size]
    if len(lengths := sorted({part.shape[1 - axis] for part in parts})) > 1:
        raise CannotFollowError(f"its rows differ in length ({lengths[0]} and {lengths[-1]})")
    check_cells(sum(part.size for part in parts))
    return np.concatenate(parts, axis=axis) if parts else np.zeros((0, 0))


def combine(operator: str, left: Floats, right: Floats) -> Floats:
    elementwise = {"*": left.size == 1 or right.size == 1, "/": right.size == 1, "^": left.size == right.size == 1}
    if not elementwise.get(operator, True):
        raise CannotFollowError(f"'{operator}' between matrices is not supported")
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        raise CannotFollowError(f"the sizes on each side of '{operator}' differ")
    check_cells(max(left.shape[0], right.shape[0]) * max(left.shape[1], right.shape[1]))
    return np.asarray(_OPERATORS[operator.removeprefix(".")](left.astype(float), right.astype(float)))


def call(name: str, arguments: list[Floats]) -> Floats:
    first, *rest = (argument.astype(float) for argument in arguments)
    numbers = [argument.item() for argument in arguments if argument.size == 1]
    if name in _OF_ONE and not rest:
        return np.atleast_2d(_OF_ONE[name](first))
    if name in _REDUCTIONS and not rest and first.size:
        return np.atleast_2d(_REDUCTIONS[name](first, axis=int(len(first) == 1)))
    if name == "size" and rest[0].tolist() in ([[1]], [[2]]):
        return np.full((1, 1), float(first.shape[int(rest[0].item()) - 1]))
    if name == "ismember" and rest:
        return np.asarray(np.isin(first, rest[0]))
    if name in ("zeros", "ones") and len(numbers) == len(arguments) and all(n >= 0 and n % 1 == 0 for n in numbers):
        check_cells(max(numbers[0], 1) * max(numbers[-1], 1))
        return np.full((int(numbers[0]), int(numbers[-1])), float(name == "ones"))
    raise CannotFollowError(f"'{name}' is not followed with these arguments")
