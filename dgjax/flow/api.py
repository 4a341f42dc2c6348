"""`dgjax.power_flow`: NumPy loads in, NumPy results out, in the feeder's own order and units."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dgjax.arrays import Bools, Floats
from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.flow.batches import solve_batch
from dgjax.flow.labelled_loads import as_rows, check_same_rows
from dgjax.flow.readings import Details, read_details, read_summary
from dgjax.runtime.devices import Hardware, choose_hardware

Loads = ArrayLike | Mapping[Any, ArrayLike]


@dataclass(frozen=True, eq=False, repr=False)
class Flows:
    """One row per flow, NaN where it did not converge.

    Branch and source results are computed on first use, from the arrays that `power_flow` was given: read them
    before changing those arrays in place.
    """

    v_pu: Floats  # (batch, bus)
    loss_kw: Floats  # (batch,) in the branches' series resistances and shunt conductances
    converged: Bools  # (batch,)
    _inputs: tuple[Feeder, Floats, Floats, Hardware]

    @property
    def loading(self) -> Floats:
        """(batch, branch): the share of the rating used at the worse end; NaN if the branch is unrated or open."""
        return self._details.loading

    @property
    def branch_kva(self) -> Floats:
        """(batch, branch): the apparent power at the end where it is greater; 0 if the branch is open."""
        return self._details.branch_kva

    @property
    def source_kw(self) -> Floats:
        """(batch, source): what each source supplies, its own bus's load included."""
        return self._details.source_kw

    @property
    def source_kvar(self) -> Floats:
        return self._details.source_kvar

    @cached_property
    def _details(self) -> Details[Floats]:
        details: Details[Floats] = solve_batch(read_details, *self._inputs)
        if not np.allclose(details.loss_kw, self.loss_kw, rtol=1e-9, atol=1e-9, equal_nan=True):
            raise InputError("p_kw or q_kvar was changed after power_flow: read branch results first, or pass copies")
        return details

    def __repr__(self) -> str:
        return f"Flows({len(self.v_pu)} flows of {self.v_pu.shape[1]} buses, {self.converged.sum()} converged)"


def power_flow(
    feeder: Feeder, p_kw: Loads | None = None, q_kvar: Loads | None = None, *, device: str = "auto"
) -> Flows:
    """Solve a batch of power flows to 1e-8 pu, on every core.

    `p_kw` and `q_kvar` are net loads at 1 pu, of shape (batch, bus) with buses in the order of `feeder.buses`.
    The labels of a DataFrame's columns, a Series or a mapping are matched to the buses, in any order.
    One row, or a 1-D array, serves every flow; the default is the feeder's own net load. A bus's voltage-dependent
    shares apply to its net load plus its existing generation. `device` is "auto", "cpu" or "gpu".
    """
    if not isinstance(feeder, Feeder):
        raise InputError(f"expected a Feeder, not {type(feeder).__name__}: read it with load_feeder", place="feeder")
    p = as_rows(feeder.net_load_kw if p_kw is None else p_kw, "p_kw", feeder)
    q = as_rows(feeder.net_load_kvar if q_kvar is None else q_kvar, "q_kvar", feeder)
    check_same_rows(p_kw, q_kvar)
    if len(p) != len(q) and 1 not in (len(p), len(q)):
        raise InputError(f"p_kw has {len(p)} flows but q_kvar has {len(q)}")
    p, q = np.broadcast_arrays(p, q) if len(p) != len(q) else (p, q)
    inputs = (feeder, p, q, choose_hardware(device).local())
    summary = solve_batch(read_summary, *inputs)
    return Flows(summary.v_pu, summary.loss_kw, summary.converged, inputs)
