"""One plan's tree, from which lines it has closed. They must make a spanning forest.

Half-line 2k runs along line k from its near node to its far one, and half-line 2k + 1 runs back.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.feeder.network import Network
from dgjax.flow.tree import Tree, Walk, row, with_row


class HalfLines(NamedTuple):
    """For the walk, each source hangs from one more node, by a line that follows the network's own."""

    tail: Any  # (half-line,) the node that it leaves
    after: Any  # the next that leaves the same node, round and round
    listed: Any  # (entry, 4) node by node: a half-line that leaves it, its line, its head, and whether it is the last
    first: Any  # (node,) entry


class OwnTree(NamedTuple):
    """Arrays are by position in the tree."""

    tree: Tree
    line: Array  # that feeds it; one past the last for a source
    forward: Array  # whether from that line's near end
    node: Array | None = None  # None where positions are the network's nodes
    position: Array | None = None  # (node,)


def half_lines(network: Network) -> HalfLines:
    sources, nowhere = np.arange(network.sources), 2 * network.lines
    tail = np.column_stack([[*network.near, *0 * sources + network.nodes], [*network.far, *sources]]).ravel()
    after, listed, first = np.empty_like(tail), list[tuple[int, ...]](), []
    by_tail = np.argsort(tail, kind="stable")
    for ring in np.split(by_tail, np.flatnonzero(np.diff(tail[by_tail])) + 1):
        after[ring] = np.roll(ring, -1)
        own = ring[ring < nowhere].tolist() or [nowhere]
        first.append(len(listed))
        listed += [(half, half // 2, tail[half ^ 1], half == own[-1]) for half in own]
    return HalfLines(
        tail.astype(np.int32), after.astype(np.int32), np.array(listed[:-1], np.uint32), np.array(first, np.uint32)
    )


def walked_tree(halves: HalfLines, closed: Array, sources: int) -> OwnTree:
    """In a few wide steps. `closed` is (line + 1,).

    A walk that takes each closed half-line as it comes to it, and passes the open ones, goes once round the tree.
    Pointer jumping finds how many steps follow each.
    """
    tail, after, nodes = jnp.asarray(halves.tail), jnp.asarray(halves.after), len(halves.first) - 1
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


def searched_tree(halves: HalfLines, closed: Array, sources: int) -> OwnTree:
    """Breadth first, a half-line at a time, with no scatter. Neighbours in that order seldom wait for each other."""
    nodes, one = len(halves.first) - 1, np.uint32(1)
    Carry = tuple[Array, Array, Array, Array, Array, Array, Array]

    # As in `sweep`, a step first stores what the one before it found. That is overwritten unless it counted.
    def visit(_: Array, carry: Carry) -> Carry:
        found, position, fresh, place, at, entry, count = carry
        found = with_row(found, place, fresh)
        position = with_row(position, jnp.where(count > place, fresh[0], nodes), place)
        node, via, _ = row(found, at)
        entry = jnp.where(entry == len(halves.listed), row(halves.first, node), entry)
        half, line, head, is_last = row(halves.listed, entry)
        onward = (row(closed, line) & (half != via ^ one)).astype(jnp.uint32)
        following = jnp.where(is_last == 1, len(halves.listed), entry + one)
        return found, position, jnp.stack([head, half, at]), count, at + is_last, following, count + onward

    each = np.arange(nodes + 1, dtype=np.uint32)
    start = np.column_stack([each, 0 * each + 2 * (len(closed) - 1), each])
    numbers = map(np.uint32, (nodes, 0, len(halves.listed), sources))
    carry: Any = (start, each, start[-1], *numbers)
    found, position, *_ = lax.fori_loop(np.uint32(0), np.uint32(len(halves.listed) + 1), visit, carry)
    node, via, parent = found[:nodes].T
    tree = Tree(parent, jnp.append(parent[1:] != parent[:-1], True), None, sources)
    return OwnTree(tree, via >> one, via & one == 0, node, position[:nodes])
