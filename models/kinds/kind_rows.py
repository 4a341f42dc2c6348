"""What a kind of asset declares. Its rules are what decoding keeps by construction, so they join `m.physics`."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from pyomo.core import Any, Constraint

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model, Wording

from ..network_plan import size_kw
from ..places import unit_in_period
from ..vocabulary import Injections


class Powers(NamedTuple):
    """A unit's size and what it feeds in during one period; or the sums over identical units on one bus."""

    size: Expression
    p: Expression
    q: Expression


class Opposed(NamedTuple):
    """Two families of variables, of which only one may be above zero in each place."""

    first: str
    second: str
    worth: Floats  # of the first, in terms of the second


class KindRows(ABC):
    members: ClassVar[str]  # the name of the model's set of them
    variables: ClassVar[tuple[str, ...]] = ()  # the decisions that `declare` adds

    def declare(self, m: Model) -> None:
        """Add the kind's own decisions."""

    @abstractmethod
    def add_rules(self, m: Model) -> None: ...

    def feed(self, m: Model, injections: Injections) -> None:
        """For a kind that is not a unit: add what it feeds in."""

    def add_reach(self, m: Model, kva: Floats) -> None:
        """And the most apparent power that this can be, to (node, period)."""

    def relief_kw(self, m: Model, t: int) -> Expression:
        """What the kind takes off the consumers' demand from the grid."""
        return 0

    def physics_values(self, m: Model, variables: dict[str, Floats]) -> dict[str, Floats]:
        """Values of the variables that only its rules have, from one plan's values of the rest."""
        return {}


class UnitRows(KindRows):
    """Its set holds numbers of units, which index the decisions that all units have."""

    @abstractmethod
    def output_range(self, m: Model, u: int, t: int) -> tuple[float, float]:
        """The least and most active power fed in, as shares of size."""

    def bound_reactive(
        self, m: Model, u: int, t: int, powers: Powers, rules: Constraint, index: tuple[object, ...]
    ) -> None:
        if m.unit[u].free_kva_per_kw:
            # The circle implies this pair, which holds q firmly at zero size, where the circle is flat.
            proportional(rules, index, powers.q, powers.size, *m.unit[u].kvar_per_size)
        else:
            proportional(rules, index, powers.q, powers.p, *m.unit[u].kvar_per_kw)

    def add_rules(self, m: Model) -> None:
        output = unit_rules(m, "output", "output beyond what the unit can give", "kW")
        for u in m.component(self.members):
            for t in m.periods:
                proportional(output, (u, t), m.p_kw[u, t], size_kw(m, u, t), *self.output_range(m, u, t))
        self.add_reactive_rules(m)

    def add_reactive_rules(self, m: Model) -> None:
        reactive = unit_rules(m, "reactive", "reactive power beyond what the unit can give", "kvar")
        inverter = unit_rules(m, "inverter", "inverter overloaded", "kVA")
        for u in m.component(self.members):
            for t in m.periods:
                size, p, q = powers = Powers(size_kw(m, u, t), m.p_kw[u, t], m.q_kvar[u, t])
                self.bound_reactive(m, u, t, powers, reactive, (u, t))
                if rating := m.unit[u].free_kva_per_kw:
                    inverter[u, t, "high"] = (p**2 + q**2 - (rating * size) ** 2) / (2 * rating * m.unit[u].max_kw) <= 0

    def delivered_kw(self, m: Model, u: int, t: int) -> Expression:
        """What operation and maintenance are paid on."""
        return 0

    def capital(self, m: Model, u: int) -> Expression:
        return m.unit[u].spec.capital_per_kw * m.size_kw[u]


def unit_rules(m: Model, name: str, title: str, unit: str) -> Constraint:
    """A family of rules, indexed by unit, period (or None) and side. Kinds may share one."""
    if (rules := m.physics.component(name)) is None:
        m.physics.add_component(name, rules := Constraint(Any))
        m.wordings[rules.name] = Wording(title, unit, m.base_kva, lambda index: unit_in_period(m, *index[:2]))
    return rules


def proportional(
    rules: Constraint, index: tuple[object, ...], x: Expression, of: Expression, low: float, high: float
) -> None:
    """`low * of <= x <= high * of`: one equality where the ends meet, as IPOPT needs room between inequalities."""
    if low == high:
        rules[*index, "exact"] = x - low * of == 0
    else:
        rules[*index, "low"] = x - low * of >= 0
        rules[*index, "high"] = x - high * of <= 0
