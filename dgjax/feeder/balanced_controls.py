"""A balanced feeder's own voltage controls, in the user's units and labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dgjax.feeder.control_positions import ControlNames, Positions


@dataclass(frozen=True)
class VoltageHolder:
    """It feeds in whatever kvar hold its bus's voltage, up to its limits. Its kW are in the bus's generation."""

    name: str
    bus: str
    v_pu: float
    min_kvar: float | None = None
    max_kvar: float | None = None

    @property
    def fault(self) -> str:
        if not 0.5 <= self.v_pu <= 1.5:
            return f"holds {self.v_pu:g} pu, and must hold a voltage from 0.5 to 1.5 pu"
        if self.min_kvar is not None and self.max_kvar is not None and not self.min_kvar <= self.max_kvar:
            return f"has a least reactive power ({self.min_kvar:g} kvar) above its most ({self.max_kvar:g} kvar)"
        return ""


@dataclass(frozen=True, kw_only=True)
class Stepper:
    """Equipment that moves for as long as one bus's voltage is outside a band, and it has room to."""

    name: str
    sensed_bus: str
    low_pu: float
    high_pu: float
    least: float
    most: float
    raising: float  # the move that it makes when the voltage is low
    saved: float  # the position that the feeder's buses and branches have it at
    start: float  # that of the base case, from which each flow starts
    level: float = 0.0  # it waits until those of lower levels are at rest
    continuous: bool = False  # it has no steps, and its band is one voltage

    @property
    def fault(self) -> str:
        if not 0 < self.low_pu <= self.high_pu < 2:
            return f"is to hold {self.low_pu:g} to {self.high_pu:g} pu, which is no band of voltages"
        if not self.least <= self.start <= self.most:
            return "stands outside its own range"
        moves = self.most - self.start, self.start - self.least, self.raising
        if not (self.continuous or all(float(each).is_integer() for each in moves)):
            return "stands or moves between whole steps"
        return ""


@dataclass(frozen=True, kw_only=True)
class TapChanger(Stepper):
    """Named after its branch. Its winding has 1 + step × position times the turns that it has at neutral."""

    at_from: bool  # whether that winding is at the branch's from end
    step: float

    @property
    def fault(self) -> str:
        if not (reach := abs(self.step) * max(map(abs, (self.least, self.most, self.saved)))) <= 0.5:
            return f"has taps that change the voltage by {reach:.0%}"
        return super().fault


@dataclass(frozen=True, kw_only=True)
class SwitchedShunt(Stepper):
    bus: str
    step_kw: float  # drawn by each step at 1 pu
    step_kvar: float


@dataclass(frozen=True)
class BalancedControls:
    holders: tuple[VoltageHolder, ...] = ()
    tap_changers: tuple[TapChanger, ...] = ()
    shunts: tuple[SwitchedShunt, ...] = ()
    run: bool = False  # whether tap changers and shunts move. Generators hold their voltage either way

    @property
    def names(self) -> ControlNames:
        kinds = self.tap_changers, self.shunts, self.holders
        return ControlNames(*(tuple(each.name for each in kind) for kind in kinds))

    @property
    def base_positions(self) -> Positions:
        taps, steps = ([each.start for each in kind] for kind in (self.tap_changers, self.shunts))
        return Positions(taps, steps, [0.0] * len(self.holders), [], [])

    @property
    def acting(self) -> "BalancedControls | None":
        """Without what is frozen. None if that leaves nothing."""
        kept = self if self.run else BalancedControls(self.holders)
        return kept if kept.holders or kept.tap_changers or kept.shunts else None

    def starting_at(self, taps: Sequence[float], steps: Sequence[float]) -> "BalancedControls":
        return replace(
            self,
            tap_changers=tuple(replace(each, start=at) for each, at in zip(self.tap_changers, taps, strict=True)),
            shunts=tuple(replace(each, start=at) for each, at in zip(self.shunts, steps, strict=True)),
        )
