"""What controllers read of a flow, from the rows of d. Symbols are those of `linearised`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Complexes, Floats
from dgjax.feeder.operating_point import LEAST_PU
from dgjax.flow.phases.linear_maps import Parts, as_parts


class Sensing(NamedTuple):
    """Each array is (reading, controller, ...)."""

    rows: Any
    w: Parts
    unit: Any

    def read(self, across: Parts) -> list[Parts]:
        """Each (controller, batch)."""
        return [
            Parts._make(part * unit for part in across.at_rows(rows).plus(Parts(real, imag)))
            for rows, real, imag, unit in zip(self.rows, *self.w, self.unit, strict=True)
        ]

    def sizes(self, across: Parts) -> list[Array]:
        return [jnp.sqrt(each.squared() + LEAST_PU**2) for each in self.read(across)]


class Probes(NamedTuple):
    """Every row of d."""

    w: Complexes
    unit: Floats  # from w to pu of a port's own base, or to a probe's volts or amperes
    first: int  # the row of the first probe

    def of_ports(self, ports: Sequence[Sequence[int]]) -> Sensing:
        """Those of each controller. Short lists are repeated, which keeps their mean and their extremes."""
        most = math.lcm(*filter(None, map(len, ports))) * any(ports)
        rows = np.array([np.resize(own or [len(self.w) - 1], most) for own in ports], np.uint32).T
        return Sensing(rows, as_parts(self.w[rows]), self.unit[rows, None])

    def of_probes(self, probes: Sequence[Sequence[int]], *, summed: bool = False) -> Sensing:
        """Lists that are `summed` are filled up with the last probe instead, which is zero."""
        rows = [[self.first + probe for probe in own] for own in probes]
        most = max(map(len, rows)) * summed
        return self.of_ports([own + [len(self.w) - 1] * (most - len(own)) for own in rows])


def in_columns(records: Sequence[Any]) -> Any:
    """Like named tuples as one, with an array (record, 1) in each field."""
    if isinstance(records[0], tuple):
        return type(records[0])(*map(in_columns, zip(*records, strict=True)))
    return np.array(records, float)[:, None]
