"""Evaluate many candidates in pieces of a fixed size, shared among devices and hosts."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from dgjax.runtime.devices import AXIS, Hardware

Shared = TypeVar("Shared")
Batch = TypeVar("Batch")
Output = TypeVar("Output")

_LANES = 8  # float64 values in the widest CPU vector


def map_chunks(
    fn: Callable[[Shared, Batch], Output], shared: Shared, batch: Batch, chunk: int, hardware: Hardware
) -> Output:
    """``fn(shared, batch)``, computed on at most `chunk` candidates at a time. Call it inside a jitted program.

    Candidates are the leading axis of every array in `batch` and in the output, and `fn` must treat each alone.
    Every device gets the whole output.
    """
    count = len(jax.tree.leaves(batch)[0])
    devices = len(hardware.devices)
    pieces, size = split_evenly(-(-count // devices), chunk)

    def on_one_device(shared: Shared, share: Batch) -> Any:
        if pieces == 1:
            return fn(shared, share)
        stacked = jax.tree.map(lambda leaf: leaf.reshape(pieces, size, *leaf.shape[1:]), share)
        outputs = lax.map(lambda piece: fn(shared, piece), stacked)
        return jax.tree.map(lambda leaf: leaf.reshape(pieces * size, *leaf.shape[2:]), outputs)

    def on_every_device(shared: Shared, whole: Batch) -> Any:
        # Slicing here, not through `in_specs`, keeps XLA from splitting the caller's own work among the devices.
        start = lax.axis_index(AXIS) * (pieces * size)
        share = jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, start, pieces * size), whole)
        return _gather(on_one_device(shared, share))

    run: Callable[[Shared, Batch], Any] = on_one_device
    if devices > 1:
        whole = hardware.replicated.spec
        run = jax.shard_map(on_every_device, mesh=hardware.mesh, in_specs=whole, out_specs=whole, check_vma=False)
    padded = jax.tree.map(lambda leaf: _pad(leaf, devices * pieces * size), batch)
    output: Output = jax.tree.map(lambda leaf: leaf[:count], run(shared, padded))
    return output


def split_evenly(count: int, chunk: int) -> tuple[int, int]:
    """The fewest pieces up to `chunk` that hold `count`, and their size: whole vectors, if little is wasted."""
    pieces = max(1, -(-count // chunk))
    size = -(-count // pieces)
    in_vectors = -(-size // _LANES) * _LANES
    return pieces, in_vectors if in_vectors <= min(chunk, size * 4 // 3) else size


def _pad(leaf: Array, count: int) -> Array:
    """Repeat the last candidate, which is valid input where zeros might not be."""
    filler = jnp.broadcast_to(leaf[-1:], (count - len(leaf), *leaf.shape[1:]))
    return jnp.concatenate([leaf, filler])


def _gather(outputs: Any) -> Any:
    """Each exchange makes the devices wait for each other, so arrays of one type, and flags, travel together."""
    leaves, structure = jax.tree.flatten(outputs)
    sent_as = [leaves[0].dtype if leaf.dtype == bool else leaf.dtype for leaf in leaves]
    for dtype in dict.fromkeys(sent_as):
        members = [position for position, other in enumerate(sent_as) if other == dtype]
        columns = [leaves[position].reshape(len(leaves[position]), -1).astype(dtype) for position in members]
        table = lax.all_gather(jnp.concatenate(columns, axis=1), AXIS, tiled=True)
        parts = lax.split(table, [part.shape[1] for part in columns], axis=1)
        for position, part in zip(members, parts, strict=True):
            leaves[position] = part.reshape(len(table), *leaves[position].shape[1:]).astype(leaves[position].dtype)
    return jax.tree.unflatten(structure, leaves)
