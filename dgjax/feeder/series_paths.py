"""The series impedance inside an element: a line's conductors, or the leakage between a transformer's windings."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from dgjax.arrays import Complexes, Ints
from dgjax.feeder.circuit import Element

_ROUNDING = 1e-10
_IDLE = 1e-6  # below this, by the root of its admittance, a conductor carries no series current


class SeriesPaths(NamedTuple):
    """The element's admittance is ``shunt + across.H @ inv(ohm) @ across``. Each path carries a conductor's current."""

    conductors: Ints
    across: Complexes  # (path, conductor): from the conductors' voltages to the drop along each path
    ohm: Complexes  # (path, path)

    def scaled_ohm(self, r_factor: float, x_factor: float) -> Complexes:
        resistance = (self.ohm + self.ohm.conj().T) / 2
        return r_factor * resistance + x_factor * (self.ohm - resistance)

    def admittance(self, ohm: Complexes) -> Complexes:
        return np.asarray(self.across.conj().T @ np.linalg.solve(ohm, self.across))


def series_paths(element: Element) -> SeriesPaths:
    y = element.admittance - element.shunt
    size = np.sqrt(np.abs(y.diagonal()))
    scale = np.divide(1, size, out=np.zeros_like(size), where=size > _IDLE * size.max())
    triangle, order = qr(y * np.outer(scale, scale), mode="r", pivoting=True)
    own = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > _ROUNDING)])
    ohm = np.linalg.inv(y[np.ix_(own, own)])
    across = ohm @ y[own]
    for part in across.real, across.imag:
        part[np.abs(part) * size[own, None] <= _ROUNDING * size] = 0
    return SeriesPaths(own, across * (scale > 0), ohm)
