"""The walk over Pyomo expressions that sorts their terms by shape into a `Program`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.expr import numeric_expr as nodes

from dgjax.arrays import Floats, Ints
from dgjax.lowering.declare import Expression
from dgjax.lowering.vector_program import FUNCTIONS, INNER_MAXIMUM, INNER_SUM, LEAF, Group, Leaf, Maxima, Program, Shape

# A longer sum inside a term becomes an inner row, so that shapes do not multiply with its length.
_LONGEST_INLINE_SUM = 4
_SMALL_POWERS = frozenset({-4, -3, -2, -1, 2, 3, 4})


class NotLowerableError(Exception):
    """An expression holds something that has no counterpart in JAX."""


class Walker:
    """Lowers expressions over known variables. Variables and maxima are keyed by `id`, as Pyomo's cannot be hashed."""

    def __init__(self, variables: Mapping[int, tuple[str, int]], maxima: Mapping[int, Sequence[Expression]]) -> None:
        self.variables, self.maxima = variables, maxima

    def lower(self, expressions: Iterable[Expression]) -> Program:
        rows = _Rows(self)
        for expression in expressions:
            rows.add(expression)
        return rows.program()


def _is_constant(node: Any) -> bool:
    return node.__class__ in native_numeric_types or not node.is_potentially_variable()


class _Rows:
    """The rows of one program as they are collected."""

    def __init__(self, walker: Walker) -> None:
        self._walker = walker
        self._constants: list[float] = []
        # For each shape and the families of its leaves: every term's row, weight and leaves.
        self._terms: defaultdict[tuple[Shape, tuple[str | None, ...]], list[list[float]]] = defaultdict(list)
        self._sums: dict[int, tuple[int, Expression]] = {}
        self._maxima: dict[int, int] = {}
        self._families: list[str | None] = []
        self._term: list[float] = []

    def add(self, expression: Expression) -> None:
        self._constants.append(0.0)
        self._add_terms(expression, 1.0)

    def _add_terms(self, node: Any, weight: float) -> None:
        """Open up sums and constant factors, down to the terms."""
        if weight == 0:
            return
        if _is_constant(node):
            self._constants[-1] += weight * value(node)
        elif isinstance(node, nodes.SumExpression):
            for term in node.args:
                self._add_terms(term, weight)
        elif isinstance(node, nodes.ProductExpression) and _is_constant(node.args[0]):
            self._add_terms(node.args[1], weight * value(node.args[0]))
        elif isinstance(node, nodes.ProductExpression) and _is_constant(node.args[1]):
            self._add_terms(node.args[0], weight * value(node.args[1]))
        elif isinstance(node, nodes.DivisionExpression) and _is_constant(node.args[1]):
            self._add_terms(node.args[0], weight / value(node.args[1]))
        elif isinstance(node, nodes.NegationExpression):
            self._add_terms(node.args[0], -weight)
        elif node.is_named_expression_type():
            self._add_terms(node.expr, weight)
        else:
            self._families, self._term = [], [len(self._constants) - 1, weight]
            shape = self._shape(node)
            self._terms[shape, tuple(self._families)].append(self._term)

    def _shape(self, node: Any) -> Shape:
        if known := self._walker.variables.get(id(node)):
            return self._leaf(*known)
        if _is_constant(node):
            return self._leaf(None, value(node))
        if isinstance(node, nodes.ProductExpression):
            return "product", self._shape(node.args[0]), self._shape(node.args[1])
        if isinstance(node, nodes.SumExpression):
            if node.nargs() == 0:
                return self._leaf(None, 0.0)
            if node.nargs() <= _LONGEST_INLINE_SUM:
                return "sum", *map(self._shape, node.args)
            return self._leaf(INNER_SUM, self._sums.setdefault(id(node), (len(self._sums), node))[0])
        if isinstance(node, nodes.PowExpression):
            base, exponent = node.args
            if _is_constant(exponent) and value(exponent) in _SMALL_POWERS:
                return "power", self._shape(base), int(value(exponent))
            return "general_power", self._shape(base), self._shape(exponent)
        if isinstance(node, nodes.DivisionExpression):
            return "quotient", self._shape(node.args[0]), self._shape(node.args[1])
        if isinstance(node, nodes.NegationExpression):
            return "negation", self._shape(node.args[0])
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in FUNCTIONS:
            return node.getname(), self._shape(node.args[0])
        if node.is_named_expression_type():
            return self._shape(node.expr)
        if id(node) in self._walker.maxima:
            return self._leaf(INNER_MAXIMUM, self._maxima.setdefault(id(node), len(self._maxima)))
        if node.is_variable_type():
            raise NotLowerableError(f"the variable '{node.name}' is neither a decision nor part of the network's state")
        raise NotLowerableError(f"the operator '{node.getname()}' cannot be lowered to JAX")

    def _leaf(self, family: str | None, entry: float) -> Shape:
        self._families.append(family)
        self._term.append(entry)
        return LEAF

    def program(self) -> Program:
        rows = len(self._constants)
        groups = [_group(*key, np.array(terms, dtype=float), rows) for key, terms in self._terms.items()]
        sums = self._walker.lower(node for _, node in self._sums.values()) if self._sums else None
        return Program(tuple(groups), compact_column(self._constants), sums, self._lowered_maxima(), rows)

    def _lowered_maxima(self) -> Maxima | None:
        if not self._maxima:
            return None
        term_lists = [self._walker.maxima[key] for key in self._maxima]
        owner = np.repeat(np.arange(len(term_lists)), [len(terms) for terms in term_lists])
        program = self._walker.lower(term for terms in term_lists for term in terms)
        return Maxima(program, _unless_even(owner, len(term_lists)), len(term_lists))


def _group(shape: Shape, families: tuple[str | None, ...], terms: Floats, rows: int) -> Group:
    terms = _merged(terms) if shape == LEAF else terms
    row, weight, *entries = terms.T
    leaves = tuple(_packed_leaf(family, column) for family, column in zip(families, entries, strict=True))
    weights = None if (weight == 1).all() else compact_column(weight)
    return Group(leaves, weights, _unless_even(row.astype(np.int64), rows), shape, len(terms))


def _merged(terms: Floats) -> Floats:
    """One term for each variable of a row. Rows that then have the same number need no scatter."""
    row, weight, entry = terms.T
    _, first, merged = np.unique(row * (entry.max() + 1) + entry, return_index=True, return_inverse=True)
    return np.column_stack([row[first], np.bincount(merged, weight), entry[first]])[np.argsort(first)]


def _packed_leaf(family: str | None, entries: Floats) -> Leaf:
    if family is None:
        return Leaf(compact_column(entries), None, None)
    if (np.diff(entries) == 1).all():
        return Leaf(None, family, (int(entries[0]), int(entries[-1]) + 1))
    return Leaf(entries.astype(np.int32), family, None)


def _unless_even(owner: Ints, owners: int) -> Any:
    """None where each owner has the same number of terms, so that a reshape can take the place of a scatter."""
    return None if np.ptp(np.bincount(owner, minlength=owners)) == 0 else owner.astype(np.int32)


def compact_column(values: ArrayLike) -> Floats:
    """A column that broadcasts over the batch, and over the rows too if they are all equal."""
    column = np.array(values, dtype=float).reshape(-1, 1)
    return column[:1] if (column == column[:1]).all() else column
