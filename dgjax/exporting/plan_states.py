"""The voltages, flows and loading under many of a result's plans."""

from collections.abc import Sequence

import numpy as np

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance
from dgjax.report.shown import State


def plan_states(instance: Instance, decisions: Decisions, by_period: Sequence[bool]) -> list[State | None]:
    """None where the power flow diverges. A plan that is not wanted `by_period` gets only its extremes."""
    states: list[State | None] = []
    lines = [end.owner for end in instance.gauges["loading"].places]

    def state(v_pu: Floats, flow_kva: Floats, loading: Floats) -> State:
        if not by_period[len(states)]:
            v_pu = np.column_stack([v_pu.min(axis=1), v_pu.max(axis=1)])
            flow_kva, loading = flow_kva.max(axis=1, keepdims=True), loading.max(axis=1, keepdims=True)
        percent = np.full(flow_kva.shape, np.nan)
        np.fmax.at(percent, lines, 100 * loading)
        return State(v_pu, flow_kva, percent if lines else None)

    for inspection in instance.inspections(decisions):
        readings = (inspection.readings[name] for name in ("voltage", "flow", "loading"))
        for converged, *values in zip(inspection.scores.converged, *readings, strict=True):
            states.append(state(*values) if converged else None)
    return states
