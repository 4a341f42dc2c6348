"""A bound on a cone program within a box, by Clarabel.

The bound is worked out here from the multipliers, and not taken from the solver. For any z in the dual cone, no point
of the box is better than the least of (c + Aᵀz)·x over the box, so it holds however well the solver converged.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import clarabel
import numpy as np

from dgjax.arrays import Bools, Floats, Ints

from .cone_program import Box, ConeProgram
from .convex_rows import Entries, bound_rows, cone_rows, envelope_rows, secant_rows, stacked, sums
from .effort import DEAR, Clock, Work

_FIXED = 1e-11  # a column this narrow is a constant to the solver
_BROKEN = 1e-6
_TOLERANCE, _MOST_ITERATIONS = 1e-7, 80
# Where a column has no bound, a converged solve's error in its cost is charged over this many times its value.
_REACH = 100.0


class Relaxed(NamedTuple):
    bound: float  # infinite if the box holds no point
    x: Floats | None = None  # the relaxation's best point, as near as the solver came
    costs: Floats | None = None  # how fast the bound rises as each column leaves its better end
    pressure: Floats | None = None  # the multipliers on the envelopes of each product, and then of each cone


class Relaxer:
    """Bounds, discs and secants that rarely bind stay out of the solves until a solution breaks them."""

    def __init__(self, program: ConeProgram, typical: Box, work: Work, clock: Clock) -> None:
        self._program, self._work, self._clock = program, work, clock
        rows, self._equal = program.rows[~program.implied].tocoo(), program.equal[~program.implied]
        self._rows = Entries(rows.row.astype(np.intp), rows.col.astype(np.intp), rows.data, rows.shape[0])
        self._cones = cone_rows(program, typical)
        in_cone = np.isin(np.arange(len(program.whole)), program.cones.column)
        self._held = np.isfinite(np.where(in_cone, program.stated, program.box)) | program.whole
        self._held[0, program.cones.column[2:]] &= np.array(program.box.lower[program.cones.column[2:]] != 0)
        self._cut = np.zeros(2 * len(program.tight), bool)
        is_disc = ~program.tight & ~program.cones.column[2:].any(axis=0)
        self._used, self._careful = ~is_disc & ~program.implied_cones, False

    def hold(self, column: int) -> None:
        self._held[:, column] = True

    def learn(self, box: Box, x: Floats, secants: bool) -> bool:
        """Take in what x breaks. Returns whether there was anything."""
        beyond = np.stack([box.lower - x, x - box.upper]) > _BROKEN * (1 + np.abs(x))
        beyond[:, self._program.objective] = False
        new_bounds, new_cuts = beyond & ~self._held, np.zeros_like(self._cut)
        if secants:
            new_cuts = (secant_rows(self._program, box).times(x) > _BROKEN) & ~self._cut
        p, q, a, b = self._program.cones.at(x)
        new_discs = (p**2 + q**2 > a * b * (1 + _BROKEN)) & ~self._used & ~self._program.implied_cones
        self._used |= new_discs
        self._held |= new_bounds
        self._cut |= new_cuts
        return bool(new_bounds.any() or new_cuts.any() or new_discs.any())

    def solve(self, box: Box, target: float) -> Relaxed:
        """Solves are quick and rough, until one loses much of what it needs to reach its target."""
        before = self._work.spent
        found = self._solve(box)
        if self._work.spent - before > DEAR:
            return found
        claimed = np.inf if found.x is None else found.x[self._program.objective]
        if self._careful or found.bound >= target or claimed - found.bound < max(1e-4, 0.1 * (target - found.bound)):
            return found
        self._careful = True
        return max(self._solve(box), found, key=lambda each: each.bound)

    def _solve(self, box: Box) -> Relaxed:
        program, free = self._program, box.upper - box.lower > _FIXED
        fixed = np.where(free, 0.0, box.lower)
        blocks = [self._rows]
        if program.products.column.size:
            blocks.append(envelope_rows(program, box))
        if self._cut.any():
            secants = secant_rows(program, box)
            blocks.append(secants._replace(factor=secants.factor * self._cut[secants.row]))
        bounds = bound_rows(box, self._held & free & np.isfinite(box))
        all_rows = stacked([*blocks, bounds, self._cones])
        linear = all_rows.rows - self._cones.rows

        live = free[all_rows.column] & (all_rows.factor != 0)
        kept = np.bincount(all_rows.row, live, all_rows.rows) > 0
        equal = np.zeros(all_rows.rows, bool)
        equal[: self._rows.rows] = self._equal
        with np.errstate(invalid="ignore"):
            ends = np.where(all_rows.factor > 0, box.upper[all_rows.column], box.lower[all_rows.column])
            slack = np.bincount(all_rows.row, all_rows.factor * ends, all_rows.rows) <= 0
        slack[linear - bounds.rows :] = False
        has_squares = kept[linear:].reshape(-1, 4)[:, 2:].any(axis=1) | program.cones.at(fixed)[:2].any(axis=0)
        kept[linear:] = np.repeat(has_squares & self._used, 4)
        order = np.concatenate([np.flatnonzero(kept & equal), np.flatnonzero(kept & ~equal & ~slack)])
        sizes = int((kept & equal).sum()), int((order < linear).sum()), len(order)

        cost = np.zeros(len(free))
        cost[program.objective] = 1
        found = self._call(all_rows, live, order, sizes, free, fixed, cost)
        if found is None:
            return Relaxed(-np.inf)
        z, x = np.zeros(all_rows.rows), fixed
        z[order], x[free] = _in_dual_cone(np.array(found.z), *sizes[:2]), found.x
        z[linear - bounds.rows : linear] = 0  # the box prices its own bounds
        priced = sums(all_rows.column, all_rows.factor * z[all_rows.row], len(free))
        status = str(found.status)
        if "PrimalInfeasible" in status:
            reach = np.full(len(x), _REACH if status == "PrimalInfeasible" else np.inf)
            return Relaxed(np.inf if _least(priced, box, np.zeros(len(x)), reach) > 1e-9 * np.abs(z).max() else -np.inf)
        reach = _REACH * (1 + np.abs(x)) if status == "Solved" else np.full(len(x), np.inf)
        products, cones = program.products.column.shape[1], len(program.tight)
        on_products, on_cones = np.split(z[self._rows.rows : linear - bounds.rows], [4 * products])
        pressure = np.append(on_products.reshape(4, products).sum(axis=0), np.zeros(cones))
        if len(on_cones):
            pressure[products:] = on_cones.reshape(2, cones).sum(axis=0)
        return Relaxed(_least(cost + priced, box, x, reach), x, cost + priced, pressure)

    def _call(
        self, rows: Entries, live: Bools, order: Ints, sizes: tuple[int, ...], free: Bools, fixed: Floats, cost: Floats
    ) -> Any:
        position, count = np.full(rows.rows, -1), int(free.sum())
        position[order] = np.arange(len(order))
        live = live & (position[rows.row] >= 0)
        places, entry = np.unique(rows.column[live] * len(order) + position[rows.row[live]], return_inverse=True)
        starts = np.searchsorted(places, np.append(np.flatnonzero(free), len(free)) * len(order))
        matrix = _by_columns((len(order), count), starts, places % max(len(order), 1), sums(entry, rows.factor[live]))
        nothing = _by_columns((count, count), np.zeros(count + 1, int), np.zeros(0, int), np.zeros(0))
        cones = [clarabel.ZeroConeT(sizes[0]), clarabel.NonnegativeConeT(sizes[1] - sizes[0])]
        cones += [clarabel.SecondOrderConeT(4)] * ((sizes[2] - sizes[1]) // 4)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.max_threads = False, _MOST_ITERATIONS, 1
        settings.direct_solve_method, settings.presolve_enable = "qdldl", False
        settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
        settings.time_limit = max(self._clock.seconds_left(), 1e-3)
        settings.iterative_refinement_enable = self._careful
        limits = -rows.times(fixed)[order]
        try:
            found = clarabel.DefaultSolver(
                nothing, cost[free].tolist(), matrix, limits.tolist(), cones, settings
            ).solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # how Rust fails; the class cannot be imported
                raise
            return None
        self._work.spent += 2_000 + (found.iterations * (1 + 0.6 * self._careful) + 4) * (len(order) + count)
        return found if np.isfinite(found.z).all() and np.isfinite(found.x).all() else None


def _by_columns(shape: tuple[int, int], starts: Ints, rows: Ints, factors: Floats) -> SimpleNamespace:
    """What Clarabel reads of a SciPy matrix. It takes lists several times faster than arrays."""
    lists = {"indptr": starts.tolist(), "indices": rows.tolist(), "data": factors.tolist()}
    return SimpleNamespace(shape=shape, nnz=len(rows), has_canonical_format=True, **lists)


def _least(costs: Floats, box: Box, x: Floats, reach: Floats) -> float:
    end = np.where(costs > 0, box.lower, box.upper)
    end = np.where(np.isfinite(end), end, x - np.copysign(reach, costs))
    return float(np.sum(costs[costs != 0] * end[costs != 0]))


def _in_dual_cone(z: Floats, equalities: int, linear: int) -> Floats:
    z[equalities:linear] = np.maximum(z[equalities:linear], 0)
    cones = z[linear:].reshape(-1, 4)
    cones[:, 0] = np.maximum(cones[:, 0], np.linalg.norm(cones[:, 1:], axis=1))
    return z
