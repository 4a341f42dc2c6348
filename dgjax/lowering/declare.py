"""What the core and a Pyomo formulation agree on, and what users' own objectives are written with."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dgjax.errors import InputError
from dgjax.lowering.relaxed import Relaxation
from dgjax.study.study import Study

# Pyomo has no type information; these names say what is meant.
Model = Any
Expression = Any
Hours = Mapping[int, float]  # the periods of one scenario, and the hours that each stands for


@dataclass(frozen=True)
class Objective:
    """An entry of the catalogue. `rule(model, hours)` gives its value over the periods of one scenario."""

    rule: Callable[[Model, Hours], Expression]
    unit: str  # "{money}" stands for the study's currency
    description: str
    maximise: bool = False


@dataclass(frozen=True)
class Wording:
    """How to judge a family of constraints and speak of a broken one. A model keeps these by name in `wordings`."""

    title: str
    unit: str = ""
    scale: float | None = None  # an excess of this much counts as a violation of 1; default: the bound, or 1
    where: Callable[[Any], str] = lambda index: "" if index is None else f"index {index}"
    shown: Callable[[float], float] = float  # from the constraint's own terms to `unit`
    lower_key: str | None = None  # the study's key for the lower bound, and likewise the upper
    upper_key: str | None = None
    line: Callable[[Any], int] | None = None  # for a limit on branches, the line that a row is about

    def key_of(self, family: Any, upper: bool) -> str:
        """What a program can tell a broken bound by: the study's key, or else the family's own name."""
        return (self.upper_key if upper else self.lower_key) or str(family.local_name)


@dataclass(frozen=True)
class Figure:
    """A derived figure: a total over the periods, and for some the rate in each."""

    name: str
    unit: str
    total: Expression
    rate_unit: str | None
    rates: list[Expression] | None


class Gauge(NamedTuple):
    """A place at which the network is read: a voltage, or an end of a branch."""

    key: tuple[Any, ...]  # what the rows of its limit are indexed by, before the period
    owner: int  # its node or its line, in the network's order
    name: str  # for people
    real: bool = True  # False inside a reader's own equipment, where nobody is connected
    phase: str = ""  # of a voltage on a circuit: "2", or "2-3" between phases


class Gauges(NamedTuple):
    """One quantity at some places. It must be the same expression of the state in every period."""

    places: Sequence[Gauge]
    squares: list[Expression]  # in the first period


class NeedsBalancedError(Exception):
    """A user's code names a variable that only the balanced formulation has."""


@dataclass(frozen=True)
class Formulation:
    """The problem over one formulation of the network: the model plug-in.

    `build` declares decisions, state, objectives and limits: all that is lowered.

    The other builders add the block `physics`, which only exact solves and checks need: `add_physics` with the nodes
    that each unit may use, `add_relaxation` with a relaxation of it, if the formulation has one. That block's
    `complete(variables)` gives the values of its own variables from one plan's values of the rest.
    """

    catalogue: Callable[[], Mapping[str, Objective]]
    build: Callable[[Study, Callable[[Model], object] | None], Model]
    add_physics: Callable[[Model, Sequence[Sequence[int]]], None]
    add_relaxation: Callable[[Model, bool], Relaxation | None]
    figures: Callable[[Model], list[Figure]]
    gauges: Callable[[Model], dict[str, Gauges]]
    build_profile: Callable[[Study, Callable[[Model], object] | None], Model]  # over every period, to judge plans by


def maximum(model: Model, terms: Iterable[Expression]) -> Expression:
    """The largest of some expressions: `max` in JAX, and an epigraph variable in exact solves.

    The epigraph is exact only where a smaller maximum is never worse, so minimise it or bound it from above.
    """
    listed = list(terms)
    if not listed:
        raise InputError("needs at least one term.", place="dgjax.maximum")
    if len(listed) == 1:
        return listed[0]
    model.peak_terms.append(listed)
    return model.peak.add()
