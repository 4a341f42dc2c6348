"""The linear model of the legs that goes into the kernel's matrix. It decides how fast flows converge, not where.

The true slopes in the middle of the range of loads serve most circuits. Where they do not contract well at both ends,
others are tried in turn, and last OpenDSS's choice of each load's rated admittance.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dgjax.arrays import Complexes, Floats
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.load_laws import admittance_factors
from dgjax.feeder.operating_point import LEAST_PU, operating_point

_NUDGE = 1e-6
_LOAD_RANGE = (0.3, 1.0)  # of the circuit's own load, over which the iteration should contract
_LIGHT_LOAD = 0.5
_GOOD_CONTRACTION = 0.4
_PROBES = 12


class Slopes(NamedTuple):
    """A small change du across a leg changes its current by linear·du + conjugate·conj(du)."""

    linear: Complexes
    conjugate: Complexes


def steady_slopes(circuit: Circuit) -> Slopes:
    exact, rated = _exact_slopes(circuit), _rated(circuit)
    usual, tried = Slopes._make(part * sum(_LOAD_RANGE) / 2 for part in exact), []
    for slopes in (usual, *(Slopes(exact.linear, exact.conjugate * share) for share in (1, 0.35, 0)), rated):
        if (contraction := _contraction(circuit, slopes, exact)) < _GOOD_CONTRACTION:
            return slopes
        tried.append((contraction, slopes))
    least, best = min(tried, key=lambda each: each[0])
    return best if least < 1 else rated


def matrix_with(circuit: Circuit, slopes: Slopes) -> sparse.coo_array:
    """The circuit's admittance with these slopes, on each node's real and imaginary part in turn."""
    matrices = matrices_of(circuit)
    across = matrices.across(circuit.legs)
    linear, conjugate = (across.T @ sparse.diags_array(part) @ across for part in slopes)
    linear = linear + matrices.admittance
    parts = ((linear.real, [[1, 0], [0, 1]]), (linear.imag, [[0, -1], [1, 0]]))
    others = ((conjugate.real, [[1, 0], [0, -1]]), (conjugate.imag, [[0, 1], [1, 0]]))
    first, *rest = (sparse.kron(part, sparse.coo_array(unit), "csr") for part, unit in (*parts, *others))
    total: sparse.csr_array = sparse.csr_array(sum(rest, first))
    total.eliminate_zeros()
    return total.tocoo()


def _rated(circuit: Circuit) -> Slopes:
    legs = circuit.legs
    return Slopes(np.where(legs.load >= 0, legs.kw - 1j * legs.kvar, 0), np.zeros(len(legs), complex))


def _exact_slopes(circuit: Circuit) -> Slopes:
    legs = circuit.legs
    u = matrices_of(circuit).across(legs) @ operating_point(circuit)
    size = np.maximum(np.abs(u), LEAST_PU)

    def admittance(v: Floats) -> Complexes:
        active, reactive = admittance_factors(legs.law, v)
        return np.asarray(legs.kw * active - 1j * legs.kvar * reactive)

    # Some laws jump at the edge of their band, and the gentler side then has the true slope.
    here = admittance(size)
    up, down = ((admittance(size * (1 + nudge)) - here) / (2 * nudge) for nudge in (_NUDGE, -_NUDGE))
    half = np.where(np.abs(up) < np.abs(down), up, down)
    return Slopes(here + half, half * (u / size) ** 2)


def _contraction(circuit: Circuit, slopes: Slopes, exact: Slopes) -> float:
    """The factor by which an error shrinks in an iteration, at the worst of those loads, by the power method."""
    matrices = matrices_of(circuit)
    across, live = matrices.across(circuit.legs)[:, matrices.supplied], np.repeat(matrices.supplied, 2)
    try:
        factors = splu(sparse.csc_array(matrix_with(circuit, slopes).tocsr()[live][:, live]))
    except RuntimeError:
        return np.inf
    worst = 0.0
    # A light load may also lift the voltages out of their band, where loads are impedances.
    for load, law in (*((load, exact) for load in _LOAD_RANGE), (_LIGHT_LOAD, _rated(circuit))):
        linear, conjugate = (load * true - model for true, model in zip(law, slopes, strict=True))
        error, sizes = np.exp(1j * np.arange(len(linear))), []
        for _ in range(_PROBES):
            drawn = across.T @ (linear * error + conjugate * error.conj())
            error = across @ factors.solve(drawn.view(float)).view(complex)
            sizes.append(np.abs(error).max(initial=0))
            error = error / (sizes[-1] or 1)
        worst = max(worst, np.nan_to_num(np.sqrt(sizes[-1] * sizes[-2]), nan=np.inf))
    return worst
