"""What a formulation of the network tells the problem. Objectives, limits and readings speak only these words.

Every variable of its state is indexed by the period last, and has a counterpart in the formulation's kernel.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from pyomo.core import Var

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Gauge, Model
from dgjax.lowering.relaxed import RelaxedNetwork


class Fed(NamedTuple):
    """Terms of what is fed in at one connection point in one period, in kW and kvar."""

    p: list[Expression]
    q: list[Expression]
    q_at_1pu: list[Expression]  # of impedances, which follows the squared voltage


class Injections(defaultdict[tuple[str, int], Fed]):
    """By the connection point's label and the period."""

    def __init__(self) -> None:
        super().__init__(lambda: Fed([], [], []))


class Reach(NamedTuple):
    """The most apparent power that the assets can exchange, in kVA, for bounds on the state."""

    fixed: Floats  # (node, period), of those with no choice of size
    units: Floats  # (node, unit): each unit's, at every node where it may stand
    beyond: Sequence[Mapping[int, Expression]]  # for each pool of identical units, its count at and beyond each node
    fed: Floats  # (kW or kvar, pool, period): the most that one of its units feeds in at 1 pu, and at least 0


class NoMeaningError(Exception):
    """A word that this formulation does not have. Whoever asked for it is refused by name."""


class NetworkForm(ABC):
    """Making one declares its state on the model. Powers are in per unit of `m.base_kva` unless named otherwise."""

    name: ClassVar[str]  # for messages
    state: tuple[str, ...]  # the families of variables that its kernel gives
    never_negative: ClassVar[tuple[str, ...]] = ()  # those among them
    most_for_ipopt: ClassVar[float] = math.inf  # variables of state, beyond which an exact solve takes too long
    has_relaxation: bool = False
    takes_inverters: ClassVar[bool] = False  # whether its kernel settles `Feeds.inverters`
    balanced_only: ClassVar[tuple[str, ...]] = ()  # the names that users know from the balanced model, and it lacks

    voltages: Sequence[Gauge]  # the voltages that customers get, and those inside equipment
    branch_ends: Sequence[Gauge]  # wherever a branch's loading can be highest

    def __init__(self, m: Model) -> None:
        self.m = m
        self.stepped: dict[str, list[bool]] = {}  # for a family of the state, which of its items move by whole steps

    def declare_state(self, name: str, items: Any, stepped: bool | Sequence[bool] = False) -> Expression:
        """A further family of the state, over these items and the periods: what some control does.

        A relaxation knows nothing of that control, and so would be no bound. `at_rest` says what `stepped` does.
        """
        if any(by_item := [stepped] * len(items) if isinstance(stepped, bool) else list(stepped)):
            self.stepped[name] = by_item
        self.m.add_component(name, family := Var(items, self.m.periods))
        self.state, self.has_relaxation = (*self.state, name), False
        return family

    @abstractmethod
    def voltage_squared(self, place: Gauge, t: int) -> Expression: ...

    @abstractmethod
    def loss_kw(self, t: int) -> Expression: ...

    @abstractmethod
    def supply(self, source: str, t: int) -> tuple[Expression, Expression]:
        """The active and reactive power that the source at this bus gives."""

    @abstractmethod
    def flow_squared(self, k: int, t: int) -> Expression:
        """The squared apparent power into a line."""

    @abstractmethod
    def rating(self, end: Gauge, fallback: float | None) -> float | None:
        """`fallback` is that of a whole branch that has none of its own."""

    @abstractmethod
    def loading_squared(self, end: Gauge, t: int, rating: float) -> Expression:
        """The square of the share of this rating that is used."""

    def convex_loading_squared(self, end: Gauge, t: int, rating: float) -> Expression | None:
        """The same in every power flow, and convex, for the relaxation. None if it is convex already."""
        return None

    def voltage_values(self, variables: dict[str, Floats]) -> Floats:
        """(voltage, period) in pu, from one plan's state. Only inverters need it."""
        raise NoMeaningError

    def stability_index(self, k: int, t: int) -> Expression:
        raise NoMeaningError

    def three_phase_buses(self) -> Sequence[Gauge]:
        raise NoMeaningError

    def unbalance_squared(self, place: Gauge, t: int) -> Expression:
        """Of the negative sequence over the positive, at one of those buses."""
        raise NoMeaningError

    @abstractmethod
    def add_physics(self, injections: Injections) -> None:
        """Add to `m.physics` the equations that the kernel solves."""

    def add_relaxation(self, injections: Injections, reach: Reach) -> RelaxedNetwork:
        """Add a convex relaxation of them instead, and bounds on the state that cut off no feasible plan."""
        raise NoMeaningError

    def physics_values(self, variables: dict[str, Floats]) -> dict[str, Floats]:
        """Values of the variables that only its equations have, from one plan's state."""
        return {}
