"""Each plan's own open switches, on a circuit that was prepared with all of them closed. Symbols are `linearised`'s.

The switches' offsets x are the last ports. Their probes, the switches' currents, are p + G·x, where p is what the other
ports give. So the open ones have x = −G⁻¹·p, a small dense system for each plan. With that inside the linear response,
the iteration sees the plan's own radial circuit, at the price of first working out those probes.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import sparse
from scipy.sparse.linalg import splu

from dgjax.arrays import Bools, Complexes, Floats
from dgjax.feeder.circuit_matrices import Matrix
from dgjax.feeder.control_matrices import ControlMatrices
from dgjax.flow.phases.linear_maps import LinearMap, Parts, Steps, as_parts, linear_map, run_steps
from dgjax.flow.phases.recipe import Recipe, pruned, transposed
from dgjax.flow.small_inverse import inverted
from dgjax.flow.tree import row

_AT_A_TIME = 256


class Switches(NamedTuple):
    """Offsets are numbered among the switches' own, and one more, which does nothing, fills up the tables."""

    offsets: Any  # (switch, place)
    coupling: Any  # G, on the offsets' real parts and then their imaginary parts
    w: Parts  # (offset, 1): the probes at the operating point
    to_probes: LinearMap
    from_probes: LinearMap


def switches_of(
    matrices: ControlMatrices, admittance: sparse.coo_array, supplied: Bools, ports: Recipe, w: Complexes, wide: bool
) -> Switches:
    """`admittance` is from `matrix_with`. `ports` gives d, and `w` is that at the operating point."""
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
    order, rows = np.arange(len(coupling)).reshape(-1, 2).T.ravel(), slice(ports.inputs - len(own), ports.inputs)
    recipe = pruned(ports._replace(outputs=ports.outputs[rows]))
    maps = linear_map(recipe, wide), linear_map(transposed(recipe), wide)
    return Switches(offsets, np.pad(coupling[np.ix_(order, order)], (0, 1)), as_parts(w[rows]), *maps)


def _on_parts(matrix: Matrix) -> Matrix:
    turn: Floats = np.array([[0.0, -1.0], [1.0, 0.0]])
    return sparse.csr_array(sparse.kron(matrix.real, np.eye(2)) + sparse.kron(matrix.imag, turn))


class Opened(NamedTuple):
    """The unknowns are the parts of the open switches' offsets. Only gathers place them, as native code needs."""

    rows: Array  # (unknown, plan): where each is among the parts of all the switches' offsets
    unknown: Array  # (part, plan): the other way round; one past the last for a switch that is closed
    inverse: Array  # (unknown, unknown, plan): −G⁻¹, column by column

    def offsets(self, probes: Parts, wide: bool, transposed: bool = False) -> Parts:
        """(offset, period × plan), from the probes that they are to cancel."""
        count, plans = len(probes.real), self.rows.shape[1]
        given = _taken(jnp.concatenate(probes).reshape(2 * count, -1, plans), self.rows)
        inverse = self.inverse.swapaxes(0, 1) if transposed else self.inverse

        def add_column(k: Array, total: Array) -> Array:
            return total + row(inverse, k)[:, None] * row(given, k)

        if wide:
            found = jnp.einsum("jip,jtp->itp", inverse, given)
        else:
            found = lax.fori_loop(np.uint32(0), np.uint32(len(given)), add_column, jnp.zeros_like(given))
        x = _taken(found, self.unknown).reshape(2, count, -1)
        return Parts(x[0], x[1])


def _taken(values: Array, rows: Array) -> Array:
    """Each plan's own rows of (row, period, plan). One past the last is 0."""
    found = jnp.take_along_axis(values, jnp.minimum(rows, len(values) - 1)[:, None], 0, mode="promise_in_bounds")
    return jnp.where(rows[:, None] < len(values), found, 0)


def opened_by(switches: Switches, closed: Array, ties: int) -> Opened:
    """`closed` is (switch, plan), and every plan has `ties` switches open."""
    count, plans = len(switches.w.real), closed.shape[1]
    offsets = jnp.asarray(switches.offsets)[jnp.argsort(closed.T, axis=1)[:, :ties]].reshape(plans, -1)
    rows = jnp.concatenate([jnp.where(offsets < count, offsets + part * count, 2 * count).T for part in (0, 1)])
    size = len(rows)
    columns = jnp.asarray(switches.coupling)[rows[None], rows[:, None]] + (rows == 2 * count) * jnp.eye(size)[..., None]
    inverse = -jnp.nan_to_num(inverted(columns), posinf=0, neginf=0)
    unknown = jnp.full((2 * count + 1, plans), size).at[rows, jnp.arange(plans)].set(jnp.arange(size)[:, None])
    return Opened(rows.astype(jnp.uint32), unknown[:-1].astype(jnp.uint32), inverse)


def with_offsets(switches: Switches, opened: Opened, table: Parts, ports: int) -> Parts:
    """`table` begins with the ports' c, of which the switches' are 0. They are filled in."""
    to_probes, wide = switches.to_probes, not isinstance(switches.to_probes.work, Steps)
    if isinstance(to_probes.work, Steps):
        table = run_steps(to_probes.work, table)
    x = opened.offsets((to_probes(table) if wide else to_probes.outputs_in(table)).plus(switches.w), wide)
    first = ports - len(x.real)
    return Parts._make(lax.dynamic_update_slice_in_dim(part, own, first, 0) for part, own in zip(table, x, strict=True))


def pulled_through(switches: Switches, opened: Opened, cotangent: Parts) -> Parts:
    """The transpose of `with_offsets`, on the ports' c."""
    first = len(cotangent.real) - len(switches.w.real)
    own = opened.offsets(Parts._make(part[first:] for part in cotangent), wide=True, transposed=True)
    return Parts._make(part.at[first:].set(0) for part in cotangent.plus(switches.from_probes(own)))
