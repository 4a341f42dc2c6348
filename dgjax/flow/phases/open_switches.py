"""Each plan's own open switches, on a circuit that was prepared with all of them closed. Symbols are `linearised`'s.

The switches' offsets x are the last ports. Their probes, the switches' currents, are p + G·x, where p is what the other
ports give. So the open ones have x = −G⁻¹·p, a small dense system for each plan. With that inside the linear response,
the iteration sees the plan's own radial circuit, at the price of working out each response twice.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.linalg import splu

from dgjax.arrays import Bools, Complexes, Floats
from dgjax.feeder.circuit_matrices import Matrix
from dgjax.feeder.control_matrices import ControlMatrices
from dgjax.flow.phases.linear_maps import LinearMap, Parts, as_parts

_AT_A_TIME = 256


class Switches(NamedTuple):
    """Offsets are numbered among the switches' own, and one more, which does nothing, fills up the tables."""

    offsets: Any  # (switch, place)
    coupling: Any  # G, on each offset's real and imaginary part in turn
    w: Parts  # (offset, 1): the probes at the operating point


def switches_of(matrices: ControlMatrices, admittance: sparse.coo_array, supplied: Bools, w: Complexes) -> Switches:
    """`admittance` is from `matrix_with`, and `w` has every probe."""
    owner, nodes = matrices.switches, len(supplied)
    own, live = np.arange(matrices.offsets - len(owner), matrices.offsets), np.repeat(supplied, 2)
    factors = splu(sparse.csc_array(admittance.tocsr()[live][:, live]))
    drawn, probes = _on_parts(matrices.drawn[:, own])[live].tocsc(), matrices.probes[own]
    of_nodes, coupling = _on_parts(probes[:, :nodes])[:, live], _on_parts(probes[:, nodes + own]).toarray()
    for first in range(0, 2 * len(own), _AT_A_TIME):
        block = slice(first, first + _AT_A_TIME)
        coupling[:, block] -= of_nodes @ factors.solve(drawn[:, block].toarray())
    counts = np.bincount(owner)
    offsets = np.full((len(counts), counts.max()), len(own), np.int32)
    offsets[owner, np.arange(len(own)) - (np.cumsum(counts) - counts)[owner]] = range(len(own))
    return Switches(offsets, np.pad(coupling, (0, 2)), as_parts(w[own]))


def _on_parts(matrix: Matrix) -> Matrix:
    turn: Floats = np.array([[0.0, -1.0], [1.0, 0.0]])
    return sparse.csr_array(sparse.kron(matrix.real, np.eye(2)) + sparse.kron(matrix.imag, turn))


class Opened(NamedTuple):
    rows: Array  # (unknown, plan): among the real and imaginary parts of the offsets
    inverse: Array  # (plan, unknown, unknown): −G⁻¹
    w: Parts

    def offsets(self, probes: Parts, transposed: bool = False) -> Parts:
        """(offset, period × plan), from the probes that they are to cancel."""
        count, plans = len(probes.real), self.rows.shape[1]
        parts = jnp.pad(jnp.stack(probes, axis=1), ((0, 1), (0, 0), (0, 0))).reshape(2 * count + 2, -1, plans)
        at = self.rows, slice(None), jnp.arange(plans)
        found = jnp.einsum("pji,jpt->ipt" if transposed else "pij,jpt->ipt", self.inverse, parts[at])
        x = jnp.zeros_like(parts).at[at].add(found).reshape(count + 1, 2, -1)
        return Parts(x[:-1, 0], x[:-1, 1])


def opened_by(switches: Switches, closed: Array, ties: int) -> Opened:
    """`closed` is (switch, plan), and every plan has `ties` switches open."""
    offsets = jnp.asarray(switches.offsets)[jnp.argsort(closed.T, axis=1)[:, :ties]].reshape(closed.shape[1], -1)
    rows = (2 * offsets[..., None] + jnp.arange(2)).reshape(len(offsets), -1)
    coupling = jnp.asarray(switches.coupling)[rows[:, :, None], rows[:, None, :]]
    is_filler = rows >= 2 * len(switches.w.real)
    inverse = jnp.linalg.inv(coupling + is_filler[..., None] * jnp.eye(rows.shape[1]))
    return Opened(rows.T, -jnp.nan_to_num(inverse, posinf=0, neginf=0), switches.w)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SwitchedMap:
    """A response to the ports' currents, or the transpose of one, with the open switches' offsets in place."""

    whole: LinearMap
    ports: LinearMap  # the response of the ports, or its transpose
    opened: Opened
    own: range = field(metadata={"static": True})  # the switches' ports
    probes: int = field(metadata={"static": True})  # how many rows of d follow those
    transposed: bool = field(metadata={"static": True})
    gives_probes: bool = field(metadata={"static": True})

    @property
    def outputs(self) -> Any:
        return self.whole.outputs

    def __call__(self, given: Parts) -> Parts:
        if self.transposed:
            direct = self.whole(self._without_own(given) if self.gives_probes else given)
            of_probes = self.opened.offsets(self._own(direct), transposed=True)
            padded = Parts._make(jnp.pad(part, ((self.own.start, self.probes), (0, 0))) for part in of_probes)
            return self._without_own(direct.plus(self.ports(padded)))
        x = self.opened.offsets(self._own(self.ports(self._without_own(given))).plus(self.opened.w))
        found = self.whole(
            Parts._make(jnp.concatenate([c[: self.own.start], own]) for c, own in zip(given, x, strict=True))
        )
        # Nothing follows a switch's current, whose rounding could keep a flow from converging.
        return self._without_own(found) if self.gives_probes else found

    def _own(self, values: Parts) -> Parts:
        return Parts._make(part[self.own.start : self.own.stop] for part in values)

    def _without_own(self, values: Parts) -> Parts:
        return Parts._make(part.at[self.own.start : self.own.stop].set(0) for part in values)
