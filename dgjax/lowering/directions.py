"""Which way an expression depends on each `maximum` and `abs` in it.

Either can become an epigraph variable only where a smaller value is never worse. Signs come from interval arithmetic,
so a dependence that cannot be shown to go one way counts as going both.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.contrib.fbbt import interval
from pyomo.core.expr import numeric_expr as nodes

from dgjax.lowering.declare import Expression, Model
from dgjax.lowering.model import constraints_of, objectives_of

Range = tuple[float, float]
_ANY: Range = (-math.inf, math.inf)
_RISING = {"sqrt", "exp", "log", "log10", "asin", "atan", "sinh", "tanh"}
_NEVER_NEGATIVE = {"sqrt", "exp", "cosh", "abs"}


class Kink(NamedTuple):
    node: Expression  # a maximum's variable, or an `abs`
    sign: int  # 1 where a smaller value is never worse, -1 where a larger is, and 0 where either can be


def kinks_of(model: Model) -> Iterator[tuple[Any, Kink]]:
    """Each kink of the active objectives and constraints, with the one that it is in."""
    walker = _Directions(model)
    for objective in objectives_of(model):
        yield from ((objective, kink) for kink in _times(walker.kinks(objective.expr), int(objective.sense)))
    for _, rows in constraints_of(model):
        for row in rows:
            lower, body, upper = row.to_bounded_expression()
            yield from ((row, kink) for kink in _times(walker.kinks(body), (lower is None) - (upper is None)))


def _times(kinks: list[Kink], sign: int) -> list[Kink]:
    return kinks if sign == 1 else [Kink(node, own * sign) for node, own in kinks]


def _sign(bounds: Range) -> int:
    return 1 if bounds[0] >= 0 else -1 if bounds[1] <= 0 else 0


def _is_constant(node: Any) -> bool:
    return node.__class__ in native_numeric_types or not node.is_potentially_variable()


class _Directions:
    def __init__(self, model: Model) -> None:
        self._terms = dict(zip(map(id, model.peak.values()), model.peak_terms, strict=True))
        self._never_negative = set(model.formulation.never_negative)

    def kinks(self, node: Any) -> list[Kink]:
        """With the sign 1 where the expression rises with the kink."""
        if _is_constant(node):
            return []
        if id(node) in self._terms:
            return [Kink(node, 1), *(kink for term in self._terms[id(node)] for kink in self.kinks(term))]
        if node.is_variable_type():
            return []
        found = [Kink(node, 1)] if isinstance(node, nodes.AbsExpression) else []
        for position, part in enumerate(node.args):
            if (inner := self.kinks(part)) and (slope := self._slope(node, position)) is not None:
                found += _times(inner, slope)
        return found

    def _slope(self, node: Any, position: int) -> int | None:
        """The sign of the derivative in one argument; None where it is always zero."""
        if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
            return 1
        if isinstance(node, nodes.NegationExpression):
            return -1
        if isinstance(node, nodes.ProductExpression):
            return None if (factor := self._range(node.args[1 - position])) == (0, 0) else _sign(factor)
        if isinstance(node, nodes.DivisionExpression):
            above, below = (_sign(self._range(part)) for part in node.args)
            return -above * abs(below) if position else below
        if isinstance(node, nodes.PowExpression):
            base, exponent = map(self._range, node.args)
            if position:
                return _sign((base[0] - 1, base[1] - 1)) if base[0] > 0 else 0
            is_whole = exponent[0] == exponent[1] and float(exponent[0]).is_integer()
            if is_whole and exponent[0] % 2 == 0:
                return _sign(exponent) * _sign(base)
            return _sign(exponent) if exponent[0] > 0 or not is_whole or _sign(base) else 0
        if isinstance(node, nodes.UnaryFunctionExpression):
            name = node.getname()
            return _sign(self._range(node.args[0])) if name in ("abs", "cosh") else (name in _RISING) - (name == "acos")
        return 0

    def _range(self, node: Any) -> Range:
        if _is_constant(node):
            return value(node), value(node)
        if id(node) in self._terms:
            lows, highs = zip(*map(self._range, self._terms[id(node)]), strict=True)
            return max(lows), max(highs)
        if node.is_variable_type():
            floor = 0.0 if node.parent_component().local_name in self._never_negative else -math.inf
            return floor if node.lb is None else node.lb, math.inf if node.ub is None else node.ub
        if isinstance(node, nodes.UnaryFunctionExpression):
            return (0.0, math.inf) if node.getname() in _NEVER_NEGATIVE else _ANY
        parts = list(map(self._range, node.args))
        if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
            return sum(low for low, _ in parts), sum(high for _, high in parts)
        if isinstance(node, nodes.NegationExpression):
            return -parts[0][1], -parts[0][0]
        if isinstance(node, nodes.ProductExpression):
            low, high = interval.mul(*parts[0], *parts[1])
            return (0.0, high) if _sign(parts[0]) * _sign(parts[1]) == 1 and low < 0 else (low, high)
        if isinstance(node, nodes.DivisionExpression):
            return {1: (0.0, math.inf), -1: (-math.inf, 0.0), 0: _ANY}[_sign(parts[0]) * _sign(parts[1])]
        is_even = isinstance(node, nodes.PowExpression) and parts[1][0] == parts[1][1] and parts[1][0] % 2 != 1
        return (0.0, math.inf) if is_even or (isinstance(node, nodes.PowExpression) and parts[0][0] >= 0) else _ANY
