"""Results in the terminal."""

from collections.abc import Sequence

from dgjax.cli.console import print_table, say
from dgjax.results import control_words, phrases, replay_words, validation_words
from dgjax.results.phrases import number
from dgjax.results.records import Anchor, ObjectiveInfo, Plan, Replay, Result, Review

_VIOLATIONS_SHOWN, _CONTROLS_SHOWN = 10, 24


def print_result(result: Result) -> None:
    search = result.search
    say(result.name + (f": {title}" if (title := result.study.get("title")) else ""), "bold")
    effort = f"{search.population:,} × {search.generations:,}, seed {search.seed}, " if search.generations else ""
    diverged = f" ({search.diverged:,} diverged)" if search.diverged else ""
    stopped = "" if search.stopped == "finished" else f"; stopped early ({search.stopped})"
    say(
        f"{search.solver}, {effort}{search.evaluations:,} evaluations{diverged} in {search.seconds:.2f} s: "
        f"{len(result.front):,} plan(s) on the front{stopped}."
    )
    print_recommendation(result)
    if result.anchors:
        say()
        print_anchors(result.objectives, result.anchors, result.front)
    if validation := result.validation:
        say()
        say(validation_words.TITLE, "bold")
        print_table(*validation_words.validation_table(result, validation), text_columns=2)
        for line in validation_words.validation_text(validation, result.replay is not None):
            say(line)


def print_recommendation(result: Result) -> None:
    say()
    if plan := result.recommended:
        say(f"Recommended plan (number {result.compromise} of the front)", "bold")
    elif plan := result.least_violating:
        say("No feasible plan was found. This one violates the limits least.", "bold red")
    if plan:
        print_plan(plan)
    say()
    print_comparison(result.objectives, result.before, result.after)
    print_controls(result.before, result.after, result.replay, result.replay_before)
    say()
    print_verdict(result.after, replay=result.replay)
    for line in phrases.decision_text(result) if len(result.objectives) > 1 else []:
        say(line)
    print_replay(result.replay)


def print_replay(replay: Replay | None) -> None:
    if replay is None:
        return
    for line in replay_words.replay_text(replay):
        say(line)
    if rows := replay_words.closest_rows(replay):
        say()
        print_table(replay_words.CLOSEST_HEADER, rows, text_columns=2)


def print_controls(before: Review, after: Review, replay: Replay | None, replay_before: Replay | None) -> None:
    header, rows = control_words.control_table(before, after, replay, replay_before)
    if rows:
        say()
        print_table(header, rows[:_CONTROLS_SHOWN], text_columns=2)
    if len(rows) > _CONTROLS_SHOWN:
        say(f"and {len(rows) - _CONTROLS_SHOWN:,} more")


def print_plan(plan: Plan) -> None:
    if rows := phrases.plan_rows(plan):
        print_table(["Unit", "Bus", "Size", "P (kW)", "Q (kvar)"], rows, text_columns=2)
    else:
        say("No unit is built.")


def print_comparison(objectives: Sequence[ObjectiveInfo], before: Review, after: Review) -> None:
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
    print_table(["", phrases.before_title(before), "After", "Change"], rows)
    for line in phrases.before_text(before):
        say(line)


def print_verdict(review: Review, every_violation: bool = False, replay: Replay | None = None) -> None:
    headline, *violations = phrases.verdict(review, None if every_violation else _VIOLATIONS_SHOWN)
    say(f"Checked against the Pyomo model. {headline}", None if review.feasible else "red")
    for line in violations:
        say(f"  {line}")
    if replay and replay.left_out:
        say(replay.left_out, "yellow")


def print_anchors(objectives: Sequence[ObjectiveInfo], anchors: dict[str, Anchor], front: Sequence[Plan] = ()) -> None:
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
    print_table(header, rows, text_columns=2)
    for remark in phrases.anchor_remarks(anchors):
        say(remark)
