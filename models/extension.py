"""A user's own objectives and constraints, added to the model in plain Pyomo."""

from collections.abc import Callable

from pyomo.core import Var

from dgjax.errors import InputError
from dgjax.lowering.declare import Model


def apply_extension(m: Model, extend: Callable[[Model], object]) -> None:
    """Decoding takes its ranges from the study, so a changed bound would hold in IPOPT and not in the search."""
    before = [(variable, variable.bounds, variable.domain) for variable in m.component_data_objects(Var)]
    extend(m)
    for variable, bounds, domain in before:
        if variable.fixed or variable.bounds != bounds or variable.domain is not domain:
            cause = "was fixed or given new bounds. Write a Constraint, or change the study."
            raise InputError(cause, place=f"Pyomo variable '{variable.name}'")
