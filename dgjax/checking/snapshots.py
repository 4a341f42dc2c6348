"""Any number of single moments, each with its own loads and outputs, judged by the study's own limits.

A model of one period is lowered once, and the moments take the place of the population.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Bools, Floats, Ints
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance
from dgjax.runtime.devices import Hardware
from dgjax.study.schema import Uncertainty
from dgjax.study.study import Study

BUS_MOMENTS_A_BLOCK = 500_000


class Moments(NamedTuple):
    loss_kw: Floats  # 0 where not converged
    worst_excess: Floats  # infinite where not converged
    broken: Bools
    v_min_pu: Floats  # NaN where not converged
    v_max_pu: Floats
    v_min_node: Ints
    v_max_node: Ints


def snapshot_instance(study: Study, hardware: Hardware | None = None, at: int = 0) -> Instance:
    """A model of one period of the whole profile."""
    moment = replace(study.timeline.take(np.array([at])), steps=1, probabilities=(1.0,))
    spec = study.spec.model_copy(update={"objectives": ["loss"], "uncertainty": Uncertainty()})
    return Instance(replace(study.with_periods(moment), spec=spec), hardware=hardware)


def as_moments(plans: Decisions) -> Decisions:
    """Each period of each plan as a plan of one period."""
    periods = plans.p_kw.shape[-1]

    def split(array: Floats) -> Floats:
        if array.ndim == 2:
            return np.repeat(array, periods, axis=0)
        return array.transpose(0, 2, 1).reshape(plans.plans * periods, array.shape[1], 1)

    return Decisions._make(map(split, plans))


def judge(snapshot: Instance, moments: Decisions, load_factor: Floats) -> Moments:
    """`load_factor` is (node, moment)."""
    places, parts = snapshot.gauges["voltage"].places, []
    real, nodes = [place.real for place in places], np.array([place.owner for place in places if place.real])
    for inspection in snapshot.inspections(moments, load_factor):
        scores = inspection.scores
        v_pu = np.where(scores.converged[:, None], inspection.readings["voltage"][:, real, 0], np.nan)
        extremes = v_pu.min(axis=1), v_pu.max(axis=1), nodes[v_pu.argmin(axis=1)], nodes[v_pu.argmax(axis=1)]
        parts.append((scores.objectives[:, 0], scores.worst_excess, ~scores.feasible, *extremes))
    return Moments._make(map(np.concatenate, zip(*parts, strict=True)))
