"""What a formulation's kernel takes and gives. A plug-in is a subclass, registered as a pytree."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

from jax import Array

from dgjax.arrays import Floats
from dgjax.plugins import KERNELS, load_plugin
from dgjax.study.study import Study


class Feed(NamedTuple):
    """What some assets feed in, in kW or kvar."""

    connection: Array  # (asset, plan)
    amount: Array  # (asset, period, plan)


class Inverters(NamedTuple):
    """The units of `Study.inverters`, in that order. What they offer is in the other feeds too."""

    connection: Array  # (inverter, plan)
    size_kw: Array  # (inverter, period, plan): 0 until it is built
    offered_kw: Array


class Changes(NamedTuple):
    """What plans do to the network, in the order of `Study.choices`. Either may have no rows."""

    closed: Array  # (switch, plan) 0 or 1
    upgrade: Array  # (line that may be upgraded, period, plan): 0, or 1 + the number of the upgrade table


class Feeds(NamedTuple):
    """None where no asset has that part."""

    p: Feed
    q: Feed | None
    q_at_1pu: Feed | None  # of impedances, which follows the squared voltage
    inverters: Inverters | None = None
    changes: Changes | None = None


class Solved(NamedTuple):
    """With inverters, the state has `curtailed_kw` and `response_kvar`, as `inverter_curves.response` gives them.

    It also has each of `Positions` that can move.
    """

    state: dict[str, Array]  # for each family of the formulation's Pyomo state: (item, period × plan)
    converged: Array  # (period × plan,), with every control at rest
    hunting: Array | None = None  # (period × plan,): the flows whose controls never come to rest


class Kernel(ABC):
    @classmethod
    @abstractmethod
    def prepare(cls, study: Study, wide: bool, dtype: Any) -> Self:
        """The study's network and its periods' loads, as NumPy arrays. `wide` asks for the form for accelerators."""

    @staticmethod
    @abstractmethod
    def loads(study: Study, load_factor: Floats) -> Any:
        """The feeder's own loads under these factors of `Study.factors_in`, as a pytree with the period last."""

    @staticmethod
    @abstractmethod
    def flows_a_chunk(study: Study, wide: bool) -> int:
        """How many flows are best solved at a time."""

    @abstractmethod
    def solve(self, feeds: Feeds, loads: Any = None) -> Solved:
        """Differentiable in `feeds`. `loads`, with a last axis for the plan, takes the place of the periods' own."""


def kernel_of(study: Study) -> type[Kernel]:
    kernel: type[Kernel] = load_plugin(KERNELS, study.feeder.formulation)
    return kernel
