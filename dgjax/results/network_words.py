"""A plan's switches, its schedule by year, and what it saves against reinforcement alone, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from dgjax.results import phrases
from dgjax.results.phrases import number
from dgjax.results.records import AssetView, Plan, Result

SCHEDULE_HEADER = ("Year", "Build", "Where", "Size")
ALONE_TITLE = "Against reinforcement alone"
Branches = Sequence[Mapping[str, Any]]  # as a result stores its feeder's


def branch_names(branches: Branches) -> dict[str, str]:
    return {each["label"]: f"{each['label']} ({each['from_bus']}–{each['to_bus']})" for each in branches}


def schedule_rows(plan: Plan, names: Mapping[str, str]) -> list[tuple[str, ...]]:
    """Nothing where the table of units says it all."""
    views = plan.in_use()
    if not plan.upgrades and not any(view.year for view in views):
        return []
    units = [(view, row) for view, row in zip(views, phrases.plan_rows(plan), strict=True) if view.year is not None]
    rows = [(view.year or 0, name, f"bus {bus}", size) for view, (name, bus, size, *_) in units if _is_shown(view)]
    rows += [(each.year, each.name, f"branch {names.get(each.branch, each.branch)}", "") for each in plan.upgrades]
    return [(str(year), *rest) for year, *rest in sorted(rows, key=lambda row: row[0])]


def _is_shown(view: AssetView) -> bool:
    """A search leaves slivers, whose size reads as 0.0."""
    return max(view.sizes.values()) >= 0.05


def switching_text(plan: Plan, branches: Branches) -> list[str]:
    if plan.open_branches is None:
        return []
    names, opened = branch_names(branches), set(plan.open_branches)
    lines = [f"Open branches: {', '.join(plan.open_branches) or 'none'}."]
    moves = (
        (verb, [names[each["label"]] for each in branches if each["closed"] == (each["label"] in opened) == was_closed])
        for verb, was_closed in (("close", False), ("open", True))
    )
    if steps := [f"{verb} {', '.join(moved)}" for verb, moved in moves if moved]:
        lines.append(f"From the feeder as given: {'; '.join(steps)}.")
    return lines


def alone_table(result: Result) -> tuple[list[str], list[list[str]]]:
    alone, plan, rows = result.reinforcement_alone and result.reinforcement_alone.plan, result.recommended, []
    for each in result.objectives:
        if alone and plan and (theirs := alone.objectives.get(each.name)) is not None:
            ours = plan.objectives[each.name]
            share = f"{(theirs - ours) / abs(theirs):.1%}" if theirs else ""
            rows.append([phrases.heading(each), number(theirs), number(ours), number(theirs - ours), share])
    return ["", "Reinforcement alone", "This plan", "Saved", "Share"], rows


def alone_text(result: Result) -> list[str]:
    if (alone := result.reinforcement_alone) is None:
        return []
    early = f" That search stopped early ({alone.stopped})." * (alone.stopped != "finished")
    if alone.plan is None:
        return [f"With upgrades and switches alone, no plan was found that keeps every limit.{early}"]
    upgrades = sorted(alone.plan.upgrades, key=lambda each: each.year)
    built = ", ".join(f"branch {each.branch} in year {each.year}" for each in upgrades)
    what = f"It upgrades {built}." if built else "It needs no upgrade."
    gap = "" if alone.anchor is None else phrases.bound_gap(alone.anchor)
    bound = f" It is within {gap} of a bound on all such plans." if gap.endswith("%") else ""
    return [f"Reinforcement alone is the plan of least {alone.objective} found with no new units. {what}{bound}{early}"]
