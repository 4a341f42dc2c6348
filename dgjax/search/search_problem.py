"""What an evolutionary solver knows of a problem: a box of genes, and functions over whole populations.

Both classes are pytrees whose arrays enter a compiled program as arguments, and whose other fields are static.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial
from jax.typing import DTypeLike

# A normalised limit may exceed zero by this much: room for rounding, and no more.
FEASIBILITY_TOLERANCE = 1e-10


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GeneSpace:
    """Every gene lies in [0, 1]. A gene with n levels means option ``min(floor(gene * n), n - 1)``."""

    levels: Array  # (gene,) int; 0 for a continuous gene
    block: Array  # (gene,) int in [0, blocks): genes that describe one thing together, such as one unit
    # Options of a site gene are places in a graph, numbered so that close numbers are usually close places.
    graph: Array  # (gene,) int: the gene's table in `neighbours`, or -1 if it is not a site gene
    neighbours: Array  # (graph, option, slot) int: adjacent options, repeated to fill the slots; never empty
    blocks: int = field(metadata={"static": True})

    @property
    def genes(self) -> int:
        return self.levels.shape[0]

    def options(self, genes: Array) -> Array:
        """The option that each discrete gene means; 0 for a continuous gene."""
        levels = jnp.broadcast_to(self.levels.astype("int32"), genes.shape)
        return ((genes * levels.astype(genes.dtype)).astype("int32")).clip(max=levels - 1).clip(min=0)


class Evaluation(NamedTuple):
    """Scores of a population. A diverged candidate has finite objectives and a violation above any other's."""

    objectives: Array  # (candidate, objective), all minimised
    violation: Array  # (candidate,) sum of normalised excesses over the limits; exactly 0 if feasible
    penalty: Array  # (candidate,) sum of their squares
    converged: Array  # (candidate,) bool


class Margins(NamedTuple):
    """Scores with every limit apart, for gradient methods."""

    objectives: Array  # (candidate, objective), all minimised
    limits: Array  # (candidate, limit) normalised; at most 0 where the limit holds
    converged: Array  # (candidate,) bool


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """Each function takes genes of shape (candidate, gene), for any number of candidates."""

    space: GeneSpace
    evaluate: Partial  # -> Evaluation; works in chunks, so memory does not grow with the population
    margins: Partial  # -> Margins; differentiable in reverse mode; meant for a few dozen candidates
    canonical: Partial  # -> genes of the same plans, equal wherever two candidates are the same plan
    objectives: int = field(metadata={"static": True})
    dtype: DTypeLike = field(default="float64", metadata={"static": True})  # of genes and scores
