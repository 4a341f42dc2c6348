"""MATLAB's arithmetic on real matrices: the part that data files use. Every value is two-dimensional."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.feeder.limits import MAX_CELLS

NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_TOKEN = re.compile(
    rf"([^\S\n]*)(?:((?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)|({NAME})|(\.[*/^']|[=~<>]=|\S|\n))"
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}


class CannotFollowError(Exception):
    """An expression outside the part of MATLAB that is understood."""


class _Token(NamedTuple):
    spaced: bool
    kind: str  # number, name, symbol or end
    text: str


Variables = Callable[[str], Floats | None]


def evaluate(text: str, variables: Variables) -> Floats:
    parser = _Parser(text, variables)
    with np.errstate(all="ignore"):
        value = parser.range()
    parser.expect("")
    return value


def subscripts(text: str, matrix: Floats, variables: Variables) -> tuple[Ints, Ints]:
    """The rows and columns that text such as ``(:, [3 4])`` picks from a matrix."""
    parser = _Parser(text, variables)
    with np.errstate(all="ignore"):
        picked = parser.subscripts(matrix)
    parser.expect("")
    return picked


def stacked(parts: list[Floats], axis: int) -> Floats:
    parts = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise CannotFollowError("its rows differ in length")
    _check_size(sum(part.size for part in parts))
    return np.concatenate(parts, axis=axis) if parts else np.zeros((0, 0))


def _check_size(cells: float) -> None:
    if not cells <= MAX_CELLS:
        raise CannotFollowError(f"it makes more than {MAX_CELLS:,} numbers")


def _scalar(value: float) -> Floats:
    return np.full((1, 1), value, dtype=float)


def _combine(operator: str, left: Floats, right: Floats) -> Floats:
    elementwise = {"*": left.size == 1 or right.size == 1, "/": right.size == 1, "^": left.size == right.size == 1}
    if not elementwise.get(operator, True):
        raise CannotFollowError(f"'{operator}' between matrices is not supported")
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        raise CannotFollowError(f"the sizes on each side of '{operator}' differ")
    _check_size(max(left.shape[0], right.shape[0]) * max(left.shape[1], right.shape[1]))
    functions = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
    return np.asarray(functions[operator[-1]](left, right))


class _Parser:
    """Recursive descent, a method for each level of precedence, evaluating as it goes."""

    def __init__(self, text: str, variables: Variables) -> None:
        self._tokens = [
            _Token(bool(space), "number" if number else "name" if name else "symbol", number or name or symbol)
            for space, number, name, symbol in _TOKEN.findall(text.strip())
        ] + [_Token(True, "end", "")] * 2
        self._at = 0
        self._variables = variables
        self._in_matrix = False  # where a space parts elements
        self._end: int | None = None  # what `end` means in a subscript

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, *texts: str) -> str | None:
        if (text := self._next.text) not in texts:
            return None
        self._at += 1
        return text

    def expect(self, text: str) -> None:
        if self._take(text) is None:
            raise self._unexpected()

    def _unexpected(self) -> CannotFollowError:
        return CannotFollowError(f"'{self._next.text}' is not understood" if self._next.text else "it ends too soon")

    def range(self) -> Floats:
        parts = [self._sum()]
        while self._take(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        if len(parts) > 3 or any(part.size != 1 for part in parts):
            raise CannotFollowError("a range needs two or three numbers")
        first, step, last = parts[0].item(), parts[1].item() if len(parts) == 3 else 1.0, parts[-1].item()
        count = np.floor((last - first) / step + 1e-10) + 1 if step else 0
        _check_size(abs(count))
        return np.asarray(first + step * np.arange(count), dtype=float)[None, :]

    def _sum(self) -> Floats:
        value = self._product()
        while not self._sign_starts_element() and (operator := self._take("+", "-")):
            value = _combine(operator, value, self._product())
        return value

    def _sign_starts_element(self) -> bool:
        """``[1 -2]`` has two elements, and ``[1 - 2]`` has one."""
        return self._in_matrix and self._next.spaced and not self._tokens[self._at + 1].spaced

    def _product(self) -> Floats:
        value = self._sign() * self._power()
        while operator := self._take("*", "/", ".*", "./"):
            value = _combine(operator, value, self._sign() * self._power())
        return value

    def _sign(self) -> float:
        sign = 1.0
        while operator := self._take("+", "-"):
            sign *= -1 if operator == "-" else 1
        return sign

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._take("^", ".^", "'", ".'"):
            value = value.T if "'" in operator else _combine(operator, value, self._sign() * self._operand())
        return value

    def _operand(self) -> Floats:
        token = self._next
        if token.text == "[":
            return self._matrix()
        if token.text == "(":
            return stacked(self._arguments(most=1), axis=1)
        if token.kind not in ("number", "name"):
            raise self._unexpected()
        self._at += 1
        if token.kind == "name":
            return self._named(token.text)
        return _scalar(float(token.text.lower().replace("d", "e")))

    def _named(self, name: str) -> Floats:
        called = self._next.text == "(" and not (self._in_matrix and self._next.spaced)
        if name == "end" and self._end is not None:
            return _scalar(self._end)
        if (value := self._variables(name)) is not None:
            return value[np.ix_(*self.subscripts(value))] if called else value
        if name in _CONSTANTS:
            return _scalar(_CONSTANTS[name])
        if called and name in _FUNCTIONS:
            return _FUNCTIONS[name](self._arguments(most=1)[0])
        if (
            called
            and name == "size"
            and len(given := self._arguments(most=2)) == 2
            and given[1].tolist() in ([[1]], [[2]])
        ):
            return _scalar(given[0].shape[int(given[1].item()) - 1])
        raise CannotFollowError(f"'{name}' is not defined here, or is a function that dgjax does not run")

    def _arguments(self, most: int) -> list[Floats]:
        self.expect("(")
        outer, self._in_matrix = self._in_matrix, False
        values = [self.range()]
        while len(values) < most and self._take(","):
            values.append(self.range())
        self.expect(")")
        self._in_matrix = outer
        return values

    def _matrix(self) -> Floats:
        self.expect("[")
        outer, self._in_matrix = self._in_matrix, True
        rows: list[list[Floats]] = [[]]
        while not self._take("]"):
            if self._take(";", "\n"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self.range())
                if not self._next.spaced and self._next.text not in (",", ";", "\n", "]"):
                    raise self._unexpected()
        self._in_matrix = outer
        return stacked([stacked(row, axis=1) for row in rows], axis=0)

    def subscripts(self, matrix: Floats) -> tuple[Ints, Ints]:
        self.expect("(")
        outer, self._in_matrix = (self._in_matrix, self._end), False
        rows = self._subscript(matrix.shape[0])
        if not self._take(","):
            raise CannotFollowError("only subscripts of the form (rows, columns) are supported")
        columns = self._subscript(matrix.shape[1])
        self.expect(")")
        self._in_matrix, self._end = outer
        _check_size(rows.size * columns.size)
        return rows, columns

    def _subscript(self, length: int) -> Ints:
        if self._take(":"):
            return np.arange(length)
        self._end = length
        values = self.range().ravel(order="F")
        if not np.all((values >= 1) & (values <= length) & (values == np.round(values))):
            raise CannotFollowError("a subscript is outside the matrix")
        return values.astype(np.int64) - 1
