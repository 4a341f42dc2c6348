"""Values picked by numbered genes. What cannot vary points at one extra gene, `FIXED`, which is always 1."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

FIXED = -1


def read(genes: Array, numbers: Any) -> Array:
    """The numbered genes of each plan, with the plan first."""
    padded = jnp.pad(genes, ((0, 0), (0, 1)), constant_values=1)
    return padded[:, numbers]


def option(gene: Array, options: Any) -> Array:
    return jnp.minimum(jnp.floor(gene * options), options - 1)


def used(numbers: Any) -> Any:
    """None if none of these varies."""
    return numbers.astype(np.int32) if (numbers != FIXED).any() else None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Span:
    """Values between `low` and `low + width`, picked by genes. With no genes, all are at the top."""

    gene: Any
    low: Any
    width: Any

    def pick(self, genes: Array) -> Array:
        return jnp.add(self.low, self.width if self.gene is None else read(genes, self.gene) * self.width)


def span(numbers: Any, low: Any, high: Any) -> Span:
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    return Span(used(numbers), low, high - low)
