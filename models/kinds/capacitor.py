"""Capacitors. A capacitor's size counts kvar, and its q_kvar is what it gives at 1 pu."""

from pyomo.core import Constraint

from dgjax.lowering.declare import Model

from .kind_rows import Powers, UnitRows, proportional


class CapacitorRows(UnitRows):
    members = "capacitors"

    def output_range(self, m: Model, u: int, t: int) -> tuple[float, float]:
        return 0.0, 0.0

    def bound_reactive(
        self, m: Model, u: int, t: int, powers: Powers, rules: Constraint, index: tuple[object, ...]
    ) -> None:
        proportional(rules, index, powers.q, powers.size, m.least_output[u][t], 1.0)


ROWS = CapacitorRows()
