"""The problem over every period of a long profile, to judge plans by. It is never solved, so it has no physics.

A variable for each bus and hour would take gigabytes. So the model is built for one period, and its set of periods then
grows: a variable or a row is made only when an objective or a user's code names it. What is alike in all periods is
kept for the first alone:

- `m.moment_limits` are the first period's rows of the limits that hold alike in all. `m.profile_limits` are the rest.
- `m.reading[k, t]` stands for the value in period t of `m.moment_readings[k]`, such as the loss.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Var, quicksum

from dgjax.lowering.declare import Expression, Hours, Model, Objective, maximum
from dgjax.lowering.model import Rows
from dgjax.study.schema import Uncertainty
from dgjax.study.study import Study

from . import objectives, scoring, terms

Extension = Callable[[Model], object] | None
_MOST_MEMBERS = 4_000_000  # of one family; with its terms, each takes about 600 bytes
# Objectives that are the mean or the largest, over the periods, of one long expression of the state.
_MEANS, _MAXIMA = ("voltage_deviation",), ("l_index", "unbalance")


def build(build_problem: Callable[[Study, Extension], Model], study: Study, extend: Extension) -> Model:
    moment = replace(study.timeline.take(np.array([0])), steps=1, probabilities=(1.0,))
    plain = study.spec.model_copy(update={"objectives": ["loss"], "uncertainty": Uncertainty()})
    m = build_problem(replace(study.with_periods(moment), spec=plain), None)
    m.del_component("loss")
    m.del_component("peak")
    m.moment_study, m.study = m.study, study.with_periods(study.timeline)
    m.available, m.least_output = m.study.availability.tolist(), m.study.least_output.tolist()
    by_period = [each for each in m.component_objects((Var, Constraint)) if _is_by_period(m, each)]
    m.first_members = {family.name: list(family.values()) for family in by_period}
    m.periods.update(range(1, len(study.timeline)))

    m.reading, m.moment_readings = Var(AnyIndex, dense=False), []
    _read_the_network(m)
    with _made_when_named(by_period):
        scoring.declare_objectives(m, _catalogue(m))
        if extend is not None:
            extend(m)
    _sort_limits(m)
    m.powers = partial(_powers, m)
    return m


def _is_by_period(m: Model, family: Any) -> bool:
    return bool(family.is_indexed() and list(family.index_set().subsets())[-1] is m.periods)


def _reading(m: Model, in_first_period: Expression) -> Callable[[int], Expression]:
    k = len(m.moment_readings)
    m.moment_readings.append(in_first_period)
    return cache(lambda t: m.reading[k, t])


def _read_the_network(m: Model) -> None:
    form = m.formulation
    supply = {b: [_reading(m, part) for part in form.supply(b, 0)] for b in m.sources}
    form.loss_kw = _reading(m, form.loss_kw(0))
    form.supply = lambda b, t: (supply[b][0](t), supply[b][1](t))


def _catalogue(m: Model) -> Mapping[str, Objective]:
    def from_readings(name: str, objective: Objective) -> Objective:
        @cache
        def reading() -> Callable[[int], Expression]:
            return _reading(m, objective.rule(m, {0: 1.0}))

        def rule(_: Model, hours: Hours) -> Expression:
            if name in _MAXIMA:
                return maximum(m, map(reading(), hours))
            return quicksum(h * reading()(t) for t, h in hours.items()) / sum(hours.values())

        return replace(objective, rule=rule) if name in (*_MEANS, *_MAXIMA) else objective

    return {name: from_readings(name, each) for name, each in objectives.catalogue().items()}


def _powers(m: Model) -> dict[str, list[Expression]]:
    """In kW, for each period."""
    rates = {
        "imported": terms.import_kw,
        "lost": terms.loss_kw,
        "generated": terms.generation_kw,
        "curtailed": terms.curtailed_kw,
    }
    return {name: [rate(m, t) for t in m.periods] for name, rate in rates.items()}


def _sort_limits(m: Model) -> None:
    m.moment_limits, m.profile_limits = [], []
    for family in m.component_objects(Constraint, active=True):
        first = m.first_members.get(family.name)
        is_built_in = first and first[0].parent_component() is family
        alike, others = _split(m, family, first) if is_built_in else ([], list(family.values()))
        listed: list[Rows]
        for listed, rows in ((m.moment_limits, alike), (m.profile_limits, [row for row in others if row.active])):
            if rows:
                listed.append((family, rows))


def _split(m: Model, family: Any, first: list[Any]) -> tuple[list[Any], list[Any]]:
    """The first rows of the places that no user's code has touched, and every row of the others."""

    def place(row: Any) -> tuple[Any, ...]:
        return tuple(row.index()[:-1]) if family.dim() > 1 else ()

    untouched = {id(row) for row in first if row.active}
    touched = dict.fromkeys(place(row) for row in family.values() if id(row) not in untouched)
    return [row for row in first if place(row) not in touched], [family[*at, t] for at in touched for t in m.periods]


@cache
def _on_demand(own: Any) -> type:
    class OnDemand(own):  # type: ignore[misc]
        """To a user's code, a family looks whole. Pyomo would list only the members made so far."""

        def keys(self, *_: object, **__: object) -> Iterator[Any]:
            yield from self.index_set()

        def __len__(self) -> int:
            return len(self.index_set())

        def __contains__(self, index: object) -> bool:
            return index in self.index_set()

        def deactivate(self) -> None:
            self._active = False

        def _getitem_when_not_present(self, index: object) -> Any:
            if len(self._data) > _MOST_MEMBERS:
                raise MemoryError(f"it names more than {_MOST_MEMBERS:,} members of `{self.name}`")
            return super()._getitem_when_not_present(index)

    return OnDemand


@contextmanager
def _made_when_named(families: list[Any]) -> Iterator[None]:
    classes: list[Any] = [type(family) for family in families]
    for family, own in zip(families, classes, strict=True):
        family.__class__ = _on_demand(own)
    try:
        yield
    finally:
        for family, own in zip(families, classes, strict=True):
            family.__class__ = own
