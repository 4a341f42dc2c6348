"""What a PVSystem offers under given sunlight and temperatures, before any control acts."""

import math
from typing import Any

import numpy as np

from dgjax.arrays import Bools, Complexes, Floats


def solar_kva(record: dict[str, Any], sun: Floats | None, degrees: Floats | None, curves: dict[str, Any]) -> Complexes:
    """`record` holds its properties as text. At least one of `sun` and `degrees` is given."""

    def number(key: str) -> float:
        return float(record[key])

    def is_set(key: str) -> bool:
        return bool(record[key].lower().startswith(("y", "t")))

    def factor(curve: str, at: Any) -> Any:
        if not record[curve]:
            return 1 + 0 * at
        x, y = map(np.array, curves[record[curve].lower()])
        return _along(x, y, at)

    rating, warmth = number("kva"), number("temperature") if degrees is None else degrees
    panel_kw = number("irradiance") * number("pmpp") * (1 if sun is None else sun) * factor("p-tcurve", warmth)
    is_on = _is_on(panel_kw, number("%cutin") / 100 * rating, number("%cutout") / 100 * rating)
    kw = np.minimum(panel_kw * factor("effcurve", panel_kw / rating), number("pmpp") * number("%pmpp") / 100) * is_on
    if list(record["stated"])[-1:] == ["kvar"]:
        wanted = np.full_like(kw, float(record["stated"]["kvar"]))
    else:
        power_factor = float(record["stated"].get("pf", 1)) or 1.0
        wanted = kw * math.copysign(math.sqrt(max(1 / power_factor**2 - 1, 0)), power_factor)
    kvar = np.clip(wanted, -abs(number("kvarmaxabs")), number("kvarmax")) * (is_on | (not is_set("varfollowinverter")))
    if is_set("pfpriority"):
        kw = kw * np.divide(kvar, wanted, out=np.ones_like(kw), where=kvar * wanted != 0)
        return np.asarray((kw + 1j * kvar) * rating / np.maximum(np.hypot(kw, kvar), rating))
    if is_set("wattpriority"):
        room = np.sqrt(rating**2 - (kw := np.minimum(kw, rating)) ** 2)
        return np.asarray(kw + 1j * np.clip(kvar, -room, room))
    kvar = np.clip(kvar, -rating, rating)
    return np.asarray(np.minimum(kw, np.sqrt(rating**2 - kvar**2)) + 1j * kvar)


def _is_on(panel_kw: Floats, cut_in_kw: float, cut_out_kw: float) -> Bools:
    """Between the two thresholds an inverter stays as it was."""
    decided = np.flatnonzero((panel_kw >= cut_in_kw) | (panel_kw < cut_out_kw))
    last = np.searchsorted(decided, np.arange(len(panel_kw)), side="right") - 1
    return np.append(panel_kw[decided] >= max(cut_in_kw, cut_out_kw), True)[last]


def _along(x: Floats, y: Floats, at: Any) -> Any:
    """An XYCurve, which goes on straight beyond its ends."""
    if len(x) < 2:
        return y[0] + 0 * at
    k = np.clip(np.searchsorted(x, at), 1, len(x) - 1)
    width = x[k] - x[k - 1]
    return y[k - 1] + (y[k] - y[k - 1]) * (at - x[k - 1]) / np.where(width == 0, np.inf, width)
