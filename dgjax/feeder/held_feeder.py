"""A balanced feeder with its controls held still, for a format that will not run them."""

from dataclasses import replace

from dgjax.feeder.balanced_controls import BalancedControls
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Branch, Feeder
from dgjax.feeder.placed_controls import turns_ratio


def held_at(feeder: Feeder, positions: Positions, keep_holders: bool = False) -> Feeder:
    """Its buses and branches take up the positions. With `keep_holders`, generators go on holding their voltage."""
    if (controls := feeder.controls) is None or feeder.circuit:
        return feeder
    buses, branches = list(feeder.bus_data), {branch.label: branch for branch in feeder.branches}
    for changer, tap in zip(controls.tap_changers, positions.taps, strict=True):
        ratio = turns_ratio(changer.step, changer.saved, tap)
        branches[changer.name] = _tapped(branches[changer.name], ratio, changer.at_from)
    for shunt, steps in zip(controls.shunts, positions.capacitor_steps, strict=True):
        bus, added = buses[at := feeder.position(shunt.bus)], steps - shunt.saved
        buses[at] = replace(
            bus, shunt_kw=bus.shunt_kw + added * shunt.step_kw, shunt_kvar=bus.shunt_kvar + added * shunt.step_kvar
        )
    for holder, kvar in () if keep_holders else zip(controls.holders, positions.generator_kvar, strict=True):
        bus = buses[at := feeder.position(holder.bus)]
        buses[at] = replace(bus, generation_kvar=bus.generation_kvar + kvar)
    kept = BalancedControls(controls.holders) if keep_holders and controls.holders else None
    return replace(feeder, bus_data=tuple(buses), branches=tuple(branches.values()), controls=kept)


def _tapped(branch: Branch, ratio: float, at_from: bool) -> Branch:
    if at_from:
        return replace(branch, tap=branch.tap * ratio)
    legs = {name: getattr(branch, name) / ratio**2 for name in ("g_from_us", "b_from_us", "g_to_us", "b_to_us")}
    return replace(branch, tap=branch.tap / ratio, r_ohm=branch.r_ohm * ratio**2, x_ohm=branch.x_ohm * ratio**2, **legs)
