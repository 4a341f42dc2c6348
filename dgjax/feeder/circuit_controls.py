"""A circuit's controlled equipment and its settings, as plain data. `control_rules` says how each acts.

A rule with an array in each field is that of many controllers.
"""

from dataclasses import dataclass
from typing import NamedTuple

from dgjax.feeder.control_positions import ControlNames, Positions
from dgjax.feeder.inverter_curves import Curve

Pair = tuple[int, int]  # of nodes
Conductor = tuple[int, int]  # an element, and a place in its arrays

MEAN, HIGHEST, LOWEST = 0, 1, -1  # which of the phases that it senses a controller goes by
ON_VOLTS, ON_AMPS, ON_KVAR, ON_POWER_FACTOR = range(4)
NEVER = 1e9  # a threshold that nothing reaches


@dataclass(frozen=True)
class Sensor:
    volts: tuple[Pair, ...] = ()
    amps: tuple[Conductor, ...] = ()  # into the element
    local_volts: tuple[Pair, ...] = ()  # those that a regulator's limit is on
    power: tuple[Conductor, ...] = ()  # of the terminal whose intake is metered


class Setting(NamedTuple):
    """For one direction of power, in volts at the relay."""

    volts: float
    band: float
    r: float  # the line drop at the rated current
    x: float
    z: float  # the same by magnitudes alone


class TapRule(NamedTuple):
    forward: Setting
    reverse: Setting
    pt_ratio: float
    ct_amps: float
    phase: float  # HIGHEST or LOWEST
    local_pt_ratio: float
    limit_volts: float
    volts_per_tap: float
    direction: float  # 1 if a higher tap raises what it senses, and −1 if it lowers it
    most_taps: float  # in one move
    delay_s: float
    inverse_time: float
    reverse_kw: float
    reverse_delay_s: float
    cogeneration: float  # in reverse it still regulates the same side
    to_neutral: float  # in reverse it goes to neutral instead
    neutral_delay_s: float
    neutral_ratio: float  # at tap 0
    step_pu: float
    lowest_tap: float
    highest_tap: float


@dataclass(frozen=True)
class Regulator:
    """A tap changer under control. Its element's admittance is that at `tap`."""

    name: str
    element: int
    winding: int  # the terminal that has the taps
    tap: float  # in steps from neutral
    is_reversed: bool
    sensor: Sensor
    rule: TapRule


class SwitchRule(NamedTuple):
    kind: float  # ON_VOLTS and so on
    on: float  # a leading power factor counts from 1 up to 2
    off: float
    pt_ratio: float
    ct_ratio: float
    volts_phase: float
    amps_phase: float
    least_volts: float  # beyond these two, the voltage overrides the rest
    most_volts: float
    first_kvar: float  # what must flow before the first step closes on power factor
    further_kvar: float
    first_delay_s: float
    further_delay_s: float
    off_delay_s: float
    most_steps: float


class BankLeg(NamedTuple):
    pair: Pair
    siemens: tuple[tuple[float, float], ...]  # conductance and susceptance, with 0, 1, ... steps in service


@dataclass(frozen=True)
class SwitchedCapacitor:
    """Its element's admittance is that with `steps` in service."""

    name: str
    element: int
    steps: int
    legs: tuple[BankLeg, ...]
    sensor: Sensor
    rule: SwitchRule


@dataclass(frozen=True)
class VoltageHolder:
    """A generator that holds the mean voltage of its legs."""

    name: str
    legs: tuple[int, ...]
    kvar: float  # fed in, in the base case
    v_pu: float
    least_kvar: float
    most_kvar: float


class InverterMode(NamedTuple):
    volt_var: Curve  # either may be empty
    volt_watt: Curve
    phase: int  # MEAN, HIGHEST or LOWEST
    of_headroom: bool  # kvar is a share of what the kW leave of the rating, and not of the most kvar
    of_available: bool  # the cap is a share of the available kW, and not of `cap_kw`
    watts_first: bool


class InverterRating(NamedTuple):
    kva: float
    most_kw: float
    cap_kw: float
    most_kvar: float
    most_absorbed_kvar: float
    fixed_kvar: float  # these two hold with no `volt_var`
    kvar_per_kw: float
    # Its legs have the kW of the base case, times any profile. These lead from there to what is available.
    available_per_kw: float
    more_available_kw: float


@dataclass(frozen=True)
class OwnInverter:
    kind: str  # "pvsystem" or "storage"
    name: str
    legs: tuple[int, ...]
    kvar: float  # in the base case
    curtailed_kw: float
    sensed: tuple[Pair, ...]
    base_v: float
    mode: InverterMode
    rating: InverterRating


@dataclass(frozen=True)
class Controls:
    regulators: tuple[Regulator, ...] = ()
    capacitors: tuple[SwitchedCapacitor, ...] = ()
    holders: tuple[VoltageHolder, ...] = ()
    inverters: tuple[OwnInverter, ...] = ()
    run: bool = False  # or else all but the holders are frozen

    @property
    def names(self) -> ControlNames:
        kinds = self.regulators, self.capacitors, self.holders, self.inverters
        return ControlNames._make(tuple(each.name for each in kind) for kind in kinds)

    @property
    def base_positions(self) -> Positions:
        return Positions(
            [each.tap for each in self.regulators],
            [each.steps for each in self.capacitors],
            [each.kvar for each in self.holders],
            [each.kvar for each in self.inverters],
            [each.curtailed_kw for each in self.inverters],
        )

    @property
    def moving(self) -> "Controls":
        return self if self.run else Controls(holders=self.holders)

    def __bool__(self) -> bool:
        return any((self.regulators, self.capacitors, self.holders, self.inverters))
