"""A balanced feeder's own controls: where they stand, what that does to the network, and their rules of rest."""

from collections.abc import Iterator

from pyomo.core import ConstraintList, sqrt

from dgjax.arrays import Floats
from dgjax.feeder.balanced_controls import BalancedControls, Stepper, TapChanger
from dgjax.feeder.placed_controls import placed_controls, turns_ratio
from dgjax.lowering.declare import Expression, Model

from ..at_rest import USUAL_REACTANCE_PU, holds, stays
from ..vocabulary import Injections, NetworkForm


class OwnControls:
    """Making one declares their state."""

    def __init__(self, m: Model, form: NetworkForm) -> None:
        placed = placed_controls(m.study.feeder)
        self._m, self._own = m, placed.own if placed else BalancedControls()
        places = zip(self._own.tap_changers, placed.taps if placed else [], strict=True)
        self.tapped: dict[tuple[int, str], TapChanger] = {(at.line, at.side): each for each, at in places if at}
        for family, steppers in self._steppers():
            form.declare_state(family, [each.name for each in steppers], [not each.continuous for each in steppers])
        if self._own.holders:
            form.declare_state("generator_kvar", [each.name for each in self._own.holders])

    def turns(self, k: int, side: str, t: int) -> Expression:
        """What a line's tap at one end is multiplied by."""
        changer = self.tapped.get((k, side))
        return turns_ratio(changer.step, changer.saved, self._m.taps[changer.name, t]) if changer else 1

    def turns_under(self, variables: dict[str, Floats], k: int, side: str) -> Floats | float:
        """The same in each period, from one plan's state."""
        if (changer := self.tapped.get((k, side))) is None:
            return 1.0
        taps = variables["taps"].reshape(len(self._own.tap_changers), -1)[self._own.tap_changers.index(changer)]
        ratio: Floats = turns_ratio(changer.step, changer.saved, taps)
        return ratio

    def moved_legs(self, part: str, t: int) -> Iterator[tuple[str, Expression]]:
        """By bus, what lines' legs draw beyond what they do at the saved taps, in per unit. `part` is "p" or "q"."""
        m = self._m
        for k, side in self.tapped:
            if leg := getattr(m.line[k], f"{side}_leg_{part}"):
                b = getattr(m.line[k], side)
                yield b, leg * (1 / self.turns(k, side, t) ** 2 - 1) * m.v_squared[b, t]

    def feed(self, injections: Injections) -> None:
        m = self._m
        for t in m.periods:
            for holder in self._own.holders:
                injections[holder.bus, t].q.append(m.generator_kvar[holder.name, t])
            for shunt in self._own.shunts:
                added = (m.capacitor_steps[shunt.name, t] - shunt.saved) * m.v_squared[shunt.bus, t]
                injections[shunt.bus, t].p.append(-shunt.step_kw * added)
                injections[shunt.bus, t].q.append(-shunt.step_kvar * added)
            for part in "pq":
                for b, drawn in self.moved_legs(part, t):
                    getattr(injections[b, t], part).append(-m.base_kva * drawn)

    def add_rules(self) -> None:
        m = self._m
        if not (self._own.holders or self._steppers()):
            return
        m.physics.controls_at_rest = rows = ConstraintList()
        worth = USUAL_REACTANCE_PU / m.base_kva
        for t in m.periods:
            for holder in self._own.holders:
                kvar = m.generator_kvar[holder.name, t]
                above = None if holder.min_kvar is None else worth * (kvar - holder.min_kvar)
                below = None if holder.max_kvar is None else worth * (holder.max_kvar - kvar)
                rows.add(holds(m, sqrt(m.v_squared[holder.bus, t]) - holder.v_pu, above, below))
            for family, steppers in self._steppers():
                for each in steppers:
                    for row in self._rules(each, m.component(family)[each.name, t], t):
                        rows.add(row)

    def _rules(self, stepper: Stepper, position: Expression, t: int) -> list[Expression]:
        m, v_pu = self._m, sqrt(self._m.v_squared[stepper.sensed_bus, t])
        down, up = (position - stepper.least, stepper.most - position)[:: 1 if stepper.raising > 0 else -1]
        if isinstance(stepper, TapChanger) and stepper.continuous:
            return [holds(m, v_pu - stepper.low_pu, abs(stepper.step) * down, abs(stepper.step) * up)]
        if stepper.least == stepper.most:
            return []
        return [stays(m, v_pu - stepper.low_pu, up), stays(m, stepper.high_pu - v_pu, down)]

    def _steppers(self) -> list[tuple[str, tuple[Stepper, ...]]]:
        families = ("taps", self._own.tap_changers), ("capacitor_steps", self._own.shunts)
        return [(family, steppers) for family, steppers in families if steppers]
