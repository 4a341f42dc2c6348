"""One period of a result's plan, written back in another tool's format."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.errors import InputError
from dgjax.exporting.own_in_period import own_in_period
from dgjax.exporting.settled_period import settled_period
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Feeder
from dgjax.formats import write_plan
from dgjax.formats.period_powers import PeriodPowers
from dgjax.formats.placed_units import PlacedUnit
from dgjax.results.plans import decisions_of
from dgjax.results.records import Plan, Result
from dgjax.results.store import plan_of
from dgjax.results.stored_study import study_of
from dgjax.study.study import Study


def to_pandapower(result: Result, plan: int | None = None, *, period: int = 1, net: Any = None) -> Any:
    """A pandapower network at one period of a plan, counted from 1: that period's loads, and the plan's units.

    `plan` is a position on the front; the default is the recommended plan. `net` is the network that the feeder was
    read from, if that was not a file; it is copied.
    """
    study = study_of(result)
    feeder, units, powers, positions = _in_period(study, plan_of(result, plan, "result"), period)
    return write_plan.to_pandapower(feeder, units, net, powers, study.spec.feeder_options.encoding, positions)


def export_plan(result: Result, plan: int | None, period: int, path: Path, file: object) -> None:
    study = study_of(result, file)
    feeder, units, powers, positions = _in_period(study, plan_of(result, plan, file), period)
    write_plan.export_plan(feeder, units, path, powers, study.spec.feeder_options.encoding, positions)


def _in_period(study: Study, plan: Plan, period: int) -> tuple[Feeder, list[PlacedUnit], PeriodPowers, Positions]:
    if not 1 <= period <= len(study.periods):
        raise InputError(f"the study's periods are 1 to {len(study.periods)}, not {period}.", place="period")
    decisions, t = decisions_of(study, [plan]), period - 1
    units, settled = [], settled_period(study, decisions, t)
    for u, asset in enumerate(study.assets):
        own = decisions.of(u)
        figures = map(float, (own.size_kw, settled.p_kw[u], settled.q_kvar[u], own.energy_kwh))
        if unit := asset.placed(study.connections.buses[own.node], *figures):
            units.append(replace(unit, legs=study.connections.legs[own.node]))
    feeder, powers, metered = own_in_period(study, t)
    return feeder, [*units, *metered], powers, settled.positions
