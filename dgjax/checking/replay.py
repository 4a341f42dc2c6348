"""A plan made on representative days, run over every period of the profile."""

import numpy as np

from dgjax.checking.snapshots import BUS_MOMENTS_A_BLOCK, Moments, as_moments, judge, snapshot_instance
from dgjax.plans.carry_over import carry_over
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance
from dgjax.plans.kinds.kind_genes import Conditions
from dgjax.results.records import Replay
from dgjax.runtime.devices import Hardware
from dgjax.study.study import Study


def replay(study: Study, plan: Decisions, hardware: Hardware | None = None) -> Replay | None:
    """None if the study is not reduced. With scenarios, hours and energy are expected values."""
    if study.stand_in is None:
        return None
    snapshot, timeline = snapshot_instance(study, hardware), study.timeline
    year, hours = replay_moments(study, plan, snapshot), timeline.expected_hours
    planned = judge(snapshot, as_moments(plan), study.load_factor)
    worst_by_day = np.zeros(timeline.days)
    np.maximum.at(worst_by_day, timeline.day[year.broken], year.worst_excess[year.broken])
    worst_first = np.argsort(-worst_by_day, kind="stable")[: np.count_nonzero(worst_by_day)]
    return Replay(
        hours=float(hours.sum()),
        energy_loss_kwh=float(year.loss_kw @ hours),
        estimated_loss_kwh=float(planned.loss_kw @ study.periods.expected_hours),
        hours_in_violation=float(hours[year.broken].sum()),
        hours_diverged=float(hours[np.isinf(year.worst_excess)].sum()),
        violating_days=(worst_first + 1).tolist(),
        v_min_pu=float(np.nan_to_num(np.fmin.reduce(year.v_min_pu))),
        v_max_pu=float(np.nan_to_num(np.fmax.reduce(year.v_max_pu))),
        representative_days=(np.unique(study.periods.day) + 1).tolist(),
    )


def replay_moments(study: Study, plan: Decisions, snapshot: Instance) -> Moments:
    """A block of whole days at a time, so that memory does not grow with the profile."""
    timeline, tables = study.timeline, [unit.table for unit in study.units]
    stand_in = np.arange(len(timeline)) if study.stand_in is None else study.stand_in
    block = timeline.steps * max(1, BUS_MOMENTS_A_BLOCK // (timeline.steps * study.network.nodes))
    parts = []
    for start in range(0, len(timeline), block):
        periods = slice(start, start + block)
        load_factor = timeline.load[:, periods][study.class_of_node]
        conditions = Conditions(stand_in[periods], timeline.availability[tables, periods], load_factor)
        carried = carry_over(study, plan, conditions)
        parts.append(judge(snapshot, as_moments(carried), load_factor))
    return Moments._make(map(np.concatenate, zip(*parts, strict=True)))
