"""`maximum` and `minimum` with their corner rounded, for the rules of controls. IPOPT cannot converge at a corner."""

from typing import Any

import numpy as np
from pyomo.core import Var, tanh

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model

_ROUNDED_PU, _SHARP_PU = 1e-5, 1e-30
_EDGE_PU = 1e-6  # over which a rule passes from one piece to the next


def where(condition: Any, if_so: Expression, otherwise: Expression) -> Expression:
    """For a condition `less <= more`. Solvers that read `.nl` files have no common `if`."""
    if isinstance(condition, bool):
        return if_so if condition else otherwise
    less, more = condition.args
    step = tanh((more - less) / _EDGE_PU)
    return ((1 + step) * if_so + (1 - step) * otherwise) / 2


class Rounded:
    """For values in per unit. Exact where the two are equal, and where they are some widths apart.

    The width is a variable that its bounds hold, and whose value for a plan is all but 0. So a solver sees a smooth
    rule, and the check of a plan sees the exact one.
    """

    def __init__(self, m: Model) -> None:
        if m.physics.component("corner_width") is None:
            m.physics.corner_width = Var(bounds=(_ROUNDED_PU, _ROUNDED_PU))
        self._width = m.physics.corner_width

    def maximum(self, first: Any, second: Any) -> Expression:
        return second + self._above_zero(first - second)

    def minimum(self, first: Any, second: Any) -> Expression:
        return second - self._above_zero(second - first)

    def _above_zero(self, gap: Any) -> Expression:
        return max(gap, 0) if isinstance(gap, int | float) else gap * (1 + tanh(gap / self._width)) / 2


def physics_values(m: Model) -> dict[str, Floats]:
    return {} if m.physics.component("corner_width") is None else {"physics.corner_width": np.array([_SHARP_PU])}
