"""The shapes that a feeder's own file gives its loads and generators, in the same words for every format."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dgjax.arrays import Floats
from dgjax.formats.series.time_axis import Axis

SHAPES = "the feeder's shapes"


class Course(NamedTuple):
    """How a power changes: `size` times a shape."""

    shape: str | None  # None for a constant
    size: float | None = None  # None for the power that it has in the feeder


class Shaped(NamedTuple):
    name: str  # with its class or table
    bus: str
    is_generator: bool
    nominal_kva: complex  # drawn by a load, or fed in by a generator
    courses: tuple[Course, Course] | None  # of its kW and kvar, if it has a shape
    load_name: str = ""  # as a circuit knows a load
    legs: int = 0  # that a generator has in a circuit


@dataclass(frozen=True)
class OwnShapes:
    elements: list[Shaped]  # every load and generator in service, in a circuit's order
    shapes: dict[str, tuple[Axis, Floats]]
    named: dict[str, str]  # the shapes that were asked for by name, and their keys
    choices: list[str]  # every name
    loads_are_fitted: bool = False  # a balanced bus's load is then not simply their sum
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
