"""A user's own objectives and constraints, added to the model in plain Pyomo. What would be ignored is refused."""

from collections.abc import Callable
from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix, Var, is_potentially_variable
from pyomo.core.base.component import ActiveComponent, Component

from dgjax.errors import InputError
from dgjax.lowering.declare import Model

_UNDERSTOOD = (Block, Constraint, Objective, Suffix)
_RESERVED = ("physics", "scaling_factor")  # exact solves add these


def apply_extension(m: Model, extend: Callable[[Model], object]) -> None:
    """Decoding takes its ranges from the study, so a changed bound would hold in IPOPT and not in the search."""
    if not callable(extend):
        raise InputError(f"should be a function of the Pyomo model, not {type(extend).__name__}.", place="extend")
    families = {family.name: (family, len(family)) for family in m.component_objects(Var) if family is not m.peak}
    before = [(variable, variable.bounds, variable.domain) for variable in m.component_data_objects(Var)]
    returned = extend(m)
    if isinstance(returned, Component) and returned.model() is not m:
        raise InputError("returned a component that is not on the model. Add it: `m.name = ...`.", place="extend")
    for name, (family, size) in families.items():
        if m.component(name) is not family or len(family) != size:
            raise _refusal(name, "is one of the model's variables, and was replaced or removed. Use another name.")
    for variable, bounds, domain in before:
        if variable.fixed or variable.bounds != bounds or variable.domain is not domain:
            cause = "was fixed or given new bounds. Write a Constraint, or change the study."
            raise InputError(cause, place=f"Pyomo variable '{variable.name}'")
    _check_components(m)


def _check_components(m: Model) -> None:
    for name in filter(lambda name: m.component(name) is not None, _RESERVED):
        raise _refusal(name, "has a name that dgjax needs. Use another.")
    for each in m.component_objects(active=True):
        if isinstance(each, ActiveComponent) and each.ctype not in _UNDERSTOOD:
            cause = f"is a {each.ctype.__name__}, which the search cannot keep. Write it as a Constraint."
            raise _refusal(each.name, cause)
    for row in m.component_data_objects(Constraint, active=True):
        if len(parts := row.expr.args) == 3 and any(map(is_potentially_variable, parts[::2])):
            raise _refusal(row.name, "is a range with a variable at one end. Write it as two constraints.")


def require_sound_maxima(m: Model) -> None:
    """In an exact solve, a maximum is a variable that is only held above its terms."""
    from dgjax.lowering.directions import kinks_of

    for component, kink in kinks_of(m) if len(m.peak) else ():
        if kink.sign != 1 and kink.node.is_variable_type():
            cause = "uses `dgjax.maximum` where a larger maximum can be better. Minimise it, or bound it from above."
            doubt = " If it is squared or multiplied, add a term such as 0 so that its sign is known."
            raise _refusal(component.name, cause + doubt * (kink.sign == 0))


def _refusal(name: Any, cause: str) -> InputError:
    return InputError(cause, place=f"Pyomo component '{name}'")
