"""How a plan's dispatch carries over to periods with other loads and weather than it was made for."""

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.plans.decisions import Decisions
from dgjax.study.study import Study


def carry_over(study: Study, plan: Decisions, like: Ints, availability: Floats, load_factor: Floats) -> Decisions:
    """The plan over new periods, in whole days, each run like the study's period that `like` names.

    `availability` is (unit, new period), and `load_factor` (node, new period). Storage and capacitors repeat their
    schedule. A dispatchable generator repeats its kW as far as they are available. Any other generator delivers the
    same share of what is available. Reactive power keeps its ratio to active power, or its kvar within an inverter's
    circle. A flexible load repeats its day's shifts, scaled down until they fit that day's load.
    """
    size_kw, p_kw, q_kvar = plan.size_kw[0, :, None], plan.p_kw[0][:, like], plan.q_kvar[0][:, like]
    planned_kw, available_kw = size_kw * study.availability[:, like], size_kw * availability
    for u, unit in enumerate(study.units):
        if unit.spec.kind != "generator":
            continue
        kvar_per_kw = _ratio(q_kvar[u], p_kw[u], unit.resting_kvar_per_kw)
        if unit.spec.operation == "dispatchable":
            p_kw[u] = np.minimum(np.maximum(p_kw[u], unit.spec.min_output * size_kw[u]), available_kw[u])
        else:
            p_kw[u] = _ratio(p_kw[u], planned_kw[u], 1.0) * available_kw[u]
        if rating := unit.spec.inverter_kva_per_kw:
            room_kvar = np.sqrt(np.maximum((rating * size_kw[u]) ** 2 - p_kw[u] ** 2, 0))
            q_kvar[u] = np.clip(q_kvar[u], -room_kvar, room_kvar)
        else:
            q_kvar[u] = kvar_per_kw * p_kw[u]
    shift_kw = _fitted_shifts(study, plan.shift_kw[0][:, like], load_factor)
    return plan._replace(
        p_kw=p_kw[None], q_kvar=q_kvar[None], stored_kwh=plan.stored_kwh[..., like], shift_kw=shift_kw[None]
    )


def _ratio(part: Floats, whole: Floats, default: float) -> Floats:
    ratio = np.full(part.shape, default)
    np.divide(part, whole, out=ratio, where=np.abs(whole) > 1e-9)
    return ratio


def _fitted_shifts(study: Study, shift_kw: Floats, load_factor: Floats) -> Floats:
    least_kw, most_kw = study.shift_range_at(load_factor)
    fit = _ratio(np.where(shift_kw < 0, least_kw, most_kw), shift_kw, 1.0)
    days = shift_kw.shape[1] // study.periods.steps
    by_day = fit.reshape(len(fit), days, study.periods.steps).min(axis=2, initial=1.0)
    return np.asarray(shift_kw * np.repeat(by_day, study.periods.steps, axis=1))
