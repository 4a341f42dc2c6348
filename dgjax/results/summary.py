"""Results as the terminal and a notebook show them."""

from collections.abc import Sequence

from dgjax.display import Line, Rows, Summary
from dgjax.results import control_words, network_words, phrases, replay_words, validation_words
from dgjax.results.phrases import number
from dgjax.results.records import Anchor, ObjectiveInfo, Plan, Replay, Result, Review

_VIOLATIONS_SHOWN, _CONTROLS_SHOWN = 10, 24


def result_summary(result: Result) -> Summary:
    search = result.search
    yield Line(result.name + (f": {title}" if (title := result.study.get("title")) else ""), "bold")
    effort = f"{search.population:,} × {search.generations:,}, seed {search.seed}, " if search.generations else ""
    diverged = f" ({search.diverged:,} diverged)" if search.diverged else ""
    stopped = "" if search.stopped == "finished" else f"; stopped early ({search.stopped})"
    yield Line(
        f"{search.solver}, {effort}{search.evaluations:,} evaluations{diverged} in {search.seconds:.2f} s: "
        f"{len(result.front):,} plan(s) on the front{stopped}."
    )
    yield from recommendation_summary(result)
    if result.anchors:
        yield Line()
        yield from anchors_summary(result.objectives, result.anchors, result.front)
    if validation := result.validation:
        yield Line()
        yield Line(validation_words.TITLE, "bold")
        yield Rows(*validation_words.validation_table(result, validation), text_columns=2)
        for line in validation_words.validation_text(validation, result.replay is not None):
            yield Line(line)


def recommendation_summary(result: Result) -> Summary:
    yield Line()
    if plan := result.recommended:
        yield Line(f"Recommended plan (number {result.compromise} of the front)", "bold")
    elif plan := result.least_violating:
        yield Line("No feasible plan was found. This one violates the limits least.", "bold red")
    if plan:
        yield from plan_summary(plan, result.feeder["branches"])
    yield Line()
    yield from change_summary(result.objectives, result.before, result.after)
    yield from controls_summary(result.before, result.after, result.replay, result.replay_before)
    yield Line()
    yield from verdict_summary(result.after, replay=result.replay)
    for line in phrases.decision_text(result) if len(result.objectives) > 1 else []:
        yield Line(line)
    yield from replay_summary(result.replay)
    if lines := network_words.alone_text(result):
        yield Line()
        yield Line(network_words.ALONE_TITLE, "bold")
        if (table := network_words.alone_table(result))[1]:
            yield Rows(*table)
        yield from map(Line, lines)


def replay_summary(replay: Replay | None) -> Summary:
    if replay is None:
        return
    for line in replay_words.replay_text(replay):
        yield Line(line)
    if rows := replay_words.closest_rows(replay):
        yield Line()
        yield Rows(replay_words.CLOSEST_HEADER, rows, text_columns=2)


def controls_summary(before: Review, after: Review, replay: Replay | None, replay_before: Replay | None) -> Summary:
    header, rows = control_words.control_table(before, after, replay, replay_before)
    if rows:
        yield Line()
        yield Rows(header, rows[:_CONTROLS_SHOWN], text_columns=2)
    if len(rows) > _CONTROLS_SHOWN:
        yield Line(f"and {len(rows) - _CONTROLS_SHOWN:,} more")


def plan_summary(plan: Plan, branches: network_words.Branches = ()) -> Summary:
    if rows := phrases.plan_rows(plan):
        yield Rows(["Unit", "Bus", "Size", "P (kW)", "Q (kvar)"], rows, text_columns=2)
    else:
        yield Line("No unit is built.")
    if schedule := network_words.schedule_rows(plan, network_words.branch_names(branches)):
        yield Line()
        yield Rows(network_words.SCHEDULE_HEADER, schedule, text_columns=3)
    yield from map(Line, network_words.switching_text(plan, branches))


def lone_plan_summary(plan: Plan) -> Summary:
    yield from plan_summary(plan)
    yield from objectives_summary(plan.objectives)


def objectives_summary(objectives: dict[str, float]) -> Summary:
    if objectives:
        yield Line()
        yield Rows(["Objective", "Value"], [(name, number(value)) for name, value in objectives.items()])


def change_summary(objectives: Sequence[ObjectiveInfo], before: Review, after: Review) -> Summary:
    def row(name: str, old: float | None, new: float | None) -> list[str]:
        return [name, number(old), number(new), phrases.change(old, new)]

    rows = [row(phrases.heading(each), *(r.objectives.get(each.name) for r in (before, after))) for each in objectives]
    rows.append([*row("lowest voltage (pu)", before.v_min_pu, after.v_min_pu)[:3], ""])
    rows.append([*row("highest voltage (pu)", before.v_max_pu, after.v_max_pu)[:3], ""])
    rows.append(["limits broken", *(f"{r.violation_count:,}" if r.converged else "–" for r in (before, after)), ""])
    totals = {each.name: each.total for each in before.figures}
    for figure in after.figures:
        if not figure.name.startswith("energy ") or figure.name.startswith("energy curtailed"):
            rows.append(row(f"{figure.name} ({figure.unit})", totals.get(figure.name), figure.total))
    yield Rows(["", phrases.before_title(before), "After", "Change"], rows)
    yield from map(Line, phrases.before_text(before))


def verdict_summary(review: Review, every_violation: bool = False, replay: Replay | None = None) -> Summary:
    headline, *violations = phrases.verdict(review, None if every_violation else _VIOLATIONS_SHOWN)
    yield Line(f"Checked against the Pyomo model. {headline}", "" if review.feasible else "red")
    for line in violations:
        yield Line(f"  {line}")
    if replay and replay.left_out:
        yield Line(replay.left_out, "yellow")


def anchors_summary(
    objectives: Sequence[ObjectiveInfo], anchors: dict[str, Anchor], front: Sequence[Plan] = ()
) -> Summary:
    has_bounds = any(anchor.bound is not None for anchor in anchors.values())
    rows = []
    for objective in objectives:
        anchor = anchors[objective.name]
        row = [objective.name, phrases.anchor_status(anchor), number(anchor.value, 6)]
        row += [number(anchor.bound, 6), phrases.bound_gap(anchor)] * has_bounds
        if front:
            row += [number(phrases.front_best(objective, anchor, front), 6), phrases.anchor_gap(anchor)]
        rows.append(row)
    header = ["Anchor", "Status", "Optimum", *["Bound", "Within"] * has_bounds]
    header += ["Front's best", "Its gap"] if front else []
    yield Rows(header, rows, text_columns=2)
    for remark in phrases.anchor_remarks(anchors):
        yield Line(remark)
