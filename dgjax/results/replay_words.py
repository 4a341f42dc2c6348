"""A plan's whole profile in words, shared by the terminal and the report."""

from dgjax.errors import some_of
from dgjax.results.phrases import number
from dgjax.results.review_records import Approach, Replay

CLOSEST_HEADER = ("Limit", "Where and when", "Closest", "Bound", "Hours broken")


def replay_text(replay: Replay) -> list[str]:
    voltages = f"voltages {replay.v_min_pu:.4f} to {replay.v_max_pu:.4f} pu"
    lines = [
        f"Over all {replay.hours:,.0f} hours: {number(replay.energy_loss_kwh)} kWh lost, "
        f"{number(replay.hours_in_violation, 4)} hours in violation, {voltages}.",
        f"The {len(replay.representative_days)} representative days give {number(replay.estimated_loss_kwh)} kWh, "
        f"an error of {replay.reduction_error:+.2%}." + " No figure above rests on them." * _is_whole(replay),
    ]
    if replay.hours_in_violation:
        lines.append(
            f"So the plan is not feasible over the whole profile. Worst days: {some_of(replay.violating_days)}."
        )
    if replay.added_days:
        lines.append(f"Days that joined the search, as earlier fronts missed them: {some_of(replay.added_days, 30)}.")
    if replay.days_run_otherwise:
        lines.append(
            f"{replay.days_run_otherwise:,} day(s) run the schedule of another representative day than their own, "
            "which would break a limit."
        )
    if diverged := replay.hours_diverged - replay.hours_hunting:
        lines.append(f"In {number(diverged, 4)} hours the power flow does not converge; their loss is left out.")
    if replay.hours_hunting:
        lines.append(f"In {number(replay.hours_hunting, 4)} hours the controls hunt; their loss is left out.")
    return lines


def _is_whole(replay: Replay) -> bool:
    """Results of release 0.1.0 have no months."""
    return bool(replay.months) and not replay.left_out


def approach_title(approach: Approach) -> str:
    return f"{approach.limit}, {'upper' if approach.upper else 'lower'} limit"


def closest_rows(replay: Replay) -> list[tuple[str, ...]]:
    def row(each: Approach) -> tuple[str, ...]:
        value, bound = (
            f"{number(amount, 6)} {each.unit}".rstrip().replace(" %", "%") for amount in (each.value, each.bound)
        )
        where, hours = (each.where, number(each.hours_broken, 4)) if each.by_day else ("the whole profile", "–")
        return approach_title(each), where, value, bound, hours

    return list(map(row, replay.closest))
