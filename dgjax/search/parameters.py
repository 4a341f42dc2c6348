"""An algorithm's parameters: their declaration, and the check of what a user gives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from dgjax.errors import InputError, suggest

Value = float | int | str


@dataclass(frozen=True)
class Parameter:
    """The default's type is the parameter's. A new float needs no compiling; an int or a choice may set shapes."""

    name: str
    default: Value
    summary: str
    low: float = 0
    high: float = math.inf
    choices: tuple[str, ...] = ()

    def checked(self, given: object) -> Value:
        """The value in its proper type. A number may be given as text, as on a command line."""
        if isinstance(self.default, str):
            if not isinstance(given, str) or given not in self.choices:
                raise InputError(f"cannot be {given!r}. {suggest(str(given), self.choices)}", place=self.name)
            return given
        return checked_number(self.name, given, self.low, self.high, whole=isinstance(self.default, int))


COMMON_PARAMETERS = (
    Parameter("constraints", "domination", "how limits are kept", choices=("domination", "penalty")),
    Parameter("penalty_weight", 50.0, "added to every objective for each unit of squared excess", high=1e15),
)


def resolve_parameters(declared: Sequence[Parameter], given: Mapping[str, object]) -> dict[str, Value]:
    known = {parameter.name: parameter for parameter in declared}
    for name in given:
        if name not in known:
            raise InputError(f"this solver has no parameter '{name}'. {suggest(name, known)}")
    return {
        name: parameter.default if given.get(name) is None else parameter.checked(given[name])
        for name, parameter in known.items()
    }


def checked_number(name: str, given: object, low: float, high: float, *, whole: bool) -> float:
    try:
        number = float(given) if isinstance(given, Real | str) and not isinstance(given, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not (math.isfinite(number) and low <= number <= high) or (whole and not number.is_integer()):
        span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise InputError(f"must be a {'whole ' * whole}number {span}, not {given!r}", place=name)
    return int(number) if whole else number
