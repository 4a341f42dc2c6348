"""`dgjax.power_flow`: NumPy loads in, NumPy results out, in the feeder's own order and units."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dgjax.arrays import Bools, Complexes, Floats
from dgjax.display import Displayed, Summary
from dgjax.errors import InputError
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Feeder
from dgjax.flow.batches import solve_batch
from dgjax.flow.flow_frames import flows_frame, flows_summary
from dgjax.flow.labelled_loads import as_factors, as_rows, check_same_rows, row_labels
from dgjax.flow.readings import read_details, read_summary
from dgjax.runtime.devices import Hardware, choose_hardware

if TYPE_CHECKING:  # a circuit's code is imported where it is used, as it brings SciPy
    from dgjax.flow.phases.circuit_flows import PhaseDetails

Loads = ArrayLike | Mapping[Any, ArrayLike]


class _Inputs(NamedTuple):
    feeder: Feeder
    given: tuple[Floats, ...]  # the factors on a circuit's loads, or else each bus's kW and kvar
    hardware: Hardware
    v_node_pu: Floats | None = None
    settled: tuple[Any, ...] = ()  # where controls run: each of `Positions`, batch first, and then which flows hunt
    rows: Any = None  # the index of the frame that gave the loads


@dataclass(frozen=True, eq=False, repr=False)
class Flows(Displayed):
    """One row per flow, NaN where it did not converge.

    Branch and source results are computed on first use, from the arrays that `power_flow` was given: read them
    before changing those arrays in place.
    """

    v_pu: Floats  # (batch, bus); on an unbalanced feeder, the mean of the voltages that its customers get
    loss_kw: Floats  # (batch,) in the branches' series resistances and shunt conductances
    converged: Bools  # (batch,)
    _inputs: _Inputs

    @property
    def v_node_pu(self) -> Floats:
        """(batch, node): to earth, in the order of `feeder.nodes`."""
        return self.v_pu if self._inputs.v_node_pu is None else self._inputs.v_node_pu

    @property
    def v_min_pu(self) -> Floats:
        """(batch, bus): the lowest voltage that a customer of the bus gets."""
        return self._details.v_min_pu if self._inputs.feeder.circuit else self.v_pu

    @property
    def v_max_pu(self) -> Floats:
        return self._details.v_max_pu if self._inputs.feeder.circuit else self.v_pu

    @property
    def taps(self) -> Floats:
        """(batch, regulator): in steps from neutral, in the order of `feeder.regulators`."""
        return np.asarray(self.positions.taps)

    @cached_property
    def positions(self) -> Positions:
        """Where every control settled: (batch, equipment), in the order of `feeder.control_names`."""
        found = self._inputs.settled[:-1] or self._inputs.feeder.base_positions
        return Positions._make(np.where(self.converged[:, None], each, np.nan) for each in found)

    @property
    def status(self) -> NDArray[np.str_]:
        """(batch,): "converged", "diverged", or "hunting" where the controls never come to rest."""
        hunting = self._inputs.settled[-1] if self._inputs.settled else False
        return np.where(self.converged, "converged", np.where(hunting, "hunting", "diverged"))

    @property
    def loading(self) -> Floats:
        """(batch, branch): the share of the rating used at the worst conductor; NaN if it is unrated or open."""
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
    def _details(self) -> "PhaseDetails":
        feeder, given, hardware, *_ = self._inputs
        if feeder.circuit:
            from dgjax.flow.phases.circuit_flows import phase_details

            details = phase_details(feeder, feeder.circuit, given, hardware)
            # This loss is summed over the elements, and the first came from the balance of power.
            rounding = 1e-6, 1e-6 * (1 + np.hypot(details.source_kw, details.source_kvar).sum(axis=1))
        else:
            details, rounding = solve_batch(read_details, feeder, given[0], given[1], hardware), (1e-9, 1e-9)
        if not np.allclose(details.loss_kw, self.loss_kw, rounding[0], np.nan_to_num(rounding[1]), equal_nan=True):
            changed = "p_kw or q_kvar" if len(given) > 1 else "load_scale"
            raise InputError(f"{changed} was changed after power_flow: read branch results first, or pass copies")
        return details

    def to_frame(self, what: str = "v_pu") -> Any:
        """One of these arrays, or a "summary", as a DataFrame whose rows are labelled as the loads' were."""
        return flows_frame(self, self._inputs.feeder, self._inputs.rows, what)

    def _summary(self) -> Summary:
        return flows_summary(self, self._inputs.feeder)

    def __repr__(self) -> str:
        return f"Flows({len(self.v_pu)} flows of {self.v_pu.shape[1]} buses, {self.converged.sum()} converged)"


def power_flow(
    feeder: Feeder,
    p_kw: Loads | None = None,
    q_kvar: Loads | None = None,
    *,
    device: str = "auto",
    load_scale: Loads | None = None,
) -> Flows:
    """Solve a batch of power flows to 1e-8 pu, on every core.

    `p_kw` and `q_kvar` are net loads at 1 pu, of shape (batch, bus) with buses in the order of `feeder.buses`.
    The labels of a DataFrame's columns, a Series or a mapping are matched to the buses, in any order.
    One row, or a 1-D array, serves every flow; the default is the feeder's own net load. A bus's voltage-dependent
    shares apply to its net load plus its existing generation. `device` is "auto", "cpu" or "gpu".

    `load_scale`, (batch, load) in the order of `feeder.load_names`, multiplies each load's kW and kvar instead.
    """
    if not isinstance(feeder, Feeder):
        raise InputError(f"expected a Feeder, not {type(feeder).__name__}: read it with load_feeder", place="feeder")
    hardware = choose_hardware(device).local()
    if load_scale is not None and not (p_kw is None and q_kvar is None):
        raise InputError("cannot be given together with p_kw or q_kvar", place="load_scale")
    if feeder.circuit and p_kw is None and q_kvar is None:
        given: tuple[Floats, ...] = (as_factors(1.0 if load_scale is None else load_scale, feeder),)
    else:
        given = _by_bus(feeder, p_kw, q_kvar) if load_scale is None else _scaled(feeder, as_factors(load_scale, feeder))
    if feeder.circuit:
        from dgjax.flow.phases.circuit_flows import node_summary

        v_pu, loss_kw, converged, v_node_pu, settled = node_summary(feeder, feeder.circuit, given, hardware)
    else:
        v_pu, loss_kw, converged, settled = solve_batch(read_summary, feeder, given[0], given[1], hardware)
        v_node_pu = None
    rows = row_labels([p_kw, q_kvar, load_scale], len(converged))
    return Flows(v_pu, loss_kw, converged, _Inputs(feeder, given, hardware, v_node_pu, tuple(settled), rows))


def phasors_of(flows: Flows) -> Complexes:
    """(batch, node), of flows on a circuit. Where controls move, their offsets follow the nodes."""
    from dgjax.flow.phases.circuit_flows import solve_by_phase
    from dgjax.flow.phases.circuit_meter import read_phasors

    feeder, given, hardware, *_ = flows._inputs
    assert feeder.circuit is not None
    return np.asarray(solve_by_phase(read_phasors, feeder, feeder.circuit, given, hardware))


def _scaled(feeder: Feeder, factors: Floats) -> tuple[Floats, ...]:
    by_bus = np.ones((len(factors), len(feeder.buses)))
    by_bus[:, [feeder.position(name) for name in feeder.load_names]] = factors
    return tuple(
        by_bus * feeder.column(f"load_{unit}") - feeder.column(f"generation_{unit}") for unit in ("kw", "kvar")
    )


def _by_bus(feeder: Feeder, p_kw: Loads | None, q_kvar: Loads | None) -> tuple[Floats, ...]:
    p = as_rows(feeder.net_load_kw if p_kw is None else p_kw, "p_kw", feeder)
    q = as_rows(feeder.net_load_kvar if q_kvar is None else q_kvar, "q_kvar", feeder)
    check_same_rows(p_kw, q_kvar)
    if len(p) != len(q) and 1 not in (len(p), len(q)):
        raise InputError(f"p_kw has {len(p)} flows but q_kvar has {len(q)}")
    return tuple(np.broadcast_arrays(p, q)) if len(p) != len(q) else (p, q)
