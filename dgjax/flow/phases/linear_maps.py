"""Runs a recipe on a chunk of flows: row by row on a CPU, and level by level on an accelerator.

The rows live in one table of shape (row, 2, batch), with the real part first. It holds the inputs, then a row of
zeros, then the rest.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.arrays import Floats
from dgjax.flow.phases.recipe import ONE, ZERO_ROW, Factor, Recipe, folded
from dgjax.flow.tree import row, with_row
from dgjax.runtime.native import call_natively

WIDTH = 3  # products in a step: one for each phase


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

    def table(self, batch: int) -> Array:
        return jnp.zeros((self.rows, 2, batch), jnp.float64)

    def run(self, table: Array, inputs: Array) -> tuple[Array, Array]:
        """The table, to use again, and the outputs."""
        if isinstance(self.work, Steps):
            steps = lax.optimization_barrier(self.work)  # the native mark's emitter aborts on constant tables
            table = call_natively(_run_steps, steps, lax.dynamic_update_slice_in_dim(table, inputs, 0, 0))
            return table, rows_at(table, self.outputs)
        fresh = jnp.pad(inputs, ((0, self.rows - len(inputs)), (0, 0), (0, 0)))
        for level in self.work:
            terms = times(level.factors, rows_at(fresh, level.source))
            fresh = fresh.at[level.target].add(terms, mode="promise_in_bounds", indices_are_sorted=True)
        return table, rows_at(fresh, self.outputs)

    def __call__(self, inputs: Array) -> Array:
        return self.run(self.table(inputs.shape[-1]), inputs)[1]


def rows_at(table: Array, rows: Array) -> Array:
    return table.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def times(factors: Array, values: Array) -> Array:
    """(..., 2, 2) by (..., 2, batch)."""
    return factors[..., :1] * values[..., :1, :] + factors[..., 1:] * values[..., 1:, :]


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


def _run_steps(steps: Steps, table: Array) -> Array:
    """As in the balanced sweep, a step stores the row that the one before it worked out, and only then reads."""

    def worked_out(step: Array, table: Array) -> Array:
        rows, factors = row(steps.rows, step), row(steps.factors, step)
        total = row(table, rows[1])
        for k in range(WIDTH):
            values = row(table, rows[2 + k])
            total = total + factors[k, :, :1] * values[:1] + factors[k, :, 1:] * values[1:]
        return total

    def visit(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table = with_row(carry[0], row(steps.rows, step)[0], carry[1])
        return table, worked_out(step + 1, table)

    start = table, jnp.zeros_like(table[0])
    done: Array = lax.fori_loop(np.uint32(0), np.uint32(len(steps.rows) - 1), visit, start)[0]
    return done
