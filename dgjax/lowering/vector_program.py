"""A list of scalar expressions as a few vector operations.

Each expression is a row: a constant plus weighted terms. Terms with the same tree shape form a group, which costs
one gather for each leaf of the shape and one vector operation for each of its nodes, however many terms it has.
Long sums and maxima inside a term are rows of an inner program, and enter the term as leaves.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

# A tree of tuples, operator first. LEAF stands for the group's next leaf, and ("power", base, n) has a literal n.
Shape = tuple[Any, ...]
LEAF: Shape = ("leaf",)
INNER_SUM, INNER_MAXIMUM = "(sum)", "(maximum)"

FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    name: getattr(jnp, name)
    for name in (
        "abs",
        "sqrt",
        "exp",
        "log",
        "log10",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
    )
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: reduce(operator.add, terms),
    "product": operator.mul,
    "quotient": operator.truediv,
    "negation": operator.neg,
    "general_power": operator.pow,
    **FUNCTIONS,
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Leaf:
    """One value for each term: constants, or rows of a family of variables."""

    data: Any  # constants, (term or 1, 1); or row numbers, (term,); or None for the run of rows in `run`
    family: str | None = field(metadata={"static": True})
    run: tuple[int, int] | None = field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Group:
    """Shapes are given for a flat group. One that `period_blocks` has folded has (block, period) in place of term.

    Either axis may then be 1, and row numbers of shape (block,) count whole rows of periods.
    """

    leaves: tuple[Leaf, ...]
    weight: Any  # (term or 1, 1), or None if all are 1
    row: Any  # (term,) ascending, or None if every row has the same number of terms
    shape: Shape = field(metadata={"static": True})
    terms: int = field(metadata={"static": True})
    periods: int | None = field(default=None, metadata={"static": True})  # in a block, if it is folded


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Maxima:
    terms: "Program"
    maximum: Any  # (term,) ascending: which maximum it belongs to; None if all have the same number of terms
    count: int = field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Program:
    groups: tuple[Group, ...]
    constant: Any  # (row or 1, 1)
    sums: "Program | None"
    maxima: Maxima | None
    rows: int = field(metadata={"static": True})


def run_program(program: Program, variables: Mapping[str, Array], batch: int) -> Array:
    """The rows' values, (row, batch), from the values of each family of variables, (variable, batch)."""
    inner = {}
    if program.sums is not None:
        inner[INNER_SUM] = run_program(program.sums, variables, batch)
    if program.maxima is not None:
        inner[INNER_MAXIMUM] = _run_maxima(program.maxima, variables, batch)
    known = {**variables, **inner}
    rows = jnp.broadcast_to(program.constant, (program.rows, batch))
    for group in program.groups:
        terms = _run_group(group, known, batch)
        if group.row is not None:
            whole = rows.reshape(-1, *terms.shape[group.row.ndim :])
            rows = whole.at[group.row].add(terms, indices_are_sorted=True, mode="promise_in_bounds").reshape(rows.shape)
        elif group.terms == program.rows:
            rows = rows + terms.reshape(rows.shape)
        else:
            rows = rows + terms.reshape(program.rows, -1, batch).sum(axis=1)
    return rows


def families_used(program: Program) -> set[str]:
    inner = filter(None, [program.sums, program.maxima.terms if program.maxima else None])
    own = {leaf.family for group in program.groups for leaf in group.leaves if leaf.family}
    return own.union(*map(families_used, inner)) - {INNER_SUM, INNER_MAXIMUM}


def _run_maxima(maxima: Maxima, variables: Mapping[str, Array], batch: int) -> Array:
    terms = run_program(maxima.terms, variables, batch)
    if maxima.maximum is None:
        return terms.reshape(maxima.count, -1, batch).max(axis=1)
    return jax.ops.segment_max(terms, maxima.maximum, maxima.count, indices_are_sorted=True)


def _run_group(group: Group, known: Mapping[str, Array], batch: int) -> Array:
    """(term, batch), or (block, period, batch)."""
    shape = (group.terms // group.periods, group.periods, batch) if group.periods else (group.terms, batch)
    # XLA's CPU kernels make vectors of the last axis, even if it is one plan long.
    last = 0 if group.periods and batch == 1 else slice(None)
    terms = _run_shape(group.shape, (_fetch(leaf, known, group.periods)[..., last] for leaf in group.leaves))
    terms = terms if group.weight is None else terms * group.weight[..., last]
    return jnp.broadcast_to(terms[..., None] if last == 0 else terms, shape)


def _fetch(leaf: Leaf, known: Mapping[str, Array], periods: int | None) -> Any:
    if leaf.family is None:
        return leaf.data
    values = known[leaf.family] if leaf.run is None else known[leaf.family][slice(*leaf.run)]
    if periods and (leaf.run is not None or leaf.data.ndim == 1):
        values = values[: len(values) // periods * periods].reshape(-1, periods, values.shape[1])
    if leaf.run is not None:
        return values
    return values.at[leaf.data].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _run_shape(shape: Shape, leaves: Iterator[Any]) -> Any:
    if shape == LEAF:
        return next(leaves)
    if shape[0] == "power":
        return _run_shape(shape[1], leaves) ** shape[2]
    return _OPERATORS[shape[0]](*[_run_shape(branch, leaves) for branch in shape[1:]])
