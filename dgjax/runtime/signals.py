"""Requests to stop: Ctrl-C, a scheduler's SIGTERM and a closed terminal.

Each raises KeyboardInterrupt, unless the work in hand has deferred it. They are independent, since a shell starts a
background job with Ctrl-C ignored.
"""

import math
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

_ECHO_SECONDS = 2.0  # `timeout`, and a terminal that closes, signal both the process and its group

_deferred: list[threading.Event] = []


def stop_cleanly_when_asked() -> None:
    """Make the other requests act as Ctrl-C does. One that is ignored, as under `nohup`, stays so."""
    last, on_terminal = -math.inf, [stream for stream in (1, 2) if os.isatty(stream)]

    def stop(*_: object) -> None:
        nonlocal last
        for stream in on_terminal:
            if not os.isatty(stream):  # the terminal has closed, and writing to it would fail
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        if monotonic() - last < _ECHO_SECONDS:
            return
        last = monotonic()
        if not _deferred or _deferred[-1].is_set():
            raise KeyboardInterrupt
        _deferred[-1].set()

    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), stop)


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first request into an event. A second interrupts as usual. A host program's handlers are left alone."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return
    usual = signal.default_int_handler
    takes_ctrl_c = signal.getsignal(signal.SIGINT) is usual

    def note(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, usual)

    _deferred.append(asked)
    try:
        if takes_ctrl_c:
            signal.signal(signal.SIGINT, note)
        yield asked
    finally:
        _deferred.pop()
        if takes_ctrl_c:
            signal.signal(signal.SIGINT, usual)
