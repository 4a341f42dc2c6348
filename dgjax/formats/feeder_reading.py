"""What a reader hands over."""

from typing import NamedTuple

from dgjax.feeder.feeder import Feeder


class OwnSolution(NamedTuple):
    """The three-phase solution of the file's own tool, and the balanced feeder that stands for it."""

    tool: str
    loss_kw: float
    lowest_pu: float
    equivalent: Feeder  # before any option changed it


class Reading(NamedTuple):
    feeder: Feeder
    own_solution: OwnSolution | None = None
