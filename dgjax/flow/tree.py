"""The two sums over a forest that every kernel is built from.

For values x with one row per node,

    sum_below(x)[k] = Σ x[j] over the subtree of k, k included
    sum_above(x)[k] = Σ x[j] over the path from the source to k, k included

Each is the transpose of the other. A CPU visits one node at a time. An accelerator would launch a kernel for every
visit, so the wide form uses prefix sums: in depth-first order a subtree is a run of rows, and along a walk round the
forest that adds x[k] on entering k and takes it off on leaving, the running total is the sum over the path.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.arrays import Ints
from dgjax.feeder.network import Network

HUGE = 1e30  # per unit: only a flow that has diverged has such a value
SHORT_ROWS = range(16, 48)  # flows in a row whose plain copy is scalar code, and that `with_fast_row` can cure


class Walk(NamedTuple):
    """A walk round the forest, which enters and leaves each node once."""

    node: Array  # (step,)
    entering: Array  # (step,) bool
    entry: Array  # (node,) the step that enters it
    rank: Array  # (node,) its place in the order of entry
    by_rank: Array  # (node,) the inverse
    size: Array  # (node,) of its subtree


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tree:
    parent: Array  # (node,); a source is its own parent
    is_last_child: Array  # (node,) bool: the first of its siblings that a backward sweep meets
    walk: Walk | None  # for the wide form
    sources: int = field(metadata={"static": True})
    # Where each flow has a tree of its own, in depth-first order, `parent` is (node, batch), and so is this: the row
    # after the last of the subtree. Only a sweep can run on such trees.
    end: Array | None = None

    @property
    def wide(self) -> bool:
        return self.walk is not None


def parents_of(network: Network) -> Ints:
    return np.concatenate([np.arange(network.sources), network.near[: network.nodes - network.sources]])


def tree_of(network: Network, wide: bool) -> Tree:
    parent = parents_of(network)
    nodes, last_child = np.arange(network.nodes), np.zeros(network.nodes, np.int64)
    np.maximum.at(last_child, parent, nodes)
    tables: list[Any] = [parent.astype(np.uint32), last_child[parent] == nodes]
    return Tree(tables[0], tables[1], _walk(parent, network.sources) if wide else None, network.sources)


def _walk(parent: Ints, sources: int) -> Walk:
    nodes = np.arange(len(parent))
    size, depth, root = np.ones_like(nodes), np.zeros_like(nodes), nodes.copy()
    for node in nodes[sources:]:
        depth[node], root[node] = depth[parent[node]] + 1, root[parent[node]]
    for node in nodes[sources:][::-1]:
        size[parent[node]] += size[node]
    by_rank = np.argsort(root, kind="stable")  # moves each source to the head of its own tree
    rank = np.argsort(by_rank)
    entry = 2 * rank - depth
    walk, entering = np.empty(2 * len(nodes), np.int32), np.zeros(2 * len(nodes), bool)
    walk[entry], walk[entry + 2 * size - 1], entering[entry] = nodes, nodes, True
    return Walk._make([walk, entering, *(table.astype(np.int32) for table in (entry, rank, by_rank, size))])


def row(array: Array, index: Array) -> Array:
    values: Array = lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)
    return values


def own_rows(array: Array, rows: Array) -> Array:
    """For each flow, the value in the row that it names. The batch is the last axis of both."""
    places = rows * np.uint32(array.shape[-1]) + lax.broadcasted_iota(np.uint32, rows.shape, rows.ndim - 1)
    numbers = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(array.reshape(-1), places[..., None], numbers, (1,), mode="promise_in_bounds")


def with_row(array: Array, index: Array, values: Array) -> Array:
    updated: Array = lax.dynamic_update_index_in_dim(array, values, index, 0, allow_negative_indices=False)
    return updated


def with_fast_row(array: Array, index: Array, values: Array) -> Array:
    """`with_row`, exact for values up to `HUGE`.

    LLVM unrolls the copy of a short row before it would vectorise it, and a vector load then waits for each scalar
    store. Clipping twice makes the loop too long to unroll, and costs far less than that wait.
    """
    if len(values) in SHORT_ROWS:
        for bound in np.array([2 * HUGE, HUGE], values.dtype):
            values = lax.max(lax.min(values, bound), -bound)
    return with_row(array, index, values)


def _running_sum(x: Array) -> Array:
    """Down the rows. XLA turns this window into a tree of sums, whereas `cumsum` may be exported as a loop."""
    rows = len(x)
    sums: Array = lax.reduce_window(x, np.zeros((), x.dtype), lax.add, (rows, 1), (1, 1), ((rows - 1, 0), (0, 0)))
    return sums


def _sum_below(tree: Tree, x: Array) -> Array:
    if (walk := tree.walk) is not None:
        running = _running_sum(jnp.concatenate([jnp.zeros_like(x[:1]), x[walk.by_rank]]))
        return running[walk.rank + walk.size] - running[walk.rank]
    return sweep_below(tree, x)


def sweep_below(tree: Tree, x: Array) -> Array:
    """`sum_below` one node at a time, reading no table but the parents."""

    def add_to_parent(step: Array, sums: Array) -> Array:
        node = len(x) - 1 - step
        parent = row(tree.parent, node)
        return with_row(sums, parent, row(sums, parent) + row(sums, node))

    sums: Array = lax.fori_loop(0, len(x) - tree.sources, add_to_parent, x)
    return sums


def _sum_above(tree: Tree, x: Array) -> Array:
    if (walk := tree.walk) is not None:
        met = x[walk.node]
        return _running_sum(jnp.where(walk.entering[:, None], met, -met))[walk.entry]

    def add_parent(node: Array, sums: Array) -> Array:
        return with_row(sums, node, row(sums, node) + row(sums, row(tree.parent, node)))

    sums: Array = lax.fori_loop(tree.sources, len(x), add_parent, x)
    return sums


# Stating the transposes spares JAX from differentiating through the loops.
sum_below = jax.custom_vjp(_sum_below)
sum_above = jax.custom_vjp(_sum_above)
sum_below.defvjp(lambda tree, x: (_sum_below(tree, x), tree), lambda tree, y: (None, _sum_above(tree, y)))
sum_above.defvjp(lambda tree, x: (_sum_above(tree, x), tree), lambda tree, y: (None, _sum_below(tree, y)))
