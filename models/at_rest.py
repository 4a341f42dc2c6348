"""The rules of controls at rest, in any formulation.

A control that steps has many positions at which it would rest, and only the kernel knows which it reaches. So an exact
solve holds the families that a formulation lists as `stepped` where the kernel left them, and these rows keep the
other decisions to where the control would not move on.
"""

import numpy as np
from pyomo.core import Var, exp

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model

from .rounded import Rounded

USUAL_REACTANCE_PU = 0.05  # of a feeder, to weigh a power against a voltage
_MARGIN_PU = 1e-6
_EXCUSED_PU, _DECAY = 2.0, 40.0


def rest_margin(m: Model) -> Expression:
    """How far inside its band a control must rest, in pu of voltage or the like.

    Its bounds keep a solver clear of the edge, and its value for a plan is 0. An exact solve makes it negative to see
    what lies beyond the next step.
    """
    if m.physics.component("rest_margin") is None:
        m.physics.rest_margin = Var(bounds=(_MARGIN_PU, _MARGIN_PU))
    return m.physics.rest_margin


def stays(m: Model, inside: Expression, steps_left: Expression) -> Expression:
    """The row for one edge of a band: the control is `inside` it by so much, or has no whole step left to take.

    A product of the two would leave IPOPT a row with no interior wherever a control is at its limit.
    """
    return inside - rest_margin(m) + _EXCUSED_PU * exp(-_DECAY * steps_left) >= 0


def holds(m: Model, too_high: Expression, above_least: Expression | None, below_most: Expression | None) -> Expression:
    """The row of a control with no steps: its voltage is not `too_high` or too low, unless it is at that limit.

    The two distances to its limits are in about the pu of voltage that they are worth. None is no limit.
    """
    maths, gap = Rounded(m), too_high
    gap = gap if above_least is None else maths.minimum(gap, above_least)
    return (gap if below_most is None else maths.maximum(gap, -below_most)) == 0


def physics_values(m: Model) -> dict[str, Floats]:
    return {} if m.physics.component("rest_margin") is None else {"physics.rest_margin": np.zeros(1)}
