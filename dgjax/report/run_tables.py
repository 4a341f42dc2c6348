"""A result's numbers as the cards and tables of its report."""

from collections.abc import Mapping

from dgjax.report.page import Card, Cards, Table, fact_table
from dgjax.results import phrases
from dgjax.results.phrases import number
from dgjax.results.records import ObjectiveInfo, Result, Review, SearchInfo

PLAN_HEADER = ("Unit", "Bus", "Size", "P (kW)", "Q (kvar)")


def before_and_after(result: Result) -> Cards:
    before, after = result.before, result.after
    broken = (f"{each.violation_count:,}" if each.converged else "–" for each in (after, before))
    was = phrases.before_title(before).lower()

    def voltage(title: str, new: float | None, old: float | None, bus: str | None) -> Card:
        now, then = ("–" if each is None else f"{each:.4f}" for each in (new, old))
        return Card(f"{title} voltage (pu)", now, f"{was}: {then}", f"bus {bus}" if after.converged else "")

    return Cards(
        [
            *(_objective_card(each, before, after) for each in result.objectives),
            voltage("lowest", after.v_min_pu, before.v_min_pu, after.v_min_bus),
            voltage("highest", after.v_max_pu, before.v_max_pu, after.v_max_bus),
            Card("limits broken", next(broken), f"{was}: {next(broken)}", style="" if after.feasible else "bad"),
        ]
    )


def _objective_card(objective: ObjectiveInfo, before: Review, after: Review) -> Card:
    old, new = before.objectives.get(objective.name), after.objectives.get(objective.name)
    style = (
        "" if old is None or new is None or new == old else "better" if (new > old) == objective.maximise else "worse"
    )
    was = f"{phrases.before_title(before).lower()}: {number(old)}"
    return Card(phrases.heading(objective), number(new), was, phrases.change(old, new), style)


def anchor_table(result: Result) -> Table:
    has_bounds = any(anchor.bound is not None for anchor in result.anchors.values())
    rows = []
    for objective in (each for each in result.objectives if each.name in result.anchors):
        name, anchor = objective.name, result.anchors[objective.name]
        bound = [number(anchor.bound, 6), phrases.bound_gap(anchor)]
        row = [name, phrases.anchor_status(anchor), number(anchor.value, 6), *bound * has_bounds]
        if plan := result.recommended:
            best, own = phrases.front_best(objective, anchor, result.front), plan.estimates or plan.objectives
            row += [number(own[name], 6), number(best, 6)]
            row += [phrases.anchor_gap_shares(anchor).get(whole, "–") for whole in ("value", "range")]
        rows.append(row)
    header = ["Objective", "Status", "Anchor", *["Bound", "Within"] * has_bounds]
    header += ["This plan", "Front's best", "Gap, of value", "Gap, of range"] if result.feasible else []
    periods = "".join({f", on {each.periods}" for each in result.anchors.values() if each.periods})
    return Table(f"Against the anchors: each objective optimised alone{periods}", header, rows, text_columns=2)


def payoff_table(result: Result) -> Table:
    def row(title: str, values: Mapping[str, float]) -> list[str]:
        return [title, *(number(values.get(each.name), 6) for each in result.objectives)]

    rows = [
        row(f"Anchor of {name}", each.true_plan.objectives if each.true_plan else {})
        for name, each in result.anchors.items()
    ]
    if decision := result.decision:
        rows += [row("Best: membership 1", decision.best), row("Worst: membership 0", decision.worst)]
        rows.append(row("Recommended plan", result.after.objectives))
        grades = (decision.memberships.get(each.name) for each in result.objectives)
        rows.append(["Its membership", *("–" if grade is None else f"{grade:.2f}" for grade in grades)])
    title = "Payoff table" if result.anchors else "Bounds of the choice, taken from the front"
    return Table(title, ["", *map(phrases.heading, result.objectives)], rows)


def figure_table(result: Result) -> Table:
    before, rows = _totals(result.before), []
    for (name, unit), new in _totals(result.after).items():
        old = before.get((name, unit))
        difference = "" if old is None else ("+" if new - old >= 1e-9 else "") + number(new - old)
        rows.append([f"{name} ({unit})", number(old), number(new), difference, phrases.change(old, new)])
    title = f"Totals over {number(sum(result.period_hours))} hours"
    return Table(title, ["", phrases.before_title(result.before), "After", "Difference", "Change"], rows)


def _totals(review: Review) -> dict[tuple[str, str], float]:
    return {(each.name, each.unit): each.total for each in review.figures}


def search_table(search: SearchInfo) -> Table:
    evolved = {"population": search.population, "generations": search.generations, "seed": str(search.seed)}
    facts = {"solver": search.solver} | (evolved if search.generations else {}) | search.parameters
    facts |= {"evaluations": search.evaluations, "diverged": search.diverged, "seconds": f"{search.seconds:.2f}"}
    return fact_table("Search", facts | {"stopped": search.stopped, "device": f"{search.device}, {search.precision}"})
