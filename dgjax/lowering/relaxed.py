"""What a formulation tells the exact solvers about its relaxation."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

NETWORK_FAMILIES = ("closed", "upgraded", "standing")  # the whole numbers that say what the network is, and when


class Pool(NamedTuple):
    """Identical units. The relaxation decides only how many stand at each node, and their size there in all."""

    units: Sequence[int]
    nodes: Sequence[int]
    counts: Sequence[Any]  # a variable for each node
    sizes_kw: Sequence[Any]


class RelaxedNetwork(NamedTuple):
    tight: Sequence[Any]  # families of cones that are equalities in every power flow
    implied: Sequence[Any]  # families of rows that add nothing, but give interval arithmetic more to work with
    strengthen: Callable[[], Any]  # adds a block that gives a tighter bound at a higher price, and returns it
    complete_values: Callable[[], None] = lambda: None  # gives its own variables the values of the model's plan


class Relaxation(NamedTuple):
    pools: Sequence[Pool]
    layout: Sequence[tuple[Any, float]]  # the whole numbers that say where units stand, each with how much it matters
    network: RelaxedNetwork
    complete_values: Callable[[], None]  # gives the relaxation's own variables the values of the model's plan
    network_plan: Mapping[str, Sequence[Any]]  # the variables of each of `NETWORK_FAMILIES` that the study has
