"""One period of a result's plan, written back in another tool's format."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.errors import InputError
from dgjax.exporting.settled_period import settled_period
from dgjax.feeder.control_positions import Positions
from dgjax.formats import write_plan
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
    units, positions = _placed(study, plan_of(result, plan, "result"), period)
    return write_plan.to_pandapower(
        study.feeder, units, net, _load_factors(study, period), study.spec.feeder_options.encoding, positions
    )


def export_plan(result: Result, plan: int | None, period: int, path: Path, file: object) -> None:
    study = study_of(result, file)
    units, positions = _placed(study, plan_of(result, plan, file), period)
    write_plan.export_plan(
        study.feeder, units, path, _load_factors(study, period), study.spec.feeder_options.encoding, positions
    )


def _load_factors(study: Study, period: int) -> dict[str, float]:
    if len(study.load_factor) > study.network.nodes:
        raise InputError(
            "a plan cannot be exported from a study with `generation`, `bus_loads` or `shapes` under [periods]: "
            "the writers take one factor on each bus's load."
        )
    return dict(zip(study.network.labels, study.load_factor[:, period - 1].tolist(), strict=True))


def _placed(study: Study, plan: Plan, period: int) -> tuple[list[PlacedUnit], Positions]:
    if not 1 <= period <= len(study.periods):
        raise InputError(f"the study's periods are 1 to {len(study.periods)}, not {period}.", place="period")
    decisions, t = decisions_of(study, [plan]), period - 1
    units, settled = [], settled_period(study, decisions, t)
    for u, asset in enumerate(study.assets):
        own = decisions.of(u)
        figures = map(float, (own.size_kw, settled.p_kw[u], settled.q_kvar[u], own.energy_kwh))
        if unit := asset.placed(study.connections.buses[own.node], *figures):
            units.append(replace(unit, legs=study.connections.legs[own.node]))
    return units, settled.positions
