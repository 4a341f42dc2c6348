"""Runs a recipe on a chunk of flows: row by row on a CPU, and level by level on an accelerator.

The rows live in one table, (row, batch). It holds the inputs, then a row of zeros, then the rest.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.arrays import Complexes, Floats
from dgjax.flow.phases.recipe import ONE, ZERO_ROW, Factor, Recipe, folded
from dgjax.flow.tree import row, with_row
from dgjax.runtime.native import call_natively

Result = TypeVar("Result")

WIDTH = 3  # products in a step: one for each phase


class Parts(NamedTuple):
    """Complex values as two real arrays, of which XLA makes far better code. The batch is their last axis."""

    real: Any
    imag: Any

    def plus(self, other: "Parts") -> "Parts":
        return Parts(self.real + other.real, self.imag + other.imag)

    def minus(self, other: "Parts") -> "Parts":
        return Parts(self.real - other.real, self.imag - other.imag)

    def squared(self) -> Any:
        return self.real * self.real + self.imag * self.imag

    def where(self, chosen: Array, other: "Parts | None" = None) -> "Parts":
        """These values where chosen, and elsewhere the other's, or zero."""
        return Parts._make(jnp.where(chosen, a, b) for a, b in zip(self, other or (0, 0), strict=True))

    def at_rows(self, rows: Array) -> "Parts":
        return Parts(rows_at(self.real, rows), rows_at(self.imag, rows))

    def at_row(self, index: Array) -> "Parts":
        return Parts(row(self.real, index), row(self.imag, index))

    def with_row(self, index: Array, values: "Parts") -> "Parts":
        return Parts(with_row(self.real, index, values.real), with_row(self.imag, index, values.imag))


class Steps(NamedTuple):
    rows: Any  # (step, 2 + WIDTH): the one written, the one added as it is, and those multiplied
    factors: Any  # (step, WIDTH, 2, 2)


class Level(NamedTuple):
    """Terms of rows that need only earlier levels."""

    target: Any
    source: Any
    factors: Any  # (term, 2, 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LinearMap:
    work: Steps | tuple[Level, ...]
    outputs: Any  # their rows
    rows: int = field(metadata={"static": True})

    def __call__(self, inputs: Parts) -> Parts:
        table = Parts._make(jnp.pad(part, ((0, self.rows - len(part)), (0, 0))) for part in inputs)
        if isinstance(self.work, Steps):
            return self.outputs_in(natively(run_steps, self.work, table))
        for level in self.work:
            terms = times(level.factors[..., None], table.at_rows(level.source))
            table = Parts._make(
                part.at[level.target].add(more, mode="promise_in_bounds", indices_are_sorted=True)
                for part, more in zip(table, terms, strict=True)
            )
        return self.outputs_in(table)

    def outputs_in(self, table: Parts) -> Parts:
        return table.at_rows(self.outputs)


def natively(fn: Callable[..., Result], *args: Any) -> Result:
    """The barrier keeps constant arguments out of the marked call, whose emitter would abort on them."""
    return call_natively(fn, *lax.optimization_barrier(args))  # type: ignore[no-untyped-call]


def rows_at(table: Array, rows: Array) -> Array:
    return jnp.asarray(table).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def times(factors: Array, values: Parts) -> Parts:
    """`factors` is (..., 2, 2, 1), where the last axis meets the batch."""
    return Parts._make(factors[..., k, 0, :] * values.real + factors[..., k, 1, :] * values.imag for k in (0, 1))


def as_parts(values: Complexes) -> Parts:
    """With an axis for the batch."""
    return Parts(values.real[..., None].copy(), values.imag[..., None].copy())


def as_matrices(factors: Any) -> Floats:
    """Pairs (a, b) on the last axis as real 2 × 2 matrices."""
    a, b = np.moveaxis(np.asarray(factors, complex), -1, 0)
    return np.stack([a.real + b.real, b.imag - a.imag, a.imag + b.imag, a.real - b.real], -1).reshape(*a.shape, 2, 2)


def linear_map(recipe: Recipe, wide: bool) -> LinearMap:
    recipe = recipe if wide else folded(recipe, WIDTH)
    place = {number: k for k, number in enumerate([*range(recipe.inputs), ZERO_ROW, *recipe.rows])}
    outputs = np.array([place[number] for number in recipe.outputs], np.uint32)
    return LinearMap((_levels if wide else _steps)(recipe, place), outputs, len(place) + 1)


def _steps(recipe: Recipe, place: dict[int, int]) -> Steps:
    zero, spare = place[ZERO_ROW], len(place)
    nothing: list[tuple[int, Factor]] = [(zero, (0, 0))] * WIDTH
    steps = [(spare, zero, nothing)]  # XLA simplifies a loop of one step into code that the native mark cannot take
    for number, terms in recipe.rows.items():
        plain = next((source for source, factor in terms.items() if factor == ONE), ZERO_ROW)
        products = [(place[source], factor) for source, factor in terms.items() if source != plain]
        for first in range(0, max(1, len(products)), WIDTH):
            steps.append((place[number], place[number if first else plain], (products[first:] + nothing)[:WIDTH]))
    steps.append(steps[0])
    rows = [[target, added, *(source for source, _ in products)] for target, added, products in steps]
    return Steps(np.array(rows, np.uint32), as_matrices([[factor for _, factor in step[2]] for step in steps]))


def _levels(recipe: Recipe, place: dict[int, int]) -> tuple[Level, ...]:
    depth: defaultdict[int, int] = defaultdict(int)
    levels: defaultdict[int, list[tuple[int, int, Factor]]] = defaultdict(list)
    for number, terms in recipe.rows.items():
        depth[number] = 1 + max(depth[source] for source in terms)
        levels[depth[number]] += [(place[number], place[source], factor) for source, factor in terms.items()]
    columns = (zip(*levels[level], strict=True) for level in sorted(levels))
    return tuple(Level(np.array(to, np.uint32), np.array(of, np.uint32), as_matrices(by)) for to, of, by in columns)


def run_steps(steps: Steps, table: Parts) -> Parts:
    """As in the balanced sweep, a step stores the row that the one before it worked out, and only then reads."""

    def worked_out(step: Array, table: Parts) -> Parts:
        rows, factors = row(steps.rows, step), row(steps.factors, step)
        real, imag = table.at_row(rows[1])
        for k in range(WIDTH):
            x, y = table.at_row(rows[2 + k])
            real = real + factors[k, 0, 0] * x + factors[k, 0, 1] * y
            imag = imag + factors[k, 1, 0] * x + factors[k, 1, 1] * y
        return Parts(real, imag)

    def visit(step: Array, carry: tuple[Parts, Parts]) -> tuple[Parts, Parts]:
        table = carry[0].with_row(row(steps.rows, step)[0], carry[1])
        return table, worked_out(step + 1, table)

    start = table, Parts._make(jnp.zeros_like(part[0]) for part in table)
    done: Parts = lax.fori_loop(np.uint32(0), np.uint32(len(steps.rows) - 1), visit, start)[0]
    return done
