"""Between blocks of generations: how long the next is to be, and whether to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dgjax.runtime.devices import Hardware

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
    from jax.experimental.multihost_utils import process_allgather

    return Reading(*np.max(process_allgather(np.array(reading, np.float64)), axis=0).tolist())


def next_block(generations: int, took_seconds: float, wanted_seconds: float) -> int:
    return max(1, int(generations * min(_MOST_GROWTH, wanted_seconds / max(took_seconds, 1e-9))))


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into an event. A second interrupts as usual, and a host program's handler is left alone."""
    pressed = threading.Event()
    usual = signal.default_int_handler
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is not usual:
        yield pressed
        return

    def note(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)
