"""The model of a whole profile, lowered in two parts: what is read in every moment, and what is made of that."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from pyomo.common.gc_manager import PauseGC

from dgjax.arrays import Ints
from dgjax.lowering.declare import Figure, Formulation, Gauges, Model
from dgjax.lowering.model import (
    LoweredLimit,
    LoweredModel,
    Rows,
    lower_component,
    lower_limit,
    objectives_of,
    wording_of,
)
from dgjax.lowering.vector_program import Program
from dgjax.lowering.walk import Walker
from dgjax.replaying.row_periods import Reach, periods_of_rows

READING = "reading"
_MOST_PEAKS = 8  # in an objective that has more, each maximum is of a few periods


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OverProfile:
    """Programs over one plan's decisions, its readings, and the items of its state that they name."""

    values: tuple[Program, ...]
    limits: tuple[LoweredLimit, ...]
    peaks: tuple[Program | None, ...]  # for each of `values` that is a maximum over the periods, its terms


class Lowered(NamedTuple):
    programs: OverProfile
    items: dict[str, Ints]  # of each family of the state


class ProfileModel:
    def __init__(self, model: Model, formulation: Formulation) -> None:
        self.model, self._formulation, self.periods = model, formulation, len(model.periods)
        self.moment_limits: list[Rows] = model.moment_limits
        self.profile_limits: list[Rows] = model.profile_limits
        self.objectives = objectives_of(model)
        with PauseGC():
            self._places = _Places(model)
            walker = self._walker(self._places)
            values = [lower_component(walker, each, [each.expr * int(each.sense)]) for each in self.objectives]
            limits = self._limits(walker, self.profile_limits)
        peaks = [each.maxima.terms if each.maxima and each.maxima.count <= _MOST_PEAKS else None for each in values]
        self.scores = Lowered(OverProfile(tuple(values), limits, tuple(peaks)), self._places.items_named())
        self.limit_reach = [self._reach(limit.body) for limit in limits]
        self.peak_reach = [self._reach(terms) if terms else None for terms in peaks]

        self._first = self._walker(self._places.in_first_period())
        # A program for each, so that a long sum is a reduction and not a scatter.
        readings = tuple(self._first.lower([each]) for each in model.moment_readings)
        self.moment = LoweredModel(readings, self._limits(self._first, self.moment_limits), model.formulation.state)

    def _walker(self, variables: Mapping[int, tuple[str, int]]) -> Walker:
        return Walker(variables, dict(zip(map(id, self.model.peak.values()), self.model.peak_terms, strict=True)))

    def _limits(self, walker: Walker, limits: list[Rows]) -> tuple[LoweredLimit, ...]:
        return tuple(lower_limit(walker, family, rows, wording_of(self.model, family)) for family, rows in limits)

    def _reach(self, program: Program) -> Reach:
        return periods_of_rows(program, {READING, *self.model.first_members}, self.periods)

    @cached_property
    def gauges(self) -> dict[str, Gauges]:
        return self._formulation.gauges(self.model)

    @cached_property
    def gauge_squares(self) -> dict[str, Program]:
        return {name: self._first.lower(self.gauges[name].squares) for name in ("voltage", "loading")}

    @cached_property
    def details(self) -> tuple[Lowered, list[Figure], list[str]]:
        """The scores, and then one program for the figures' totals and one for each named power in every period."""
        with PauseGC():
            figures, powers = self._formulation.figures(self.model), self.model.powers()
            self._places.look_again()
            walker = self._walker(self._places)
            more = map(walker.lower, ([figure.total for figure in figures], *powers.values()))
            programs = OverProfile((*self.scores.programs.values, *more), self.scores.programs.limits, ())
        bare = [Figure(each.name, each.unit, None, None, None) for each in figures]
        return Lowered(programs, self._places.items_named()), bare, list(powers)


class _Places(Mapping[int, tuple[str, int]]):
    """Each variable's family and position, by its `id`. The state's items are numbered as they are asked for."""

    def __init__(self, model: Model) -> None:
        self._model, self._periods = model, len(model.periods)
        self._named: dict[str, dict[int, int]] = {name: {} for name in model.formulation.state}
        self._known: dict[int, tuple[str, int, int | None]] = {}
        self.look_again()

    def look_again(self) -> None:
        """For the variables made since."""
        model = self._model
        for name in (*model.decision_families, *model.formulation.state):
            family = model.component(name)
            if name not in model.first_members:
                self._known |= {id(each): (name, k, None) for k, each in enumerate(family.values())}
                continue
            item = {_split(each)[0]: k for k, each in enumerate(model.first_members[name])}
            for each in family.values():
                key, t = _split(each)
                self._known[id(each)] = name, item[key], t
        self._known |= {id(each): (READING, k, t) for (k, t), each in model.reading.items()}

    def in_first_period(self) -> dict[int, tuple[str, int]]:
        return {key: (name, item) for key, (name, item, t) in self._known.items() if not t and name != READING}

    def items_named(self) -> dict[str, Ints]:
        return {name: np.array(list(items)) for name, items in self._named.items() if items}

    def get(self, key: int, default: Any = None) -> Any:
        """The walker asks of every node, and `Mapping`'s own would raise and catch an error each time."""
        return self[key] if key in self._known else default

    def __getitem__(self, key: int) -> tuple[str, int]:
        name, item, t = self._known[key]
        if (named := self._named.get(name)) is not None:
            item = named.setdefault(item, len(named))
        return name, item if t is None else item * self._periods + t

    def __iter__(self) -> Iterator[int]:
        return iter(self._known)

    def __len__(self) -> int:
        return len(self._known)


def _split(variable: Any) -> tuple[Any, int]:
    index = variable._index  # `index()` looks the variable up again, which takes longer than all the rest
    return (index[:-1], index[-1]) if isinstance(index, tuple) else ((), index)
