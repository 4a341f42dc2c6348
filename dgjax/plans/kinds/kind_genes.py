"""What a kind of asset does with plans. Whether it is built, its site and its size are the same for every kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from dgjax.arrays import Floats, Ints
from dgjax.plans.decisions import Decisions
from dgjax.study.documents import KeyedError
from dgjax.study.fields import MAX_KW, InSeries, Series
from dgjax.study.study import Study

SignedSeries = Annotated[Series, PlainValidator(InSeries(-MAX_KW, MAX_KW))]
# The value of a family of the model's variables, (asset of the kind, ...), given what to use where it has none.
Read = Callable[[str, Floats], Floats]


class Schedule(NamedTuple):
    """Some assets' part of `Decisions`."""

    p_kw: Array
    q_kvar: Array
    energy_kwh: Array | None = None
    stored_kwh: Array | None = None


class Runs(Protocol):
    """A pytree that decodes the schedules of one kind's assets. `built` and `size_kw` are (plan, asset of the kind)."""

    def run(self, genes: Array, built: Array, size_kw: Array) -> Schedule: ...


class Conditions(NamedTuple):
    """Other periods than a plan was made for, in whole days."""

    like: Ints  # the study's period that each is run like
    availability: Floats  # (unit, period)
    load_factor: Floats  # (node, period)


class Listing(ABC):
    """One list of a plan, as a user types it and as a result holds it."""

    table: ClassVar[str]  # its name in a study
    stored_as: ClassVar[str]  # and in a result
    typed: ClassVar[Any]  # one entry
    unless_given: ClassVar[list[Any] | None] = []

    @abstractmethod
    def read(self, study: Study, entries: Sequence[Any], plan: Decisions) -> None:
        """Write typed entries into one plan. What they leave out runs by default."""

    @abstractmethod
    def entries(self, study: Study, plan: Decisions) -> list[Any] | None:
        """For a result, from one plan whose arrays are lists with no axis for the plan."""

    @abstractmethod
    def restore(self, study: Study, entries: Sequence[Any], plans: Decisions, row: int) -> None:
        """The inverse of `entries`. It fills nothing in and checks nothing, and so is far quicker than `read`."""


class KindGenes(ABC):
    listing: ClassVar[Listing]
    sizing_genes: ClassVar[tuple[str, ...]] = ()  # those that still count when the asset has no size

    @abstractmethod
    def genes(self, study: Study, u: int) -> dict[str, ArrayLike]:
        """One asset's own genes by name: where each is wanted. "p" and "q" set its powers, by period."""

    @abstractmethod
    def decoder(self, study: Study, rows: list[int], genes: Mapping[str, Ints]) -> Runs:
        """`genes` has their numbers, with the kind's assets as the first axis."""

    def variables(self, own: Decisions) -> dict[str, Array]:
        """The kind's own Pyomo variables, from its rows of the decisions with the plan last. Traceable."""
        return {}

    def read_back(self, study: Study, rows: list[int], read: Read, plan: Decisions) -> None:
        """The inverse of `variables`, into one plan."""

    def settle(self, study: Study, u: int, own: Decisions, sliver_kw: float) -> None:
        """Move a schedule that stops just short of a bound onto it."""

    def carry_over(self, study: Study, u: int, own: Decisions, conditions: Conditions) -> None:
        """Adapt a schedule that is a copy of the periods that the new ones are run like."""


def by_day(study: Study, array: Any) -> Any:
    return array.reshape(*array.shape[:-1], -1, study.periods.steps)


def ratio(part: Floats, whole: Floats, default: float) -> Floats:
    shares = np.full(part.shape, default)
    np.divide(part, whole, out=shares, where=np.abs(whole) > 1e-9)
    return shares


def typed_series(study: Study, series: Series, *key: str | int) -> Floats:
    periods = study.periods
    if isinstance(series, str):
        raise KeyedError(f"should be a number or a list of numbers, not '{series}'.", *key)
    if isinstance(series, list) and len(series) not in (len(periods), periods.steps):
        raise KeyedError(f"has {len(series)} values, but the study has {len(periods)} periods.", *key)
    return np.resize(np.array(series, dtype=float), len(periods))
