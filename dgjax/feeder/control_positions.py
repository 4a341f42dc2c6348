"""Where a feeder's own controls stand, in the same words for every formulation."""

from typing import Any, NamedTuple


class ControlNames(NamedTuple):
    """The feeder's own controlled equipment, whether its controls run or are frozen."""

    regulators: tuple[str, ...] = ()
    switched_capacitors: tuple[str, ...] = ()
    voltage_holders: tuple[str, ...] = ()  # generators that hold their voltage
    inverters: tuple[str, ...] = ()  # those that follow a curve


class Positions(NamedTuple):
    """An array for each, over the equipment named in the comment. They are also families of a formulation's state."""

    taps: Any  # regulators: steps from neutral
    capacitor_steps: Any  # switched_capacitors: steps in service
    generator_kvar: Any  # voltage_holders: fed in
    inverter_kvar: Any  # inverters: fed in
    inverter_curtailed_kw: Any  # inverters


def names_by_position(names: ControlNames) -> Positions:
    return Positions(*names, names.inverters)
