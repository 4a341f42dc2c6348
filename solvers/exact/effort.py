"""Effort, counted in work and not by the clock, so that the same study gives the same anchors on any machine.

The unit is one row or column through one iteration of the conic solver, a third of a microsecond on a desktop core.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Event
from time import monotonic

DEAR = 3e6  # a conic solve that costs this much is not made again to refine it


def ipopt_work(columns: int) -> float:
    return 130.0 * (columns + 500)


def screening_work(plans: int, bus_periods: int, sites: int) -> float:
    return 3_000 + plans * (20 + 0.25 * bus_periods + 0.02 * sites)


@dataclass
class Clock:
    """The safety net: a deadline, and a way to end all the work at once."""

    deadline: float
    stopped: Event = field(default_factory=Event)

    def seconds_left(self) -> float:
        return 0.0 if self.stopped.is_set() else self.deadline - monotonic()


@dataclass
class Work:
    """What one thread has spent, and may spend."""

    most: float = math.inf
    spent: float = 0.0

    def allow(self, more: float) -> None:
        self.most = self.spent + more

    @contextmanager
    def held_to(self, share: float) -> Iterator[None]:
        """For a while, only this share of what is left may be spent."""
        most, self.most = self.most, self.spent + share * (self.most - self.spent)
        try:
            yield
        finally:
            self.most = most

    @property
    def is_left(self) -> bool:
        return self.spent < self.most
