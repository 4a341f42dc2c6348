"""How a smart inverter answers its voltage. Plain arithmetic, for Pyomo's scalars and for whole arrays.

Its voltage is the mean of those across its legs, in pu. Reactive power has priority within its rating.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

Curve = tuple[tuple[float, float], ...]  # (pu, share), rising in pu; level beyond its ends

# The default settings of IEEE 1547-2018, category B.
VOLT_VAR: Curve = ((0.92, 0.44), (0.98, 0.0), (1.02, 0.0), (1.08, -0.44))
VOLT_WATT: Curve = ((1.06, 1.0), (1.10, 0.2))
_LEAST_KVA4 = 1e-24  # keeps a root's slope finite


class InverterCurves(NamedTuple):
    volt_var: Curve  # kvar fed in, as a share of the kVA rating. Empty for a fixed power factor
    volt_watt: Curve  # the most kW, as a share of size. Empty for no cap
    kva_per_kw: float = 1.0
    kvar_per_kw: float = 0.0  # with no `volt_var`


def share_at(curve: Curve, v_pu: Any, maths: Any = np) -> Any:
    """`maths` has `maximum` and `minimum` of two values."""
    share = curve[0][1] + 0 * v_pu
    for (low, first), (high, last) in pairwise(curve):
        if first != last:
            share = share + (last - first) / (high - low) * (maths.minimum(maths.maximum(v_pu, low), high) - low)
    return share


def response(curves: InverterCurves, v_pu: Any, size_kw: Any, offered_kw: Any, maths: Any = np) -> tuple[Any, Any]:
    """The kW curtailed, and the kvar added to those of the offered kW at the fixed power factor."""
    if curves.volt_var:
        share = share_at(curves.volt_var, v_pu, maths)
        # √(1 − share²), in a form that stays real where rounding takes a share just past 1.
        room = curves.kva_per_kw * ((1 - share**2) ** 2 + _LEAST_KVA4) ** 0.25
    else:
        room = curves.kva_per_kw / (1 + curves.kvar_per_kw**2) ** 0.5
    if curves.volt_watt:
        room = maths.minimum(room, share_at(curves.volt_watt, v_pu, maths))
    curtailed_kw = maths.maximum(offered_kw - room * size_kw, 0.0)
    return curtailed_kw, share * curves.kva_per_kw * size_kw if curves.volt_var else -curves.kvar_per_kw * curtailed_kw
