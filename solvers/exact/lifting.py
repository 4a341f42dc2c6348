"""Pyomo expressions lifted to linear rows, cones and products, by giving each nonlinear term a column of its own.

Every plan of the model extends to a point that keeps all three, so a bound over those points holds for the plans.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.expr import numeric_expr as nodes

from dgjax.lowering.declare import Expression

ONE = 0  # the column that holds 1, so that a constant is a term like any other
Linear = dict[int, float]
Scaled = tuple[int, float]  # a column times a number
_NOTHING = (ONE, 0.0)


class NotLiftableError(Exception):
    """An expression holds a function that has no cone or product form."""


class Cone(NamedTuple):
    """p² + q² ≤ a·b, where neither a nor b is negative. A tight one is an equality in every plan."""

    p: Scaled
    q: Scaled
    a: Scaled
    b: Scaled
    tight: bool


class _Form(NamedTuple):
    linear: Linear
    products: list[tuple[float, Linear, Linear]]  # a square has the same object twice


class Lifted:
    """Rows are `terms ≤ 0` or `terms = 0`. A column holds its variable over `unit_of(variable)`."""

    def __init__(self, unit_of: Callable[[Any], float], maxima: Mapping[int, Sequence[Expression]]) -> None:
        self._unit_of, self._maxima = unit_of, maxima
        self.columns: dict[int, Scaled] = {}  # by the id of a variable
        self.lower, self.upper, self.whole = [1.0], [1.0], [False]
        self.rows: list[tuple[Linear, bool]] = []  # the terms, and whether it is an equality
        self.implied: list[int] = []  # the rows that follow from the others
        self.cones: list[Cone] = []
        self.implied_cones: list[int] = []
        self.products: list[tuple[Scaled, Scaled, Scaled]] = []  # the first is the product of the others
        self._functions: dict[int, tuple[Any, Linear]] = {}  # a term met twice is one column; the node keeps its id
        self._radicands: dict[int, tuple[Scaled, int]] = {}  # for each square root, with the position of its cone

    def branch(self) -> "Lifted":
        """A copy to add to."""
        other = copy(self)
        vars(other).update({name: copy(part) for name, part in vars(self).items() if isinstance(part, list | dict)})
        return other

    def add_constraint(self, row: Any, tight: bool = False) -> None:
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        form = self._form(body)
        if form.products and high is not None and low in (None, high):
            constant = _combined((1, form.linear), (-high, {ONE: 1}))
            if self._add_as_cone(form._replace(linear=constant), tight or low == high):
                return
        terms = self._flattened(form)
        if high is not None:
            self.rows.append((_combined((1, terms), (-high, {ONE: 1})), low == high))
        if low is not None and low != high:
            self.rows.append((_combined((-1, terms), (low, {ONE: 1})), False))

    def column_of(self, expression: Expression, unit: float) -> int:
        """A new column that holds the expression over `unit`."""
        column = self._new()
        self.rows.append((_combined((1 / unit, self._linear(expression)), (-1, {column: 1})), True))
        return column

    def _new(self, lower: float = -math.inf, upper: float = math.inf, whole: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.whole.append(whole)
        return len(self.whole) - 1

    def variable(self, variable: Any) -> Scaled:
        if (known := self.columns.get(id(variable))) is None:
            (low, high), unit = variable.bounds, self._unit_of(variable)
            bounds = -math.inf if low is None else low / unit, math.inf if high is None else high / unit
            known = self.columns[id(variable)] = self._new(*bounds, variable.is_integer()), unit
            for term in self._maxima.get(id(variable), ()):
                self.rows.append((_combined((1, self._linear(term)), (-unit, {known[0]: 1})), False))
        return known

    def _form(self, node: Expression) -> _Form:
        form = _Form(defaultdict(float), [])
        self._collect(node, 1.0, form)
        return form

    def _linear(self, node: Expression) -> Linear:
        return self._flattened(self._form(node))

    def _collect(self, node: Any, weight: float, form: _Form) -> None:
        if not weight:
            return
        if _is_constant(node):
            form.linear[ONE] += weight * value(node)
        elif node.is_variable_type():
            column, unit = self.variable(node)
            form.linear[column] += weight * unit
        elif isinstance(node, nodes.SumExpression):
            for term in node.args:
                self._collect(term, weight, form)
        elif isinstance(node, nodes.ProductExpression):
            first, second = node.args if _is_constant(node.args[0]) else node.args[::-1]
            if _is_constant(first):
                self._collect(second, weight * value(first), form)
            else:
                factor = self._linear(first)
                form.products.append((weight, factor, factor if first is second else self._linear(second)))
        elif isinstance(node, nodes.NegationExpression):
            self._collect(node.args[0], -weight, form)
        elif isinstance(node, nodes.DivisionExpression) and _is_constant(node.args[1]):
            self._collect(node.args[0], weight / value(node.args[1]), form)
        elif isinstance(node, nodes.PowExpression) and _is_constant(node.args[1]) and value(node.args[1]) == 2:
            base = self._linear(node.args[0])
            form.products.append((weight, base, base))
        elif node.is_named_expression_type():
            self._collect(node.expr, weight, form)
        else:
            if id(node) not in self._functions:
                self._functions[id(node)] = node, self._function(node)
            for column, share in self._functions[id(node)][1].items():
                form.linear[column] += weight * share

    def _function(self, node: Any) -> Linear:
        name, first = node.getname(), node.args[0]
        exponent = value(node.args[1]) if name == "pow" and _is_constant(node.args[1]) else None
        if isinstance(node, nodes.DivisionExpression):
            return self._quotient(self._form(first), self._form(node.args[1]))
        if name == "sqrt" or exponent == 0.5:
            root, radicand = self._new(0.0), self._single(self._linear(first))
            self._radicands[root] = radicand, len(self.cones)
            self.cones.append(Cone((root, 1.0), _NOTHING, radicand, (ONE, 1.0), True))
            return {root: 1.0}
        if name == "abs":
            size, inner = self._new(0.0), self._linear(first)
            for sign in (1, -1):
                self.rows.append((_combined((sign, inner), (-1, {size: 1})), False))
            return {size: 1.0}
        if exponent in (-1, -2, 3, 4):
            return self._linear(1 / first**-exponent if exponent < 0 else first**2 * first ** (exponent - 2))
        raise NotLiftableError(name)

    def _flattened(self, form: _Form) -> Linear:
        products = ((weight, self._product(first, second)) for weight, first, second in form.products)
        return _combined((1, form.linear), *products)

    def _product(self, first: Linear, second: Linear) -> Linear:
        if first is not second:
            self.products.append(((product := self._new(), 1.0), self._single(first), self._single(second)))
            return {product: 1.0}
        square = self._square_over(first, (ONE, 1.0))
        match [column for column in first if column != ONE]:
            # Multiplied out, (√v − 1)² is linear in v and √v. Its cone then says what the root's did, more accurately.
            case [root] if root in self._radicands:
                ((column, scale), cone), slope, offset = self._radicands.pop(root), first[root], first.get(ONE, 0.0)
                terms = (slope**2, {column: scale}), (offset, {root: 2 * slope, ONE: offset}), (-1, square)
                self.rows.append((_combined(*terms), True))
                self.implied_cones.append(cone)
        return square

    def _square_over(self, base: Linear, divisor: Scaled) -> Linear:
        column, scale = self._single(base)
        self.cones.append(Cone((column, 1.0), _NOTHING, (square := self._new(0.0), 1.0), divisor, True))
        return {square: scale**2}

    def _quotient(self, above: _Form, below: _Form) -> Linear:
        """A square divides one factor at a time, which leaves far less that is not convex."""
        if len(below.products) == 1 and not any(below.linear.values()):
            weight, first, second = below.products[0]
            once = _combined((1 / weight, self._divided(above, first)))
            return self._divided(_Form(once, []), second)
        return self._divided(above, self._flattened(below))

    def _divided(self, above: _Form, below: Linear) -> Linear:
        divisor, parts, rest = self._single(below), [], _Form(above.linear, [])
        for weight, first, second in above.products:
            if below in (first, second):
                parts.append((weight, second if first == below else first))
            elif first is second and self._is_positive(divisor):
                parts.append((weight, self._square_over(first, divisor)))
            else:
                rest.products.append((weight, first, second))
        if left := self._flattened(rest):
            self.products.append((self._single(left), (ratio := self._new(), 1.0), divisor))
            parts.append((1.0, {ratio: 1.0}))
        return _combined(*parts)

    def _add_as_cone(self, form: _Form, tight: bool) -> bool:
        """One or two squares less a constant, or less a product of terms that are never negative."""
        if form.linear.keys() == {ONE}:
            form = _Form({}, [*form.products, (form.linear[ONE], {ONE: 1.0}, {ONE: 1.0})])
        squares = [(weight, first) for weight, first, second in form.products if weight > 0 and first is second]
        if any(form.linear.values()) or not 1 <= len(squares) == len(form.products) - 1 <= 2:
            return False
        weight, first, second = min(form.products, key=lambda product: product[0])
        a, b = self._single(_combined((-weight, first))), self._single(second)
        if not (weight < 0 and self._is_positive(a) and self._is_positive(b)):
            return False
        p, q, *_ = *(self._single(_combined((math.sqrt(size), base))) for size, base in squares), _NOTHING
        self.cones.append(Cone(p, q, a, b, tight))
        return True

    def _is_positive(self, term: Scaled) -> bool:
        return term[1] > 0 and self.lower[term[0]] >= 0

    def _single(self, terms: Linear) -> Scaled:
        if len(terms) <= 1:
            return next(iter(terms.items()), _NOTHING)
        column, scale = self._new(), max(abs(factor) for each, factor in terms.items() if each != ONE)
        self.rows.append((terms | {column: -scale}, True))
        return column, scale


def _is_constant(node: Any) -> bool:
    return node.__class__ in native_numeric_types or not node.is_potentially_variable()


def _combined(*parts: tuple[float, Linear]) -> Linear:
    total: Linear = {}
    for weight, terms in parts:
        for column, factor in terms.items():
            total[column] = total.get(column, 0.0) + weight * factor
    return {column: factor for column, factor in total.items() if factor}
