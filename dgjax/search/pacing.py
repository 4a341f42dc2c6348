"""Between blocks of generations: how long the next is to be, and whether to stop."""

from typing import NamedTuple

import numpy as np

from dgjax.runtime.devices import Hardware
from dgjax.runtime.jax_internals import from_every_host

BLOCK_SECONDS = 0.2  # short enough for Ctrl-C to feel prompt, long enough for a call's overhead to vanish
_MOST_GROWTH = 8


class Reading(NamedTuple):
    """What a host has seen that the others cannot."""

    seconds: float  # of search, in this call of the driver
    block_seconds: float
    interrupted: float  # 0 or 1


def agreed(reading: Reading, hardware: Hardware) -> Reading:
    """The largest of every host's readings. Deciding from this alone keeps the hosts in step."""
    if hardware.replicated.is_fully_addressable:
        return reading
    return Reading(*np.max(from_every_host(np.array(reading, np.float64)), axis=0).tolist())


def next_block(generations: int, took_seconds: float, wanted_seconds: float) -> int:
    return max(1, int(generations * min(_MOST_GROWTH, wanted_seconds / max(took_seconds, 1e-9))))
