"""The part of a run's report that shows the whole profile: energy by month, duration curves and the limits."""

from typing import Any

from dgjax.report.page import Block, Group, Slot, Table, Text
from dgjax.results import replay_words
from dgjax.results.phrases import number
from dgjax.results.records import Replay, Result
from dgjax.results.review_records import Approach
from dgjax.study.study import Study

_DAYS_LISTED, _LIMITS_DRAWN = 20, 6


def year_title(replay: Replay | None) -> str:
    return "The year" if replay and replay.hours in (8760, 8784) else "The whole profile"


def year_blocks(result: Result) -> list[Block]:
    if not (replay := result.replay):
        return []
    lines = [*replay_words.replay_text(replay), f"Representative days: {_listed(replay.representative_days)}."]
    if days := replay.violating_days:
        more = f" and {len(days) - _DAYS_LISTED:,} more" if len(days) > _DAYS_LISTED else ""
        lines.append(f"Days in violation, the worst first: {_listed(days[:_DAYS_LISTED])}{more}.")
    if not replay.durations:  # as in a result of release 0.1.0
        return [Text(lines)]
    whose = "the recommended plan" if result.feasible else "the plan that violates least"
    blocks: list[Block] = [
        Text([f"Of {whose}. Grey is the feeder with no new units."], "note"),
        Text(lines),
        Group([Slot("months"), _month_table(replay)], "columns"),
        Slot("durations", "tiles"),
    ]
    if rows := replay_words.closest_rows(replay):
        blocks += [Table("When the limits come closest", replay_words.CLOSEST_HEADER, rows, 2), Slot("closest")]
    return blocks


def _listed(days: list[int]) -> str:
    return ", ".join(map(str, days))


def _energy_unit(replay: Replay) -> tuple[str, float]:
    largest = max((max(map(abs, kwh)) for kwh in replay.energy_kwh.values()), default=0)
    return ("MWh", 1000) if largest >= 20_000 else ("kWh", 1)


def _month_table(replay: Replay) -> Table:
    unit, kwh_each = _energy_unit(replay)
    columns = [[*kwh, sum(kwh)] for kwh in replay.energy_kwh.values()]
    rows = [[name, *(f"{kwh[k] / kwh_each:,.1f}" for kwh in columns)] for k, name in enumerate([*replay.months, "All"])]
    return Table(f"Energy ({unit})", ["", *replay.energy_kwh], rows)


def year_data(result: Result, study: Study) -> dict[str, Any] | None:
    replay, before, timeline = result.replay, result.replay_before, study.timeline
    if not (replay and replay.durations):
        return None
    unit, kwh_each = _energy_unit(replay)
    curves, closest = (before.durations, before.closest) if before else ({}, [])
    earlier = {(each.key, each.upper): each for each in closest}
    hours = timeline.duration[: timeline.steps].cumsum() - timeline.duration[: timeline.steps]
    dates = None if timeline.times is None else timeline.times[: timeline.days * timeline.steps : timeline.steps]
    first_hour = 0 if dates is None else (dates[0] - dates[0].astype("datetime64[D]")).astype(int) / 3600
    return {
        "hours": replay.hours,
        "months": replay.months,
        "unit": unit,
        "energy": {name: [each / kwh_each for each in kwh] for name, kwh in replay.energy_kwh.items()},
        "durations": [
            {"name": name, "after": curve, "before": curves.get(name)} for name, curve in replay.durations.items()
        ],
        "dates": None if dates is None else dates.astype("datetime64[D]").astype(str).tolist(),
        "hourOfStep": ((first_hour + hours) % 24).tolist(),
        "representative": replay.representative_days,
        "closest": [_limit(each, earlier.get((each.key, each.upper))) for each in replay.closest if each.by_day][
            :_LIMITS_DRAWN
        ],
    }


def _limit(after: Approach, before: Approach | None) -> dict[str, Any]:
    return {
        "title": replay_words.approach_title(after),
        "unit": after.unit,
        "bound": after.bound,
        "note": f"Closest: {f'{number(after.value, 6)} {after.unit}'.replace(' %', '%')} at {after.where}.",
        "byDay": {"after": after.by_day, "before": before and before.by_day},
        "byStep": {"after": after.by_step, "before": before and before.by_step},
    }
