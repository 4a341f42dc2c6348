"""The report of a run, section by section."""

from collections.abc import Sequence

from dgjax.report import run_tables as tables
from dgjax.report.control_section import control_blocks, control_data
from dgjax.report.page import Block, Group, Page, Section, Slot, Table, Text, fact_table
from dgjax.report.run_data import rates, run_data
from dgjax.report.shown import Readings, Shown
from dgjax.report.year_section import year_blocks, year_data, year_title
from dgjax.results import network_words, phrases, validation_words
from dgjax.results.records import Plan, Result, Review
from dgjax.study.study import Study

_SCRIPTS = (
    "map.js",
    "pairs.js",
    "front.js",
    "network.js",
    "schedule.js",
    "convergence.js",
    "run.js",
    "year.js",
    "controls.js",
)
_VIOLATIONS_SHOWN = 8
_MOST_BUSES_IN_A_COLUMN = 50  # beyond this, the map and the voltage profile each take the page's width


def run_page(result: Result, study: Study, shown: Sequence[Shown], readings: Readings) -> Page:
    explorer = "The front and its plans" if len(shown) > 1 else "The plan on the feeder"
    sections = [
        Section("Recommended plan" if result.feasible else "No feasible plan", _recommendation(result)),
        Section(network_words.ALONE_TITLE, _against_reinforcement(result)),
        Section(explorer, _explorer(result, study, shown)),
        Section(year_title(result.replay), year_blocks(result)),
        Section("Controls", control_blocks(result)),
        Section("The middle of the front", _validation(result)),
        Section("Derived figures", _figures(result, study)),
        Section("Choice and convergence", _evidence(result)),
        Section("Assumptions and versions", _record(result, study)),
    ]
    data = run_data(result, study, shown, readings)
    data |= {"year": year_data(result, study), "controls": control_data(result)}
    return Page(study.spec.title or result.name, _subtitle(result, study), sections, data, _SCRIPTS)


def _subtitle(result: Result, study: Study) -> str:
    def count(number: int, one: str, many: str) -> str:
        return f"{number:,} {one if number == 1 else many}"

    by_phase = f", solved by phase at {len(study.feeder.nodes):,} nodes" if study.feeder.circuit else ""
    stages = len(study.stages.years)
    counts = {"scenarios": study.periods.scenarios // stages, "stages": stages}
    periods = count(len(result.period_labels) // study.periods.scenarios, "period", "periods")
    if study.stand_in is not None:
        periods += f" on {count(study.periods.days, 'representative day', 'representative days')}"
    parts = [
        *([f"Study {result.name}"] if study.spec.title else []),
        f"Feeder {study.feeder.name}, {count(study.network.nodes, 'bus', 'buses')}{by_phase}",
        periods + "".join(f" in each of {many} {name}" for name, many in counts.items() if many > 1),
        f"{count(len(result.front), 'plan', 'plans')} on the front",
    ]
    return " · ".join(parts)


def _recommendation(result: Result) -> list[Block]:
    plan = result.recommended or result.least_violating
    title = f"Plan {result.compromise} of the front" if result.feasible else "The plan that violates the limits least"
    rows = phrases.plan_rows(plan) if plan else []
    units = Table(title, tables.PLAN_HEADER, rows, 2) if rows else Group([Text(["No unit is built."])], title=title)
    choice = Text(phrases.decision_text(result) if len(result.objectives) > 1 else [], "note")
    check = Group([_verdict(result.after)], title="Checked against the model")
    halves = [Group([units, *_network_plan(result, plan), choice]), Group([_anchors(result), check])]
    columns = Group(halves, "columns uneven" if result.anchors else "columns")
    compared = [Text([line], "note") for line in phrases.before_text(result.before)]
    return [Text(_cautions(result), "warning"), tables.before_and_after(result), *compared, columns]


def _network_plan(result: Result, plan: Plan | None) -> list[Block]:
    if plan is None:
        return []
    branches = result.feeder["branches"]
    rows = network_words.schedule_rows(plan, network_words.branch_names(branches))
    schedule = [Table("What to build, and when", network_words.SCHEDULE_HEADER, rows, 3)] if rows else []
    return [*schedule, Text(network_words.switching_text(plan, branches))]


def _against_reinforcement(result: Result) -> list[Block]:
    if not (lines := network_words.alone_text(result)):
        return []
    header, rows = network_words.alone_table(result)
    return [*([Table("What the recommended plan saves", header, rows)] if rows else []), Text(lines)]


def _cautions(result: Result) -> list[str]:
    lines = []
    if not result.feasible:
        lines.append("No plan that was tried meets every limit. The one below is not a recommendation.")
        if count := result.before.violation_count:
            lines.append(f"The feeder breaks {count:,} limit(s) with no new units, and a plan must mend those too.")
    if result.search.stopped != "finished":
        lines.append(f"The run stopped early ({result.search.stopped}), so better plans may exist.")
    if not result.before.converged:
        fault = "the controls hunt" if result.before.hunting else "the power flow does not converge"
        lines.append(f"With no new units {fault}, so there is no base case to compare with.")
    if result.replay and result.replay.hours_in_violation:
        hours = phrases.number(result.replay.hours_in_violation, 4)
        lines.append(f"Replayed over the whole profile, this plan breaks a limit in {hours} hours.")
    return [*lines, *result.warnings]


def _verdict(review: Review) -> Text:
    lines = phrases.verdict(review, _VIOLATIONS_SHOWN)
    # A hyphen in the residual's exponent would let the line break there.
    return Text([lines[0].replace("e-", "e−")]) if review.feasible else Text(lines, "bad")


def _anchors(result: Result) -> Block:
    if not result.anchors:
        text = "This run has no anchors, so it does not say how far the front is from each objective's optimum."
        return Group([Text([text], "note")], title="Against the anchors")
    statuses = {
        "local": "the best that the exact solver found, with no bound",
        "bounded": "nothing can beat the bound",
        "proven": "within 0.1% of a bound",
        "failed": "no solution was found",
    }
    used = {anchor.status for anchor in result.anchors.values()}
    key = " ".join(f"{status.capitalize()}: {meaning}." for status, meaning in statuses.items() if status in used)
    return Group([tables.anchor_table(result), Text([key, *phrases.anchor_remarks(result.anchors)], "note")])


def _explorer(result: Result, study: Study, shown: Sequence[Shown]) -> list[Block]:
    blocks: list[Block] = []
    if (drawn := sum(each.role in ("front", "recommended") for each in shown)) < len(result.front):
        text = (
            f"{drawn:,} of the front's {len(result.front):,} plans are shown, evenly spread, with the ends and the "
            "recommended plan among them. All are in front.csv, under the same numbers."
        )
        blocks.append(Text([text], "note"))
    if result.replay and result.replay.months:
        text = (
            "Objectives are for the whole profile. Voltages, flows and schedules here are of the representative days."
        )
        blocks.append(Text([text], "note"))
    if result.feasible and len(result.objectives) > 1:
        blocks.append(Group([Slot("pairs"), Slot("parallel")], "columns"))
    network = [Slot("map"), Slot("profile")]
    return [
        *blocks,
        Slot("chooser", "chooser"),
        Group(network, "columns" if study.network.nodes <= _MOST_BUSES_IN_A_COLUMN else ""),
        Group([Slot("schedule"), Slot("plan")], "columns"),
    ]


def _validation(result: Result) -> list[Block]:
    if not (validation := result.validation):
        return []
    table = Table(validation_words.TITLE, *validation_words.validation_table(result, validation), text_columns=2)
    return [Text(validation_words.validation_text(validation, result.replay is not None)), table]


def _figures(result: Result, study: Study) -> list[Block]:
    if not result.after.figures:
        return []
    whose = "the recommended plan" if result.feasible else "the plan that violates least"
    expected = " Totals are expected values over the scenarios." * (len(study.spec.scenario) > 1)
    expected += " Totals are those of the horizon's mean year." * (len(study.stages.years) > 1)
    expected += " The figures by period are of the representative days." * bool(result.replay)
    text = Text([f"Of {whose}, against the feeder with no new units. Imports are net of exports.{expected}"], "note")
    return [text, tables.figure_table(result), *([Slot("rates", "tiles")] if rates(result) else [])]


def _evidence(result: Result) -> list[Block]:
    blocks: list[Block] = []
    if len(result.objectives) > 1 and (result.anchors or result.decision):
        blocks.append(tables.payoff_table(result))
    if decision := result.decision:
        wishes = {"Weights": decision.weights, "At most": decision.at_most, "At least": decision.at_least}
        lines = [
            f"{title}: {', '.join(f'{name} {phrases.number(value)}' for name, value in values.items())}."
            for title, values in wishes.items()
            if values
        ]
        blocks += [Text(lines)] if lines else []
    if any(value is not None for values in result.search.convergence.best.values() for value in values):
        blocks.append(Slot("convergence", "tiles"))
    return blocks


def _record(result: Result, study: Study) -> list[Block]:
    before = phrases.verdict(result.before, _VIOLATIONS_SHOWN)[1:]
    lists = {"Assumptions": study.spec.assumptions, "Notes": result.notes, "Limits broken with no new units": before}
    facts = [
        fact_table("Limits", study.spec.limits.model_dump()),
        tables.search_table(result.search),
        fact_table("Versions", result.versions),
    ]
    listed = (Group([Text(lines, "bullets")], title=title) for title, lines in lists.items() if lines)
    return [*listed, Group(facts, "tiles")]
