"""Give a lowered program the period as an axis, so that one plan with many periods is evaluated in whole vectors.

A family's variables are flattened with the period last, and a model repeats most terms for every period. So a group's
terms are folded into blocks of one term for each period. A leaf then gathers a row of periods at a time, and a constant
that is the same along either axis is stored once.
"""

from dataclasses import replace
from typing import Any, TypeVar

import jax
import numpy as np

from dgjax.lowering.vector_program import Group, Leaf, Program

Tree = TypeVar("Tree")


def folded_by_period(lowered: Tree, periods: int) -> Tree:
    """The same values from every `Program` in the tree, but for the order in which a row's terms are added."""

    def fold(part: Any) -> Any:
        if not isinstance(part, Program):
            return part
        groups = tuple(_folded(group, part.rows, periods) for group in part.groups)
        sums, maxima = folded_by_period((part.sums, part.maxima), periods)
        return replace(part, groups=groups, sums=sums, maxima=maxima)

    folded: Tree = jax.tree.map(fold, lowered, is_leaf=lambda part: isinstance(part, Program))
    return folded


def _folded(group: Group, rows: int, periods: int) -> Group:
    if group.terms % periods:
        return group
    entries = [_entries(leaf, group.terms) for leaf in group.leaves]
    row = np.arange(group.terms) // (group.terms // rows) if group.row is None else group.row
    # A sum over periods lists its terms period by period. Within a row, any order will do.
    places = [each for each, leaf in zip(entries, group.leaves, strict=True) if leaf.family]
    order = np.lexsort((max(places, key=np.ptp), row))
    # Where the rows are by period too, a block takes the first term of each, the next block the second, and so on.
    across = order[np.lexsort((row, np.arange(group.terms) - np.searchsorted(row, row), row // periods))]
    by_rows = rows % periods == 0 and _are_whole_rows(row[across].reshape(-1, periods))
    order = across if by_rows else order

    def blocks(values: Any) -> Any:
        return np.broadcast_to(values, group.terms)[order].reshape(-1, periods)

    leaves = tuple(_leaf(leaf.family, blocks(each)) for each, leaf in zip(entries, group.leaves, strict=True))
    weight = None if group.weight is None else _compact(blocks(group.weight[:, 0]))[..., None]
    if group.row is None and (group.terms == rows or not by_rows):
        return Group(leaves, weight, None, group.shape, group.terms, periods)
    owners = blocks(row)[:, 0] // periods if by_rows else blocks(row)
    return Group(leaves, weight, owners.astype(np.int32), group.shape, group.terms, periods)


def _entries(leaf: Leaf, terms: int) -> Any:
    return np.arange(*leaf.run) if leaf.run else np.broadcast_to(leaf.data.reshape(-1), terms)


def _leaf(family: str | None, blocks: Any) -> Leaf:
    if family is None:
        return Leaf(_compact(blocks)[..., None], None, None)
    if (np.diff(blocks.reshape(-1)) == 1).all():
        return Leaf(None, family, (int(blocks[0, 0]), int(blocks[-1, -1]) + 1))
    places = blocks[:, 0] // blocks.shape[1] if _are_whole_rows(blocks) else _compact(blocks)
    return Leaf(places.astype(np.int32), family, None)


def _are_whole_rows(blocks: Any) -> bool:
    """Whether each block is all the periods of one thing, in order."""
    periods = blocks.shape[1]
    return bool((blocks == blocks[:, :1] // periods * periods + np.arange(periods)).all())


def _compact(blocks: Any) -> Any:
    blocks = blocks[:, :1] if (blocks == blocks[:, :1]).all() else blocks
    return np.array(blocks[:1] if (blocks == blocks[:1]).all() else blocks)
