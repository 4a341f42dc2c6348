"""MATLAB's arithmetic on real matrices: the part that data files use."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.feeder.limits import MAX_CELLS
from dgjax.formats.matlab.functions import FUNCTIONS, CannotFollowError, call, check_cells, combine, stacked
from dgjax.formats.matlab.parts import Subscript, part_of

NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_TOKEN = re.compile(
    rf"([^\S\n]*)(?:((?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)|({NAME})|(\.[*/^']|[=~<>]=|\S|\n))"
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": True, "false": False}
_LOOSEST_FIRST = (("|",), ("&",), ("==", "~=", "<", "<=", ">", ">="))


class _Token(NamedTuple):
    spaced: bool
    kind: str  # number, name, symbol or end
    text: str


Variables = Callable[[str], Floats | None]


def evaluate(text: str, variables: Variables) -> Floats:
    parser = _Parser(text, variables)
    with np.errstate(all="ignore"):
        value = parser.expression()
    parser.expect("")
    return value


def subscripts(text: str, matrix: Floats, variables: Variables) -> list[Subscript]:
    """What text such as ``(:, [3 4])`` picks from a matrix."""
    parser = _Parser(text, variables)
    with np.errstate(all="ignore"):
        picked = parser.subscripts(matrix)
    parser.expect("")
    return picked


def _scalar(value: float) -> Floats:
    return np.full((1, 1), value, dtype=float)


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

    def expression(self, level: int = 0) -> Floats:
        if level == len(_LOOSEST_FIRST):
            return self._range()
        value = self.expression(level + 1)
        while operator := self._take(*_LOOSEST_FIRST[level]):
            value = combine(operator, value, self.expression(level + 1))
        return value

    def _range(self) -> Floats:
        parts = [self._sum()]
        while self._take(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        if len(parts) > 3 or any(part.size != 1 for part in parts):
            raise CannotFollowError("a range needs two or three numbers")
        first, step, last = parts[0].item(), parts[1].item() if len(parts) == 3 else 1.0, parts[-1].item()
        count = np.floor((last - first) / step + 1e-10) + 1 if step else 0
        check_cells(abs(count))
        return np.asarray(first + step * np.arange(count), dtype=float)[None, :]

    def _sum(self) -> Floats:
        value = self._product()
        while not self._sign_starts_element() and (operator := self._take("+", "-")):
            value = combine(operator, value, self._product())
        return value

    def _sign_starts_element(self) -> bool:
        """``[1 -2]`` has two elements, and ``[1 - 2]`` has one."""
        return self._in_matrix and self._next.spaced and not self._tokens[self._at + 1].spaced

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = combine(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        operators = []
        while operator := self._take("+", "-", "~"):
            operators.append(operator)
        value = operand()
        for operator in reversed(operators):
            value = np.asarray(value == 0) if operator == "~" else value * (-1.0 if operator == "-" else 1.0)
        return value

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._take("^", ".^", "'", ".'"):
            value = value.T if "'" in operator else combine(operator, value, self._signed(self._operand))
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
            return part_of(value, self.subscripts(value)) if called else value
        if name in _CONSTANTS:
            return np.full((1, 1), _CONSTANTS[name])
        if called and name in FUNCTIONS:
            return call(name, self._arguments(most=2))
        raise CannotFollowError(f"'{name}' is not defined here, or is a function that dgjax does not run")

    def _arguments(self, most: int) -> list[Floats]:
        self.expect("(")
        outer, self._in_matrix = self._in_matrix, False
        values = [self.expression()]
        while len(values) < most and self._take(","):
            values.append(self.expression())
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
                rows[-1].append(self.expression())
                if not self._next.spaced and self._next.text not in (",", ";", "\n", "]"):
                    raise self._unexpected()
        self._in_matrix = outer
        return stacked([stacked(row, axis=1) for row in rows], axis=0)

    def subscripts(self, matrix: Floats) -> list[Subscript]:
        self.expect("(")
        outer, self._in_matrix = (self._in_matrix, self._end), False
        picked = [self._subscript(length) for length in (matrix.shape if self._has_two() else (matrix.size,))]
        self.expect(")")
        self._in_matrix, self._end = outer
        return picked

    def _has_two(self) -> bool:
        """Whether a comma parts the subscripts ahead, which decides what `end` means in the first."""
        depth = 0
        for at in range(self._at, len(self._tokens)):
            text = self._tokens[at].text
            depth += (text in ("(", "[")) - (text in (")", "]"))
            if depth < 0 or (depth == 0 and text == ","):
                return text == ","
        return False

    def _subscript(self, length: int) -> Subscript:
        self._take(",")
        if self._take(":"):
            return None
        self._end = length
        values = self.expression()
        if values.dtype == bool:
            values = call("find", [values])
        if not np.all((values >= 1) & (values <= MAX_CELLS) & (values == np.round(values))):
            raise CannotFollowError(f"a subscript is not a whole number from 1 to {MAX_CELLS:,}")
        return values.astype(np.int64) - 1
