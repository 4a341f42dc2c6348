"""What every kind of asset tells the rest of dgjax."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.formats.placed_units import PlacedUnit, UnitKind
from dgjax.study.documents import KeyedError

if TYPE_CHECKING:
    from dgjax.study.timeline import Timeline

Place = tuple[str | int, ...]  # of a key in a study
Idle = tuple[Place, str]  # a key that changes nothing, and why


@dataclass(frozen=True, eq=False)
class Asset:
    """One thing that a plan places, sizes or runs: a row of the plan's arrays."""

    kind: ClassVar[str]
    title: ClassVar[str]  # for people
    element: ClassVar[UnitKind]  # what it is in another tool's network
    is_impedance: ClassVar[bool] = False  # whether its reactive power is that at 1 pu, and follows the voltage squared

    name: str
    nodes: tuple[int, ...]  # the connection points at which it may stand
    existing: bool
    optional: bool  # whether building it is a decision
    min_kw: float
    max_kw: float

    @property
    def step_kw(self) -> float | None:
        """The catalogue's size, if it comes in whole numbers of that."""
        return None

    @property
    def has_schedule(self) -> bool:
        """Whether a plan decides anything for it period by period."""
        return True

    @property
    def has_reactive_power(self) -> bool:
        return True

    def check_periods(self, periods: "Timeline") -> None:
        """Refuse periods over which it cannot run."""

    def idle_keys(self) -> Iterator[Idle]:
        """Those of its own that would change nothing, if they were given."""
        yield from ()

    def unplanned(self, availability: Floats) -> tuple[Floats, Floats]:
        """The kW and kvar that it feeds in when no plan runs it, from the share of its size that is available."""
        return 0 * availability, 0 * availability

    @property
    def unplanned_kwh(self) -> tuple[float, float]:
        """Its energy capacity then, and what it holds."""
        return 0.0, 0.0

    def placed(self, bus: str, size_kw: float, p_kw: float, q_kvar: float, energy_kwh: float) -> PlacedUnit | None:
        """As the writers of other tools' files take it, at one operating point; None if there is nothing to write."""
        return PlacedUnit(self.name, bus, self.element, size_kw, p_kw, q_kvar, energy_kwh) if size_kw else None


def find_nodes(feeder: Feeder, labels: list[str], *key: str | int) -> list[int]:
    """The nodes of the buses that a key names."""
    try:
        positions = [feeder.position(label) for label in labels]
    except InputError as error:
        raise KeyedError(error.cause, *key) from error
    if len(set(positions)) < len(positions):
        twice = next(label for label, at in zip(labels, positions, strict=True) if positions.count(at) > 1)
        raise KeyedError(f"names bus '{twice}' twice.", *key)
    return [int(node) for node in network_of(feeder).node_of_bus[positions]]
