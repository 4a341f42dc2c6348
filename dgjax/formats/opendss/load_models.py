"""OpenDSS's load models as shares of constant impedance, current and power."""

from typing import NamedTuple

import numpy as np

from dgjax.formats.builder import Amounts
from dgjax.formats.opendss.solved_circuit import Element

_POWER, _IMPEDANCE, _CURRENT = (0.0, 0.0, 1.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
# For P and for Q.
_MODELS = {
    1: (_POWER, _POWER),
    2: (_IMPEDANCE, _IMPEDANCE),
    3: (_POWER, _IMPEDANCE),
    5: (_CURRENT, _CURRENT),
    6: (_POWER, _POWER),
    7: (_POWER, _IMPEDANCE),
}
_EXPONENTIAL, _ZIP, _CONSTANT_IMPEDANCE = 4, 8, 2


class _Polynomial(NamedTuple):
    """Power as impedance·v² + current·v + constant, for the bus's voltage v in pu."""

    impedance: float
    current: float
    constant: float


def add_load(amounts: Amounts, load: Element) -> bool:
    """Add a load to its bus. True if it is outside its voltage band, where OpenDSS abandons its model."""
    active, reactive, outside = _fitted(load)
    amounts.load += complex(sum(active), sum(reactive))
    amounts.impedance_load += complex(active.impedance, reactive.impedance)
    amounts.current_load += complex(active.current, reactive.current)
    return outside


def fitted_zipv(load: Element) -> list[float] | None:
    """The ZIPV coefficients that dgjax gave a load outside its voltage band. None for one inside it."""
    *parts, outside = _fitted(load)
    if not outside:
        return None
    return [
        term / (size * _scale(load) ** power) if size else 0.0
        for size, part in zip((load["kw"], load["kvar"]), parts, strict=True)
        for term, power in zip(part, (2, 1, 0), strict=True)
    ]


def _scale(load: Element) -> float:
    """From the bus's per unit to the load's."""
    if not (load["kv"] > 0 and load.nominal_kv()):
        raise load.error("has no voltage across it, or no rated voltage")
    scale = float(load.nominal_kv() / load["kv"])
    return 1.0 if abs(scale - 1) < 1e-4 else scale  # a rating such as 14.376 kV is 24.9/√3, rounded


def _fitted(load: Element) -> tuple[_Polynomial, _Polynomial, bool]:
    scale = _scale(load)
    v_pu = _across(load)
    low, high = load["band"]
    outside = load["model"] != _CONSTANT_IMPEDANCE and bool(np.any((v_pu * scale < low) | (v_pu * scale > high)))
    parts = []
    for size, solved, (z, i, p) in zip(
        (load["kw"], load["kvar"]), (load.power_kva.real, load.power_kva.imag), _shares(load), strict=True
    ):
        stated = _Polynomial(size * z * scale**2, size * i * scale, size * p)
        parts.append(_through_solution(stated, v_pu, solved, outside, is_misrated(load)))
    return parts[0], parts[1], outside


def is_misrated(load: Element) -> bool:
    """Whether a load's rated kV is far from its bus's, as when the line and phase voltages are mixed up."""
    return bool(abs(load.nominal_kv() - load["kv"]) > 0.1 * load["kv"])


def _shares(load: Element) -> list[tuple[float, ...]]:
    if load["model"] == _ZIP:
        return [tuple(load["zipv"][:3]), tuple(load["zipv"][3:6])]
    if load["model"] == _EXPONENTIAL:  # the parabola with the slope and curvature of v to the n, at 1 pu
        return [(n * (n - 1) / 2, n * (2 - n), (n - 1) * (n - 2) / 2) for n in load["exponents"]]
    return list(_MODELS[load["model"]])


def _across(load: Element) -> np.ndarray:
    """The voltage across each phase of the load, in pu of its balanced value."""
    v_pu, pattern, phases = load.v_pu(), load.pattern(), load["phases"]
    others = (np.arange(phases) + 1) % len(v_pu) if load["delta"] else np.full(phases, len(v_pu) - 1)
    return np.asarray(np.abs(v_pu[:phases] - v_pu[others]) / np.maximum(np.abs(pattern[:phases] - pattern[others]), 1))


def _through_solution(
    stated: _Polynomial, v_pu: np.ndarray, solved: float, outside: bool, misrated: bool
) -> _Polynomial:
    """The polynomial, changed where needed to draw what the load drew in OpenDSS's solution."""
    expected, mean_pu = float(np.polyval(stated, v_pu).mean()), float(v_pu.mean())
    if not expected or abs(solved / expected - 1) < (1e-6 if outside else 1e-3):
        return stated
    if not outside:  # such as a year's growth
        return _Polynomial(*(term * solved / expected for term in stated))
    if misrated:
        return _Polynomial(solved / float((v_pu**2).mean()), 0.0, 0.0)
    if abs(mean_pu - 1) < 0.02:  # only a phase of it is outside, which a balanced model cannot show
        return stated
    slope = (solved - expected) / (mean_pu - 1)  # which keeps the stated power at 1 pu
    return _Polynomial(stated.impedance, stated.current + slope, stated.constant - slope)
