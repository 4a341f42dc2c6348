"""A Pyomo model written once, scaled, in the `.nl` format that IPOPT, CasADi and SCIP all read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import Constraint, Suffix, Var, value
from pyomo.repn.plugins.nl_writer import NLWriter

from dgjax.arrays import Floats, Ints
from dgjax.lowering.declare import Model
from dgjax.lowering.model import scale_of, wording_of

ABSENT = -1


@dataclass(frozen=True)
class NlFile:
    """A column holds its variable's value times its scale. The arrays here are in the model's own units."""

    path: Path
    columns: dict[str, Ints]  # for each family of variables; ABSENT where a variable is in no expression
    scale: Floats
    lower: Floats
    upper: Floats
    start: Floats

    def write(self, vector: Floats, family: str, values: Floats | float) -> None:
        columns = self.columns[family]
        present = columns != ABSENT
        vector[columns[present]] = np.broadcast_to(values, columns.shape)[present]

    def read(self, vector: Floats, family: str, default: Floats) -> Floats:
        columns = self.columns[family]
        return np.where(columns != ABSENT, vector[columns], default.ravel()).reshape(default.shape)


def write_nl(model: Model, path: Path) -> NlFile:
    """The model's variables must hold values, which become the start and size the scales."""
    _declare_scales(model)
    with path.open("w", newline="\n", encoding="utf-8") as stream:
        info = NLWriter().write(model, stream, scale_model=True, linear_presolve=False, export_defined_variables=False)
    column = {id(variable): position for position, variable in enumerate(info.variables)}
    bounds = np.array([variable.bounds for variable in info.variables], dtype=float)
    return NlFile(
        path=path,
        columns={
            family.name: np.array([column.get(id(variable), ABSENT) for variable in family.values()], dtype=np.int64)
            for family in model.component_objects(Var)
        },
        scale=np.array(info.scaling.variables, dtype=float),
        lower=np.nan_to_num(bounds[:, 0], nan=-np.inf, neginf=-np.inf),
        upper=np.nan_to_num(bounds[:, 1], nan=np.inf, posinf=np.inf),
        start=np.array([variable.value or 0.0 for variable in info.variables], dtype=float),
    )


def _declare_scales(model: Model) -> None:
    """Decisions go to per unit like the state, and each constraint to the scale that its violation is judged on."""
    model.scaling_factor = factor = Suffix(direction=Suffix.EXPORT)
    for family in model.component_objects(Var):
        if (unit := unit_of(model, family)) != 1:
            factor.set_value(family, 1 / unit)
    for family in model.component_objects(Constraint, active=True):
        wording = wording_of(model, family)
        if wording.scale or family.parent_block() is model:
            for row in family.values():
                factor[row] = 1 / scale_of(wording, row.lb, row.ub)
    rows = iter(model.physics.epigraph.values())
    for peak, terms in zip(model.peak.values(), model.peak_terms, strict=True):
        size = peak_size(terms)
        for component in (peak, *(next(rows) for _ in terms)):
            factor[component] = 1 / size


def unit_of(model: Model, family: Any) -> float:
    """How much of a family of variables makes one per unit."""
    return model.base_kva if family.local_name.endswith(("_kw", "_kvar", "_kwh")) else 1.0


def peak_size(terms: list[object]) -> float:
    return max(abs(value(term)) for term in terms) or 1.0
