"""One plan's tree, from which lines it has closed. They must make a spanning forest.

Half-line 2k runs along line k from its near node to its far one, and half-line 2k + 1 runs back.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.feeder.network import Network
from dgjax.flow.tree import Tree, Walk, own_rows
from dgjax.runtime.native import call_natively


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class HalfLines:
    """For the walk, each source hangs from one more node, by a line that follows the network's own."""

    tail: Any  # (half-line,) the node that it leaves
    after: Any  # the next that leaves the same node, round and round
    nodes: int = field(metadata={"static": True})


class OwnTree(NamedTuple):
    """Arrays are by position in the tree."""

    tree: Tree
    line: Array  # that feeds it; one past the last for a source
    forward: Array  # whether from that line's near end
    node: Array | None = None  # None where positions are the network's nodes
    position: Array | None = None  # (node,)


def half_lines(network: Network) -> HalfLines:
    sources = np.arange(network.sources)
    tail = np.column_stack([[*network.near, *0 * sources + network.nodes], [*network.far, *sources]]).ravel()
    after, by_tail = np.empty_like(tail), np.argsort(tail, kind="stable")
    for ring in np.split(by_tail, np.flatnonzero(np.diff(tail[by_tail])) + 1):
        after[ring] = np.roll(ring, -1)
    return HalfLines(tail.astype(np.int32), after.astype(np.int32), network.nodes)


def walked_tree(halves: HalfLines, closed: Array, sources: int) -> OwnTree:
    """In a few wide steps. `closed` is (line + 1,).

    A walk that takes each closed half-line as it comes to it, and passes the open ones, goes once round the tree.
    Pointer jumping finds how many steps follow each.
    """
    tail, after, nodes = jnp.asarray(halves.tail), jnp.asarray(halves.after), halves.nodes
    half, lines = jnp.arange(len(tail), dtype=jnp.int32), len(closed) - 1
    taken = jnp.repeat(jnp.concatenate([closed[:-1], jnp.ones(sources, bool)]), 2)
    following = jnp.where(taken, after[half ^ 1], after)
    following = jnp.append(jnp.where(following == 2 * lines, len(half), following), len(half))
    left = jnp.append(taken, False).astype(jnp.int32)
    for _ in range(len(half).bit_length()):
        left, following = left + left[following], following[following]
    step = jnp.where(taken, 2 * nodes - left[:-1], 2 * nodes)
    walked = jnp.zeros(2 * nodes, jnp.int32).at[step].set(half, mode="drop")
    steps, each = jnp.arange(2 * nodes, dtype=jnp.int32), jnp.arange(nodes, dtype=jnp.int32)
    entering = steps < step[walked ^ 1]
    met = tail[walked ^ entering]
    entry = jnp.zeros_like(each).at[jnp.where(entering, met, nodes)].set(steps, mode="drop")
    rank, via = jnp.cumsum(entering, dtype=jnp.int32)[entry] - 1, walked[entry]
    walk = Walk(met, entering, entry, rank, jnp.zeros_like(each).at[rank].set(each), (step[via ^ 1] - entry + 1) // 2)
    tree = Tree(jnp.where(each < sources, each, tail[via]), jnp.zeros(nodes, bool), walk, sources)
    return OwnTree(tree, jnp.minimum(via // 2, lines), via % 2 == 0)


def depth_first_trees(halves: HalfLines, closed: Array, sources: int) -> OwnTree:
    """The same walk a step at a time, for a CPU. `closed` and the trees have a last axis for the plan.

    The sources come first, and then the other nodes as the walk enters them.
    """
    tail, after = (jnp.asarray(each, jnp.uint32) for each in (halves.tail, halves.after))
    lines, plans, nodes, one = len(closed) - 1, closed.shape[1], halves.nodes, np.uint32(1)
    each = jnp.arange(len(tail), dtype=jnp.uint32)[:, None]
    taken = jnp.repeat(jnp.pad(closed[:-1], ((0, sources), (0, 0)), constant_values=True), 2, axis=0)
    following = jnp.where(taken, after[each ^ one], after[each])

    def walk(following: Array) -> Array:
        first = jnp.full(plans, 2 * lines, jnp.uint32)
        return lax.scan(lambda half, _: (own_rows(following, half), half), first, length=len(tail))[1]

    def placed(rows: Array, values: Array, count: int) -> Array:
        places = rows * np.uint32(plans) + jnp.arange(plans, dtype=jnp.uint32)
        table = jnp.zeros(count * plans, jnp.uint32).at[places]
        return table.set(values, mode="promise_in_bounds", wrap_negative_indices=False).reshape(count, plans)

    walked = call_natively(walk, following)
    step = placed(walked, jnp.broadcast_to(each, walked.shape), len(tail))
    back = step.reshape(-1, 2, plans)[:, ::-1].reshape(step.shape)
    entering = own_rows((taken & (step < back) & (each < 2 * lines)).astype(jnp.uint32), walked)
    entered = call_natively(lambda: lax.scan(lambda n, new: (n + new,) * 2, 0 * entering[0] + sources, entering)[1])
    via = placed(jnp.where(entering == 1, entered - one, nodes), walked, nodes + 1)[sources:nodes]
    via = jnp.concatenate([jnp.broadcast_to(each[2 * lines :: 2], (sources, plans)), via])
    node, rows = tail[via ^ one], jnp.broadcast_to(each[:nodes], via.shape)
    position, end = placed(node, rows, nodes), own_rows(entered, own_rows(back, via))
    parent = jnp.where(rows < sources, rows, own_rows(position, jnp.minimum(tail[via], nodes - 1)))
    tree = Tree(parent, end == own_rows(end, parent), None, sources, end)
    return OwnTree(tree, jnp.minimum(via >> one, lines), via & one == 0, node, position)
