"""The record of convergence: every early generation, then evenly in the logarithm, in a table of fixed size."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.arrays import Floats, Ints
from dgjax.search.population import Population

_EVERY_ONE_UP_TO = 256
_ROWS_PER_DOUBLING = 32
_ROWS = 1024  # enough for 2³¹ generations


@dataclass(frozen=True)
class History:
    generation: Ints  # (row,) the last generation run is always here
    evaluations: Ints  # (row,)
    feasible: Ints  # (row,) members of the population
    best: Floats  # (row, objective) among the feasible members; NaN while there is none

    @staticmethod
    def from_table(table: Floats) -> "History":
        table = table[table[:, 0] > 0]
        generation, evaluations, feasible = table[:, :3].astype(np.int64).T
        return History(generation, evaluations, feasible, np.where(feasible[:, None] > 0, table[:, 3:], np.nan))


def empty_table(objectives: int) -> Array:
    return lax.full((_ROWS, 3 + objectives), 0, np.float64)


def record(table: Array, generation: Array, evaluations: Array, members: Population) -> Array:
    """Write the generation just completed. Of the generations that share a row, the last stays."""
    feasible = members.violation == 0
    best = jnp.where(feasible[:, None], members.objectives, np.inf).min(axis=0)
    entries = generation, evaluations, feasible.sum(), best
    row = lax.concatenate([entry.astype(np.float64).reshape(-1) for entry in entries], 0)
    generation = generation.astype(np.float64)
    late = _EVERY_ONE_UP_TO + 1 + _ROWS_PER_DOUBLING * jnp.log2(generation / _EVERY_ONE_UP_TO)
    place = lax.select(generation <= _EVERY_ONE_UP_TO, generation, late).astype(np.int32)
    return lax.dynamic_update_slice(table, row[None], (place, np.int32(0)), allow_negative_indices=False)
