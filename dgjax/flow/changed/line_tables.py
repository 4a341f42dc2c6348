"""The lines that plans can change, as arrays that a compiled program takes. Symbols are those of `referred`.

Tables by line end in one more row, for the line that a source does not have.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import DTypeLike

from dgjax.errors import InputError
from dgjax.feeder.network import Network
from dgjax.feeder.switched_shunts import SwitchedShunts
from dgjax.flow.changed.own_tree import HalfLines, half_lines
from dgjax.flow.referred import near_ratios, no_load_voltage

MOST_KEPT_LINKS = 200  # each plan inverts a dense matrix over them


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lines:
    near: Any  # (line,)
    far: Any
    r: Any  # (line + 1, 1), as it is
    x: Any
    near_ratio: Any  # (line + 1, 1) from V at the near node to what the impedance sees
    far_tap: Any
    log_step: Any  # (line + 1, 1) of a_far / a_near. None where no switching can change a
    log_source: Any  # (node, 1) of a source's voltage, and 0 at other nodes
    kept: Any  # the links that every plan has
    switch: Any  # (line + 1,) its row among the switches. Past those come a row for closed, and one for not in the tree
    halves: HalfLines | None
    shunts: SwitchedShunts | None
    upgradable: Any  # lines
    new_r: Any  # (upgradable, value of `Changes.upgrade`)
    new_x: Any


def prepare_lines(
    network: Network,
    switches: Sequence[int],
    kept: Sequence[int],
    shunts: SwitchedShunts | None,
    upgradable: Sequence[int],
    upgraded: Mapping[int, Network],
    dtype: DTypeLike,
) -> Lines:
    """`upgraded` has, by upgrade table, the network with that upgrade."""
    if len(kept) > MOST_KEPT_LINKS:
        raise InputError(
            f"{len(kept):,} loops stay closed; plans that change the network take at most {MOST_KEPT_LINKS}"
        )
    a, step = no_load_voltage(network), near_ratios(network) * network.far_tap
    is_fixed = not kept and np.allclose(abs(a[network.near] * step), abs(a[network.far]), rtol=1e-13, atol=0)
    switch = np.full(network.lines + 1, len(switches), np.int32)
    switch[list(switches)], switch[[*kept, -1]] = range(len(switches)), len(switches) + 1
    versions = [network, *(upgraded.get(table, network) for table in range(max(upgraded, default=-1) + 1))]

    def column(values: Any, last: float) -> Any:
        return np.append(values, last)[:, None]

    lines = Lines(
        near=network.near.astype(np.int32),
        far=network.far.astype(np.int32),
        r=column(network.r, 0),
        x=column(network.x, 0),
        near_ratio=column(near_ratios(network), 1),
        far_tap=column(network.far_tap, 1),
        log_step=None if is_fixed else column(np.log(step), 0),
        log_source=np.pad(np.log(a[: network.sources]), (0, network.nodes - network.sources))[:, None],
        kept=np.array(kept, np.int32),
        switch=switch,
        halves=half_lines(network) if switches else None,
        shunts=shunts,
        upgradable=np.array(upgradable, np.int32),
        new_r=np.stack([each.r[list(upgradable)] for each in versions], axis=1),
        new_x=np.stack([each.x[list(upgradable)] for each in versions], axis=1),
    )
    types = {"f": dtype, "c": np.result_type(dtype, np.complex64)}
    cast: Lines = jax.tree.map(lambda leaf: leaf.astype(types.get(leaf.dtype.kind, leaf.dtype)), lines)
    return cast
