"""How a load's or a generator's power follows its voltage. Plain arithmetic, for Pyomo's scalars and for whole arrays.

A leg at v pu of its rated voltage draws ``kw·a·v² + j·kvar·b·v²``, where a and b are its admittance factors. Each has
four pieces, as in OpenDSS:

    v ≤ v_low       lowest
    v ≤ v_min       low_z + low_i / v
    v ≤ v_max       z + i / v + p · v^(exponent − 2)
    above           high

Above `v_low`, a leg with a `cutoff` also fades out around that voltage.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dgjax.arrays import Floats

NO_EDGE = 1e3  # a `v_max` that no voltage reaches
_CUTOFF_SLOPE = 500.0


class Part(NamedTuple):
    """The active or the reactive part. The default is constant power."""

    lowest: Any = 1.0
    low_z: Any = 1.0
    low_i: Any = 0.0
    z: Any = 0.0
    i: Any = 0.0
    p: Any = 1.0
    exponent: Any = 0.0  # None serves for 0, and spares the power
    high: Any = 1.0


class Law(NamedTuple):
    """Of one leg, or with an array in each field, of many."""

    active: Part = Part()
    reactive: Part = Part()
    v_low: Any = 0.0
    v_min: Any = 0.0
    v_max: Any = NO_EDGE
    cutoff: Any = 0.0  # 0 or None for none

    def as_row(self) -> list[float]:
        return [*self.active, *self.reactive, *self[2:]]


LAW_COLUMNS = len(Law().as_row())


def law_from(columns: Sequence[Any] | Floats) -> Law:
    """The inverse of `as_row`."""
    size = len(Part._fields)
    return Law(Part(*columns[:size]), Part(*columns[size : 2 * size]), *columns[2 * size :])


def pieces(part: Part, v: Any, maths: Any = np) -> tuple[Any, Any, Any, Any]:
    """The factor in each of the four ranges, from the lowest. `maths` has `exp` and `log`."""
    inverse = 1 / v
    is_plain = part.exponent is None or (isinstance(part.exponent, float) and not part.exponent)
    power = inverse * inverse if is_plain else inverse * inverse * maths.exp(part.exponent * maths.log(v))
    return part.lowest, part.low_z + part.low_i * inverse, part.z + part.i * inverse + part.p * power, part.high


def admittance_factors(law: Law, v: Any, maths: Any = np) -> tuple[Any, Any]:
    """Active and reactive, for v above 0. `maths` also has `where` and `tanh`."""

    def factor(part: Part) -> Any:
        lowest, low, within, high = pieces(part, v, maths)
        value = maths.where(v <= law.v_min, low, maths.where(v <= law.v_max, within, high))
        if law.cutoff is not None and not (isinstance(law.cutoff, float) and not law.cutoff):
            value = value * maths.where(law.cutoff > 0, (1 + maths.tanh(_CUTOFF_SLOPE * (v - law.cutoff))) / 2, 1.0)
        return maths.where(v <= law.v_low, lowest, value)

    return factor(law.active), factor(law.reactive)
