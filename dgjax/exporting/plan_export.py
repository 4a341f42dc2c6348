"""One period of a result's plan, written back in another tool's format."""

import logging
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dgjax.errors import InputError
from dgjax.exporting.own_in_period import own_in_period
from dgjax.exporting.settled_period import settled_period
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.reinforcement import Replacement
from dgjax.formats import write_plan
from dgjax.formats.period_powers import PeriodPowers
from dgjax.formats.placed_units import PlacedUnit
from dgjax.plans.decisions import Decisions
from dgjax.plans.network_listing import open_branches
from dgjax.results.plans import decisions_of
from dgjax.results.records import Plan, Result
from dgjax.results.store import plan_of
from dgjax.results.stored_study import study_of
from dgjax.study.study import Study


class _Moment(NamedTuple):
    feeder: Feeder  # as the plan switches it
    units: list[PlacedUnit]
    powers: PeriodPowers
    positions: Positions
    replacements: list[Replacement]


def to_pandapower(
    result: Result, plan: int | None = None, *, period: int = 1, year: int | None = None, net: Any = None
) -> Any:
    """A pandapower network at one period of a plan, counted from 1: that period's loads, and what stands by then.

    `plan` is a position on the front; the default is the recommended plan. With `year`, the period is counted within
    that year's stage. `net` is the network that the feeder was read from, if that was not a file; it is copied.
    """
    study = study_of(result)
    at = _in_period(study, plan_of(result, plan, "result"), _period(study, period, year))
    encoding = study.spec.feeder_options.encoding
    return write_plan.to_pandapower(at.feeder, at.units, net, at.powers, encoding, at.positions, at.replacements)


def export_plan(
    result: Result, plan: int | None, period: int, path: Path, file: object, year: int | None = None
) -> None:
    study = study_of(result, file)
    at = _in_period(study, plan_of(result, plan, file), _period(study, period, year))
    encoding = study.spec.feeder_options.encoding
    write_plan.export_plan(at.feeder, at.units, path, at.powers, encoding, at.positions, at.replacements)


def _period(study: Study, period: int, year: int | None) -> int:
    """Its position among the periods of all stages."""
    years, horizon, count = study.stages.years, study.stages.horizon, len(study.periods)
    if year is None:
        if not 1 <= period <= count:
            raise InputError(f"the study's periods are 1 to {count}, not {period}.", place="period")
        if len(years) > 1:
            now, listed = years[study.periods.stage[period - 1]], ", ".join(map(str, years))
            text = f"This holds what stands in year {now}. --year chooses among the stages, which begin in {listed}."
            logging.getLogger("dgjax").warning(f"Note: {text}")
        return period - 1
    if len(years) == 1 and year:
        raise InputError(f"the study has no [[stage]], so its only year is 0, not {year}.", place="year")
    if not 0 <= year <= horizon:
        raise InputError(f"the study's years are 0 to {horizon}, not {year}.", place="year")
    if not 1 <= period <= (count := count // len(years)):
        raise InputError(f"a stage's periods are 1 to {count}, not {period}.", place="period")
    return (bisect_right(years, year) - 1) * count + period - 1


def _in_period(study: Study, plan: Plan, t: int) -> _Moment:
    decisions = decisions_of(study, [plan])
    units, settled = [], settled_period(study, decisions, t)
    not_yet = [u for u in study.staged_units if not decisions.standing[0, u, t]]
    for u, asset in enumerate(study.assets):
        own = decisions.of(u)
        figures = map(float, (own.size_kw, settled.p_kw[u], settled.q_kvar[u], own.energy_kwh))
        if u not in not_yet and (unit := asset.placed(study.connections.buses[own.node], *figures)):
            units.append(replace(unit, legs=study.connections.legs[own.node]))
    feeder, powers, metered = own_in_period(study, t)
    if study.choices.switches:
        opened = set(open_branches(study, decisions.closed[0]))
        feeder = feeder.with_open_branches({k for k, each in enumerate(feeder.branches) if each.label in opened})
    return _Moment(feeder, [*units, *metered], powers, settled.positions, _replacements(study, decisions, t))


def _replacements(study: Study, plan: Decisions, t: int) -> list[Replacement]:
    taken = zip(study.choices.of_line.values(), plan.upgrade[0, :, t].tolist(), strict=True)
    return [each.replacement for offered, value in taken for each in offered if value == 1 + each.table]
