"""A Pyomo model's objectives and limits, lowered."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pyomo.core import Constraint, Objective

from dgjax.errors import InputError
from dgjax.lowering.declare import Expression, Model, Wording
from dgjax.lowering.vector_program import Program, families_used, run_program
from dgjax.lowering.walk import NotLowerableError, Walker, compact_column
from dgjax.study.documents import KeyedError

Rows = tuple[Any, list[Any]]  # a family of constraints, and its active rows


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LoweredLimit:
    """One family of constraints, `lower <= body <= upper`. Arrays are (row or 1, 1)."""

    body: Program
    lower: Any  # None if no row has one
    upper: Any
    per_scale: Any

    def excess(self, variables: Mapping[str, Array], batch: int) -> Array:
        """(row, batch), normalised; at most 0 where the row holds."""
        body = run_program(self.body, variables, batch)
        above = body - self.upper
        return jnp.multiply(above if self.lower is None else jnp.maximum(self.lower - body, above), self.per_scale)

    def nearer_upper(self, variables: Mapping[str, Array], batch: int) -> Array:
        """(row, batch): whether `excess` is measured from the upper bound."""
        body = run_program(self.body, variables, batch)
        return jnp.greater_equal(body - self.upper, -np.inf if self.lower is None else self.lower - body)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LoweredModel:
    objectives: tuple[Program, ...]  # all minimised
    limits: tuple[LoweredLimit, ...]
    state: tuple[str, ...] = field(metadata={"static": True})  # the families of variables that the kernel gives

    def families(self) -> set[str]:
        return set().union(*map(families_used, (*self.objectives, *(limit.body for limit in self.limits))))


def objectives_of(model: Model) -> list[Any]:
    return list(model.component_data_objects(Objective, active=True))


def constraints_of(block: Model) -> list[Rows]:
    """Those of a model without its physics are the limits."""
    families = block.component_objects(Constraint, active=True)
    listed = [(family, [row for row in family.values() if row.active]) for family in families]
    return [(family, rows) for family, rows in listed if rows]


def wording_of(model: Model, family: Any) -> Wording:
    wording: Wording = model.wordings.get(family.name) or Wording(family.doc or family.name)
    return wording


def scale_of(wording: Wording, lower: float | None, upper: float | None) -> float:
    return wording.scale or max(1.0, abs(lower or 0), abs(upper or 0))


def lower_model(model: Model, limit_rows: list[Rows]) -> LoweredModel:
    variables = {
        id(variable): (name, position)
        for name in (*model.decision_families, *model.formulation.state)
        for position, variable in enumerate(model.component(name).values())
    }
    walker = Walker(variables, dict(zip(map(id, model.peak.values()), model.peak_terms, strict=True)))
    objectives = [lower_component(walker, each, [each.expr * int(each.sense)]) for each in objectives_of(model)]
    for each, program in zip(objectives_of(model), objectives, strict=True):
        if not families_used(program):
            raise KeyedError(f"'{each.name}' is the same for every plan: no unit has what it counts.", "objectives")
    limits = [lower_limit(walker, family, rows, wording_of(model, family)) for family, rows in limit_rows]
    if not limits:
        raise InputError("removed every limit. Widen `v_min` and `v_max` instead.", place="extend")
    return LoweredModel(tuple(objectives), tuple(limits), model.formulation.state)


def lower_component(walker: Walker, component: Any, expressions: Iterable[Expression]) -> Program:
    try:
        return walker.lower(expressions)
    except NotLowerableError as error:
        raise InputError(f"{error}.", place=f"Pyomo component '{component.name}'") from error


def lower_limit(walker: Walker, family: Any, rows: list[Any], wording: Wording) -> LoweredLimit:
    lower, bodies, upper = zip(*(row.to_bounded_expression(evaluate_bounds=True) for row in rows), strict=True)

    def bounds(side: tuple[float | None, ...], missing: float) -> Any:
        return compact_column([missing if bound is None else bound for bound in side])

    scale = [scale_of(wording, low, high) for low, high in zip(lower, upper, strict=True)]
    floor = bounds(lower, -np.inf) if any(bound is not None for bound in lower) else None
    return LoweredLimit(
        lower_component(walker, family, bodies), floor, bounds(upper, np.inf), 1 / compact_column(scale)
    )
