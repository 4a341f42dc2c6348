"""What the limits ask of a configuration's power flows, whether the feeder is balanced or is solved by phase."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from dgjax.arrays import Complexes, Floats, Ints
from dgjax.feeder.feeder import Feeder


class Loads(NamedTuple):
    """The periods in which limits hold."""

    periods: int
    # The kW + j kvar drawn at 1 pu in some of them. On a circuit, (leg, period). Otherwise (part, bus, period), where
    # the parts are constant power, current and impedance.
    drawn: Callable[[Ints], Complexes]
    name: Callable[[int], str]


class Readings(NamedTuple):
    """(place, period), under the names of the limits. A flow that does not converge is NaN throughout."""

    v_min: Floats  # by bus, in pu
    v_max: Floats
    unbalance: Floats  # by bus, in per cent
    thermal: Floats  # by branch, as a share of its rating; 0 if it is open or has none
    substation_mva: Floats  # by source


class Reader(Protocol):
    has_shortcut: bool  # whether readings that need not be exact differ from those that are

    def read(self, switched: Feeder, drawn: Complexes, exact: bool) -> Readings: ...
