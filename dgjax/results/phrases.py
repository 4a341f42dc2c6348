"""A result's figures in words, shared by the terminal and the report."""

from collections.abc import Sequence
from itertools import groupby

from dgjax.results.records import Anchor, AssetView, ObjectiveInfo, Plan, Result, Review, Violation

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


def before_title(before: Review) -> str:
    return "Switched" if before.switched_first else "Before"


def before_text(before: Review) -> list[str]:
    text = "Plans are compared with the feeder as `reconfigure` switched it. The notes describe it as it was given."
    return [text] * before.switched_first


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
        hunts = "The controls hunt with this plan: they never come to rest."
        headline = hunts if review.hunting else "The power flow does not converge with this plan."
        return [headline, *map(violation_text, review.violations[:most])]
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
    if violation.key in ("no_solution", "hunting"):
        others = f", and in {violation.value - 1:,.0f} more period(s)" * (violation.value > 1)
        return f"{subject}: {'the controls hunt' if violation.key == 'hunting' else 'does not converge'}{others}"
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
    shares = (f"{share} of {whole}" for whole, share in anchor_gap_shares(anchor).items())
    return ", ".join(shares) or number(max(anchor.front_gap, 0.0))


def anchor_gap_shares(anchor: Anchor) -> dict[str, str]:
    """That gap over the anchor's "value" and over the objective's "range", where each has a meaning."""
    if anchor.front_gap is None or anchor.value is None:
        return {}
    gap = max(anchor.front_gap, 0.0)  # a front beats its anchor only within a tie
    shares = {"value": f"{gap / abs(anchor.value):.3%}"} if gap < abs(anchor.value) else {}
    if anchor.front_gap_of_range is not None:
        shares["range"] = f"{max(anchor.front_gap_of_range, 0.0):.2%}"
    return shares


def front_best(objective: ObjectiveInfo, anchor: Anchor, front: Sequence[Plan]) -> float:
    """On the anchor's own periods."""
    if anchor.front_best is not None:
        return anchor.front_best
    return (max if objective.maximise else min)(plan.objectives[objective.name] for plan in front)


def anchor_remarks(anchors: dict[str, Anchor]) -> list[str]:
    remarks = [
        f"The anchors, their bounds and the front's best beside them are for the {periods}, so the gaps compare like "
        "with like. The plans' own figures are for the whole profile."
        for periods in {anchor.periods for anchor in anchors.values()} - {""}
    ]
    for name, anchor in anchors.items():
        if anchor.holds_over_profile is False:
            remarks.append(f"The {name} anchor breaks a limit on another day, so it may be out of any plan's reach.")
        if anchor.restarted:
            remarks.append(f"The front beat the first {name} anchor, so it was solved again from the front's plan.")
        if anchor.loose:
            remarks.append(f"The bound on {name} holds, but is too loose to say how good the anchor is.")
    for note in dict.fromkeys(anchor.note for anchor in anchors.values() if anchor.note):
        names = [name for name, anchor in anchors.items() if anchor.note == note]
        remarks.append(f"Anchor{'s' * (len(names) > 1)} {', '.join(names)}: {note}.")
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
