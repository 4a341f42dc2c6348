"""The voltages, flows and loading under many of a result's plans."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.lowering.model import scale_of, wording_of
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.instance import Inspection, Instance
from dgjax.report.shown import State
from dgjax.results.records import Plan
from dgjax.study.study import Study


def decisions_of(study: Study, plans: Sequence[Plan], file: object = "result") -> Decisions:
    """The inverse of `to_plans`. It fills nothing in, and so is far quicker than reading each as a typed plan."""
    decisions = no_new_units(study).take(np.zeros(len(plans)))
    node_of = {label: node for node, label in enumerate(study.network.labels)}
    flexible = {load.bus: k for k, load in enumerate(study.spec.flexible_load)}
    allowed = [set(unit.nodes) for unit in study.units]
    try:
        for row, plan in enumerate(plans):
            # A plan lists its units in the study's order, without those that are not built.
            slots = iter(enumerate(study.units))
            for unit in plan.units:
                node = node_of[unit.bus]
                at = row, next(u for u, slot in slots if slot.spec.name == unit.name and node in allowed[u])
                decisions.node[at], decisions.built[at] = node, 1
                decisions.size_kw[at], decisions.energy_kwh[at] = unit.size_kvar or unit.size_kw, unit.energy_kwh or 0
                decisions.p_kw[at], decisions.q_kvar[at] = unit.p_kw, unit.q_kvar
                decisions.stored_kwh[at] = unit.stored_kwh or 0
            for load in plan.flexible_loads:
                decisions.shift_kw[row, flexible[load.bus]] = load.shift_kw
    except (KeyError, StopIteration, ValueError) as error:
        raise InputError("a plan's units, buses or periods are not the study's.", file=file, place="front") from error
    return decisions


def plan_states(instance: Instance, decisions: Decisions, by_period: Sequence[bool]) -> list[State | None]:
    """None where the power flow diverges. A plan that is not wanted `by_period` gets only its extremes."""
    thermal, states = _ThermalRows(instance), list[State | None]()
    for inspection in instance.inspections(decisions):
        for row, converged in enumerate(inspection.scores.converged):
            states.append(_state(instance, thermal, inspection, row, by_period[len(states)]) if converged else None)
    return states


def _state(instance: Instance, thermal: "_ThermalRows", inspection: Inspection, row: int, by_period: bool) -> State:
    periods = len(instance.study.periods)
    v, p, q = (inspection.variables[name][row].reshape(-1, periods) for name in ("v_squared", "flow_p", "flow_q"))
    flow, excess = p * p + q * q, inspection.excess[row, thermal.rows].reshape(-1, periods)
    if not by_period:
        v = np.column_stack([v.min(axis=1), v.max(axis=1)])
        flow, excess = flow.max(axis=1, keepdims=True), excess.max(axis=1, keepdims=True)
    return State(np.sqrt(v), np.sqrt(flow) * instance.study.network.base_kva, thermal.loading_percent(excess))


class _ThermalRows:
    """Reads loading off the thermal limit, whose rows go by (end, line, period), so the map agrees with the check."""

    def __init__(self, instance: Instance) -> None:
        self.rows, self._lines = slice(0), instance.study.network.lines
        start = 0
        for family, rows in instance.limits:
            if family.name == "thermal_limit":
                self.rows = slice(start, start + len(rows))
                self._line = [index[1] for index in islice(family, 0, None, len(instance.study.periods))]
                self._wording, self._upper = wording_of(instance.model, family), rows[0].ub
                break
            start += len(rows)

    def loading_percent(self, excess: Floats) -> Floats | None:
        """(line, period) from (end of a line, period)."""
        if not len(excess):
            return None
        level = excess * scale_of(self._wording, None, self._upper) + self._upper
        percent = np.reshape(list(map(self._wording.shown, level.ravel().tolist())), level.shape)
        loading = np.full((self._lines, excess.shape[1]), np.nan)
        np.fmax.at(loading, self._line, percent)
        return loading
