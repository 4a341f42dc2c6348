"""A result's figures in words, shared by the terminal and the report."""

from itertools import groupby

from dgjax.errors import some_of
from dgjax.results.records import Anchor, AssetView, ObjectiveInfo, Plan, Replay, Result, Review, Violation

_RULES = {"max_min": "max-min", "normalised_sum": "normalised-sum"}


def number(value: float | None, digits: int = 5) -> str:
    """About `digits` significant digits, with no exponent at everyday sizes."""
    if value is None:
        return "–"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return "0" if abs(value) < 1e-9 else f"{value:,.{digits}g}"


def heading(objective: ObjectiveInfo) -> str:
    notes = ", ".join(filter(None, [objective.unit, "maximised" if objective.maximise else ""]))
    return f"{objective.name} ({notes})" if notes else objective.name


def change(before: float | None, after: float | None) -> str:
    if before is None or after is None or abs(before) < 1e-9:
        return ""
    return f"{(after - before) / abs(before):+.1%}"


def span(values: list[float]) -> str:
    low, high = (f"{round(value, 1) + 0.0:,.1f}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def plan_rows(plan: Plan) -> list[tuple[str, ...]]:
    def row(asset: AssetView) -> tuple[str, ...]:
        size = ", ".join(f"{amount:,.1f} {unit}" for unit, amount in asset.sizes.items())
        active, *others = asset.series.values()
        phases = f" (phase{'s' * (len(asset.phases) - 1)} {', '.join(map(str, asset.phases))})"
        return (
            asset.name,
            asset.bus + phases * (0 < len(asset.phases) < 3),
            size,
            span(active),
            span(others[0]) if others else "",
        )

    return list(map(row, plan.in_use()))


def verdict(review: Review, most: int | None = None) -> list[str]:
    """What the check found, and then up to `most` of the violations."""
    if not review.converged:
        return ["The power flow does not converge with this plan."]
    if review.feasible:
        return [f"Every limit holds, and the network equations to {review.physics_residual or 0:.0e} pu."]
    # The worst of every limit come first, so that a long list of one cannot hide another.
    by_limit = groupby(enumerate(review.violations), lambda each: each[1].limit)
    ranked = sorted((rank, position) for _, same in by_limit for rank, (position, _) in enumerate(same))
    lines = [violation_text(review.violations[position]) for position in sorted(each[1] for each in ranked[:most])]
    more = [f"and {review.violation_count - len(lines):,} more"] if review.violation_count > len(lines) else []
    return [f"{review.violation_count:,} limit(s) are broken:", *lines, *more]


def violation_text(violation: Violation) -> str:
    def amount(value: float) -> str:
        return f"{number(value, 6)} {violation.unit}".rstrip().replace(" %", "%")

    subject = f"{violation.limit} at {violation.where}" if violation.where else violation.limit
    if violation.key == "no_solution":
        return f"{subject}: does not converge"
    if violation.bound == 0:
        return f"{subject}: by {amount(abs(violation.value))}"
    side = "below" if violation.value < violation.bound else "above"
    return f"{subject}: {amount(violation.value)}, {side} the limit of {amount(violation.bound)}"


def anchor_status(anchor: Anchor) -> str:
    flags = {"unconverged": not anchor.converged, "time limit": anchor.timed_out}
    remarks = ", ".join(remark for remark, applies in flags.items() if applies)
    return f"{anchor.status} ({remarks})" if remarks else anchor.status


def bound_gap(anchor: Anchor) -> str:
    """How much better than the anchor a plan could be."""
    if anchor.loose:
        return "too loose"
    if anchor.value is None or anchor.bound is None or not anchor.converged:
        return "–"
    gap = anchor.bound_gap
    if gap is None and anchor.value:  # stored by 0.1.0
        gap = abs(1 - anchor.bound / anchor.value)
    return "–" if gap is None else f"{gap:.2%}"


def anchor_gap(anchor: Anchor) -> str:
    """How far the front's best is from the anchor."""
    if anchor.front_gap is None or anchor.value is None:
        return "–"
    gap = max(anchor.front_gap, 0.0)  # a front beats its anchor only within a tie
    shares = [f"{gap / abs(anchor.value):.3%} of value"] if gap < abs(anchor.value) else []
    if anchor.front_gap_of_range is not None:
        shares.append(f"{max(anchor.front_gap_of_range, 0.0):.2%} of range")
    return ", ".join(shares) or number(gap)


def anchor_remarks(anchors: dict[str, Anchor]) -> list[str]:
    remarks = []
    for name, anchor in anchors.items():
        if anchor.restarted:
            remarks.append(f"The front beat the first {name} anchor, so it was solved again from the front's plan.")
        if anchor.loose:
            remarks.append(f"The bound on {name} holds, but is too loose to say how good the anchor is.")
        if anchor.note:
            remarks.append(f"Anchor {name}: {anchor.note}.")
    if any(anchor.timed_out for anchor in anchors.values()):
        remarks.append("The time limit cut the anchors short, so they depend on this machine. See --anchor-time-limit.")
    return remarks


def decision_text(result: Result) -> list[str]:
    if (decision := result.decision) is None:
        return []
    grades = ", ".join(f"{name} {grade:.2f}" for name, grade in decision.memberships.items())
    lines = [f"Chosen by the {_RULES[decision.rule]} rule, with bounds from the {decision.bounds_from}: {grades}."]
    if decision.clipped:
        lines.append(
            f"Some plans lie beyond the bounds in {', '.join(decision.clipped)}; their memberships are clipped."
        )
    return lines


def replay_text(replay: Replay) -> list[str]:
    voltages = f"voltages {replay.v_min_pu:.4f} to {replay.v_max_pu:.4f} pu"
    lines = [
        f"Over all {replay.hours:,.0f} hours: {number(replay.energy_loss_kwh)} kWh lost, "
        f"{replay.hours_in_violation:,.4g} hours in violation, {voltages}.",
        f"The {len(replay.representative_days)} representative days give {number(replay.estimated_loss_kwh)} kWh, "
        f"an error of {replay.reduction_error:+.2%}.",
    ]
    if replay.hours_in_violation:
        lines.append(
            f"So the plan is not feasible over the whole profile. Worst days: {some_of(replay.violating_days)}."
        )
    if replay.added_days:
        lines.append(f"Days added after earlier replays found violations: {', '.join(map(str, replay.added_days))}.")
    if replay.hours_diverged:
        lines.append(f"In {replay.hours_diverged:,.4g} hours the power flow does not converge; their loss is left out.")
    return lines
