"""A circuit's voltages at its own load, by SciPy. The kernel starts there, and is linearised there."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from dgjax.arrays import Complexes
from dgjax.errors import InputError
from dgjax.feeder.circuit import Circuit, Legs
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.load_laws import admittance_factors

LEAST_PU = 1e-9  # keeps a law finite on a leg with no voltage
_MOST_ITERATIONS = 200
_SETTLED_PU = 1e-11
_STILL_PU = 1e-9
_ENOUGH_PU = 1e-6
_USABLE_PU = 1e-3  # with no earth, a switch of next to no impedance leaves more rounding than `_ENOUGH_PU`
_POINTS: WeakKeyDictionary[Circuit, tuple[Complexes, Complexes]] = WeakKeyDictionary()


def leg_currents(legs: Legs, u: Complexes) -> Complexes:
    """At the voltages u across them, in the units of `circuit_matrices`."""
    active, reactive = admittance_factors(legs.law, np.maximum(np.abs(u), LEAST_PU))
    return np.asarray((legs.kw * active - 1j * legs.kvar * reactive) * u)


class Corrector:
    """One step of current injection, with each load's rated admittance in the matrix."""

    def __init__(self, circuit: Circuit) -> None:
        self._legs, self._matrices = circuit.legs, matrices_of(circuit)
        self._across = self._matrices.across(circuit.legs)
        self.rated = np.where(circuit.legs.load >= 0, circuit.legs.kw - 1j * circuit.legs.kvar, 0)
        self.matrix = self._matrices.admittance + self._across.T @ sparse.diags_array(self.rated) @ self._across
        self._live = np.flatnonzero(self._matrices.supplied)
        try:
            self._factors: SuperLU = splu(sparse.csc_array(self.matrix[self._live][:, self._live]))
        except RuntimeError:
            raise InputError("has a part whose voltage to earth nothing determines: its matrix is singular") from None
        self._stamps = _widened(self._matrices.stamps)

    def mismatch(self, v: Complexes) -> Complexes:
        """The current that each node lacks. Long floats keep a switch's huge terms from drowning it."""
        linear = (self._matrices.injection - self._stamps @ v.astype(np.clongdouble)).astype(complex)
        return np.asarray(linear - self._across.T @ leg_currents(self._legs, self._across @ v))

    def step(self, v: Complexes) -> Complexes:
        return self.response(self.mismatch(v))

    def response(self, currents: Complexes) -> Complexes:
        """Of the nodes' voltages to currents that are fed in: (node, ...)."""
        change = np.zeros_like(currents)
        change[self._live] = self._factors.solve(currents[self._live])
        return change


def _widened(stamps: sparse.coo_array) -> sparse.coo_array:
    """`astype` would add the entries up."""
    return sparse.coo_array((stamps.data.astype(np.clongdouble), (stamps.row, stamps.col)), shape=stamps.shape)


def operating_point(circuit: Circuit) -> Complexes:
    """Each node's voltage in pu. If it does not settle, that with every load at its rated admittance."""
    return _settled(circuit)[0]


def operating_currents(circuit: Circuit) -> Complexes:
    """The legs' currents that give exactly those voltages."""
    return _settled(circuit)[1]


def voltages_under(circuit: Circuit, leg_kva: Complexes) -> Complexes:
    """(node, flow), with the legs drawing these powers, (leg, flow), in place of their own. NaN where none settles."""
    corrector, across, law = Corrector(circuit), matrices_of(circuit).across(circuit.legs), circuit.legs.law
    (point, currents), kva = _settled(circuit), leg_kva.T
    start = across @ point
    u, v = np.tile(start, (len(kva), 1)), np.tile(point[:, None], len(kva))
    active = np.arange(len(kva))
    with np.errstate(all="ignore"):  # a flow may run away
        for _ in range(_MOST_ITERATIONS):
            a, b = admittance_factors(law, np.maximum(np.abs(u), LEAST_PU))
            missed = (kva[active].real * a - 1j * kva[active].imag * b) * u - currents - corrector.rated * (u - start)
            found = point[:, None] - corrector.response(across.T @ missed.T)
            size, v[:, active] = np.abs(found - v[:, active]).max(axis=0), found
            v[:, active[~(size < 1e3)]] = np.nan
            if not len(active := active[(size > _STILL_PU) & (size < 1e3)]):
                break
            u = (across @ v[:, active]).T
    v[:, active] = np.nan
    return v


def _settled(circuit: Circuit) -> tuple[Complexes, Complexes]:
    if circuit not in _POINTS:
        corrector, across = Corrector(circuit), matrices_of(circuit).across(circuit.legs)
        points: list[tuple[Complexes, Complexes]] = []  # the first and the latest
        v, last = np.zeros(len(circuit.nodes), complex), np.inf
        for _ in range(_MOST_ITERATIONS):
            change = corrector.step(v)
            points[1:] = [(v + change, leg_currents(circuit.legs, across @ v) + corrector.rated * (across @ change))]
            v, size = v + change, np.abs(change).max()
            if not _SETTLED_PU < size < 1e3 or last <= size < _ENOUGH_PU:
                break
            last = size
        _POINTS[circuit] = points[-1 if size < _USABLE_PU else 0]
    return _POINTS[circuit]
