"""Series over a whole profile, summed up: by month, as duration curves, and as ranges."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dgjax.arrays import Bools, Floats, Ints
from dgjax.feeder.control_positions import ControlNames, names_by_position
from dgjax.results.review_records import ControlRange
from dgjax.study.timeline import Timeline

_SHARES = np.linspace(0, 1, 201)
_IN_STEPS = ("taps", "capacitor_steps")
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DAYS_IN_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def months_of(timeline: Timeline) -> tuple[list[str], Ints]:
    """Their names, and each period's. Without dates, a whole year starts in January, and any other span has none."""
    if timeline.times is not None:
        months, month = np.unique(timeline.times.astype("datetime64[M]").astype(int), return_inverse=True)
        return [f"{_MONTH_NAMES[each % 12]} {1970 + each // 12}" for each in months.tolist()], month
    if timeline.days in (365, 366):
        lengths = np.array(_DAYS_IN_MONTHS) + (np.arange(12) == 1) * (timeline.days - 365)
        return list(_MONTH_NAMES), np.repeat(np.arange(12), lengths)[timeline.day]
    span = 30 if timeline.days > 90 else 7
    firsts = range(0, timeline.days, span)
    return [f"days {first + 1}–{min(first + span, timeline.days)}" for first in firsts], timeline.day // span


def energy_by_month(timeline: Timeline, powers_kw: Mapping[str, Floats], converged: Bools) -> dict[str, list[float]]:
    """Those that are always 0 are left out."""
    month, hours = months_of(timeline)[1], timeline.expected_hours
    sums = {name: np.bincount(month, np.where(converged, kw, 0) * hours) for name, kw in powers_kw.items()}
    return {name: (kwh + 0.0).tolist() for name, kwh in sums.items() if np.abs(kwh).max() > 1e-6}


def duration_curve(timeline: Timeline, values: Floats, converged: Bools) -> list[float]:
    curve = np.quantile(
        values[converged], 1 - _SHARES, method="inverted_cdf", weights=timeline.expected_hours[converged]
    )
    return [float(f"{value:.7g}") for value in curve]


def control_ranges(
    timeline: Timeline, names: ControlNames, positions: Mapping[Any, Floats], converged: Bools
) -> list[ControlRange]:
    """`positions` are (equipment, period)."""
    hours, scenario = timeline.expected_hours[converged], timeline.scenario[converged]
    chance = np.array(timeline.probabilities)[scenario[1:]] * (np.diff(scenario) == 0)
    return [
        ControlRange(
            kind=kind,
            name=name,
            least=values.min() + 0.0,
            most=values.max() + 0.0,
            mean=np.average(values, weights=hours),
            changes=(np.diff(values) != 0) @ chance if kind in _IN_STEPS else None,
        )
        for kind, every in positions.items()
        for name, values in zip(getattr(names_by_position(names), kind), every[:, converged], strict=True)
    ]
