"""A balanced feeder's acting controls, placed on its per-unit network. The Pyomo model and the kernel share them.

A tap that has left its saved position is an ideal transformer between its bus and the saved branch, legs included:
the branch sees the bus's voltage over `turns_ratio`.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from dgjax.feeder.balanced_controls import BalancedControls, TapChanger
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of


class TapPlace(NamedTuple):
    line: int
    side: str  # "near" or "far"
    node: int  # at that end


class PlacedControls(NamedTuple):
    own: BalancedControls
    taps: list[TapPlace | None]  # for each tap changer; None if its branch is open
    node: dict[str, int]  # of each bus that a control names


def placed_controls(feeder: Feeder) -> PlacedControls | None:
    if (own := feeder.controls and feeder.controls.acting) is None:
        return None
    network = network_of(feeder)
    line_of = {feeder.branches[position].label: k for k, position in enumerate(network.branch_of_line.tolist())}
    node = {label: k for k, label in enumerate(network.labels)}

    def place(changer: TapChanger) -> TapPlace | None:
        if (k := line_of.get(changer.name)) is None:
            return None
        branch = feeder.branches[network.branch_of_line[k]]
        at = node[branch.from_bus if changer.at_from else branch.to_bus]
        return TapPlace(k, "near" if network.near[k] == at else "far", at)

    taps = list(map(place, own.tap_changers))
    changers = tuple(
        each if at else replace(each, least=each.start, most=each.start, continuous=False)
        for each, at in zip(own.tap_changers, taps, strict=True)
    )
    return PlacedControls(replace(own, tap_changers=changers), taps, node)


def turns_ratio(step: Any, saved: Any, position: Any) -> Any:
    return (1 + step * position) / (1 + step * saved)
