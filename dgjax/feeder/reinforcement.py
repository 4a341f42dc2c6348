"""A feeder with new conductors or transformers in some of its branches."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from dgjax.feeder.feeder import Branch, Feeder


class Replacement(NamedTuple):
    """What one branch becomes. Line charging and a transformer's iron loss stay as they are."""

    branch: int  # position in `Feeder.branches`
    r_factor: float = 1.0  # on its series resistance
    x_factor: float = 1.0
    rating_factor: float = 1.0
    rating_kva: float | None = None  # either takes the place of the factor
    rating_amps: float | None = None


def reinforced(feeder: Feeder, replacements: Iterable[Replacement]) -> Feeder:
    branches = list(feeder.branches)
    for new in replacements:
        branches[new.branch] = _replaced(feeder, branches[new.branch], new)
    return replace(feeder, branches=tuple(branches))


def _replaced(feeder: Feeder, old: Branch, new: Replacement) -> Branch:
    branch = replace(old, r_ohm=old.r_ohm * new.r_factor, x_ohm=old.x_ohm * new.x_factor)
    if new.rating_amps:
        kv = feeder.bus_data[feeder.position(old.to_bus)].kv
        return replace(branch, rating_kva=math.sqrt(3) * kv * new.rating_amps, rated_by_current=True)
    return replace(branch, rating_kva=new.rating_kva or (old.rating_kva and old.rating_kva * new.rating_factor))
