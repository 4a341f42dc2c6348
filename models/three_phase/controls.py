"""The rules of a circuit's moving controls. `dgjax.feeder.control_matrices` says what offsets and probes are."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Var, quicksum, sqrt

from dgjax.arrays import Floats
from dgjax.feeder.circuit_controls import NEVER, ON_KVAR
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.control_matrices import control_matrices, gain_at
from dgjax.feeder.control_rules import Sensed, by_phase, inverter_output, offered_kw, switch_urges, tap_urges
from dgjax.lowering.declare import Expression, Model

from ..at_rest import USUAL_REACTANCE_PU, holds, stays
from ..rounded import Rounded, where
from .phasors import Family, Phasor, equate, labels_of_z, rows_of

SetLegs = dict[tuple[int, int], tuple[Expression, Expression]]  # kW and kvar drawn, by leg and period

STEPPED = ("taps", "reversed_taps", "capacitor_steps")


def state_of(circuit: Any) -> Iterator[tuple[str, int]]:
    """The families that its controls and a plan's changes add to the state, and their sizes."""
    if circuit.has_offsets:
        moving = circuit.controls.moving
        sizes = dict.fromkeys(("offset_real", "offset_imag"), control_matrices(circuit).offsets)
        sizes |= dict.fromkeys(("taps", "reversed_taps"), len(moving.regulators))
        sizes |= {"capacitor_steps": len(moving.capacitors), "generator_kvar": len(moving.holders)}
        sizes |= dict.fromkeys(("inverter_kvar", "inverter_curtailed_kw"), len(moving.inverters))
        yield from ((name, size) for name, size in sizes.items() if size)


class ControlRules:
    def __init__(self, m: Model, z: Family) -> None:
        self._m, self._z, self._circuit = m, z, m.study.choices.circuit
        self._matrices = control_matrices(self._circuit)
        self._controls = self._matrices.controls
        self._pu_a_kva = USUAL_REACTANCE_PU / m.base_kva
        self._probes = list(rows_of(self._matrices.probes, labels_of_z(self._circuit)))

    def add(self, drawn: Any, leg_kva: Any) -> SetLegs:
        """Adds the capacitors' currents to `drawn`. Gives the kW and kvar of each leg that a control sets."""
        m, rounded = self._m, Rounded(self._m)
        self._maths = SimpleNamespace(where=where, maximum=rounded.maximum, minimum=rounded.minimum)
        m.physics.offset, m.physics.at_rest, m.physics.answer = (Constraint(AnyIndex) for _ in range(3))
        m.physics.own_inverter_pu = Var(range(len(self._controls.inverters)), m.periods)
        self._add_offsets(drawn)
        set_legs: SetLegs = {}
        for t in m.periods:
            self._add_regulators(t)
            self._add_capacitors(t)
            set_legs |= {**self._add_holders(t, leg_kva[:, t]), **self._add_inverters(t, leg_kva[:, t])}
        return set_legs

    def values(self, z: Any) -> dict[str, Floats]:
        volts = np.abs(self._matrices.probes @ z) * self._matrices.units[:, None]
        sensed = [
            by_phase(each.mode.phase, volts[list(probes)] / each.base_v, np)
            for each, probes in zip(self._controls.inverters, self._matrices.inverters, strict=True)
        ]
        return {"physics.own_inverter_pu": np.ravel(sensed)} if sensed else {}

    def _add_offsets(self, drawn: Any) -> None:
        m, matrices, regulators = self._m, self._matrices, self._controls.regulators
        for k, (owner, gains) in enumerate(zip(matrices.owner.tolist(), matrices.gains.T, strict=True)):
            for t in m.periods:
                if (own := owner - len(regulators)) < 0:
                    moved = m.taps[owner, t] - regulators[owner].tap
                else:
                    moved = m.capacitor_steps[own, t] - self._controls.capacitors[own].steps
                a, b = (gain_at(np.trim_zeros(part.tolist(), "b"), moved) for part in (gains.real, gains.imag))
                (c, d), (real, imag) = self._z.combined(self._probes[k], t), self._z.at(k, t)
                equate(m.physics.offset, (k, t), Phasor(real - (a * c - b * d), imag - (a * d + b * c)))
        of_capacitors = np.flatnonzero(matrices.shunt_kva)
        rows = rows_of(matrices.drawn[:, of_capacitors] / m.base_kva, of_capacitors.tolist())
        for node, row in zip(self._circuit.nodes, rows, strict=True):
            for t in m.periods if row else ():
                drawn[node, t].append(self._z.combined(row, t))

    def _read(self, probes: Any, t: int) -> list[Phasor]:
        units = self._matrices.units.tolist()
        return [self._z.combined([(at, factor * units[k]) for at, factor in self._probes[k]], t) for k in probes]

    def _seen(self, sensed: Sensed, t: int) -> Sensed:
        return Sensed._make(self._read(probes, t) for probes in sensed)

    def _add_regulators(self, t: int) -> None:
        m, rows = self._m, self._m.physics.at_rest
        for k, (each, sensed) in enumerate(zip(self._controls.regulators, self._matrices.regulators, strict=True)):
            rule, tap, turns = each.rule, m.taps[k, t], each.rule.reverse_kw != NEVER
            is_reversed = m.reversed_taps[k, t] if turns else float(each.is_reversed)
            urges = tap_urges(rule, self._seen(sensed, t), tap, is_reversed, self._maths)
            if rule.most_taps:
                rows[each.name, t, "up"] = stays(m, -urges.up * rule.step_pu, rule.highest_tap - tap)
                rows[each.name, t, "down"] = stays(m, -urges.down * rule.step_pu, tap - rule.lowest_tap)
            if turns:
                rows[each.name, t, "turn"] = stays(m, -urges.turn * self._pu_a_kva, 1.0)

    def _add_capacitors(self, t: int) -> None:
        m, rows = self._m, self._m.physics.at_rest
        for k, (each, sensed) in enumerate(zip(self._controls.capacitors, self._matrices.capacitors, strict=True)):
            rule, steps = each.rule, m.capacitor_steps[k, t]
            close, take_out = switch_urges(rule, self._seen(sensed, t), steps, self._maths)
            to_pu = 1 / max(abs(rule.on), abs(rule.off), 100.0) if rule.kind != ON_KVAR else self._pu_a_kva
            rows[each.name, t, "close"] = stays(m, -close * to_pu, rule.most_steps - steps)
            rows[each.name, t, "open"] = stays(m, -take_out * to_pu, steps)

    def _add_holders(self, t: int, leg_kva: Any) -> SetLegs:
        m, set_legs = self._m, SetLegs()
        for k, each in enumerate(self._controls.holders):
            across = matrices_of(self._circuit).across(self._circuit.legs)[list(each.legs)]
            sizes = [sqrt(self._z.combined(row, t).squared()) for row in rows_of(across, self._circuit.nodes)]
            kvar, count = m.generator_kvar[k, t], len(each.legs)
            room = (self._pu_a_kva * gap for gap in (kvar - each.least_kvar, each.most_kvar - kvar))
            m.physics.answer["holder", k, t] = holds(m, quicksum(sizes) / count - each.v_pu, *room)
            set_legs |= {(leg, t): (float(leg_kva[leg].real), -m.generator_kvar[k, t] / count) for leg in each.legs}
        return set_legs

    def _add_inverters(self, t: int, leg_kva: Any) -> SetLegs:
        m, rows, set_legs = self._m, self._m.physics.answer, SetLegs()
        for k, (each, probes) in enumerate(zip(self._controls.inverters, self._matrices.inverters, strict=True)):
            sizes = [sqrt(volts.squared()) / each.base_v for volts in self._read(probes, t)]
            v_pu, count = m.physics.own_inverter_pu[k, t], len(each.legs)
            legs_kw = -float(leg_kva[list(each.legs)].real.sum())
            _, kvar, curtailed_kw = inverter_output(each.mode, each.rating, v_pu, legs_kw, self._maths)
            rows["voltage", k, t] = v_pu - by_phase(each.mode.phase, sizes, self._maths) == 0
            rows["kvar", k, t] = (m.inverter_kvar[k, t] - kvar) / m.base_kva == 0
            rows["kw", k, t] = (m.inverter_curtailed_kw[k, t] - curtailed_kw) / m.base_kva == 0
            fed = float(offered_kw(each.rating, legs_kw, np)) - m.inverter_curtailed_kw[k, t], m.inverter_kvar[k, t]
            set_legs |= {(leg, t): (-fed[0] / count, -fed[1] / count) for leg in each.legs}
        return set_legs
