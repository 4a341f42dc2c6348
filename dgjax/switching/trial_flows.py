"""What the search asks of a power flow, whether the feeder is balanced or is solved by phase."""

from typing import NamedTuple, Protocol

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Feeder


class Trial(NamedTuple):
    loss_kw: float  # infinite if the flow does not converge
    v_min_pu: float
    drawn: list[complex]  # each bus's current, in pu


class Trials(Protocol):
    loss_before_kw: float
    v_min_before_pu: float
    carried_kva: Floats  # by each branch, before
    r_pu: list[float]  # of each branch, for pricing exchanges
    # How far those prices can be trusted: one that is worse by more than this share of the loss gets no power flow.
    restart_error: float
    polish_error: float

    def exchanges_per_loop(self, loops: int) -> int:
        """How many of each loop's exchanges are tried by power flow at the end."""

    def run(self, switched: Feeder) -> Trial: ...
