"""`dgjax pick`: choose again from a run's front, without solving."""

from pathlib import Path
from typing import Annotated, cast, get_args

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.status import NO_FEASIBLE_PLAN
from dgjax.errors import InputError, some_of, suggest


def pick_command(
    run: shared.RunArgument,
    rule: Annotated[str | None, typer.Option(metavar="max_min|normalised_sum", help="Default: the run's.")] = None,
    weights: Annotated[list[str] | None, typer.Option(metavar="NAME=W,...", help="1 where not given.")] = None,
    at_most: Annotated[list[str] | None, typer.Option(metavar="NAME=X", help="A ceiling on an objective.")] = None,
    at_least: Annotated[list[str] | None, typer.Option(metavar="NAME=X", help="A floor under an objective.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the result with this choice.")] = None,
    as_json: shared.AsJson = False,
) -> None:
    """Choose another plan from a run's front: by rule, by weights, or within ceilings and floors."""
    from dgjax.cli.console import note, note_idle, print_json, say
    from dgjax.cli.shown_progress import ShownProgress
    from dgjax.cli.summary import print_recommendation
    from dgjax.decision.recommend import NoPlanError, Preference
    from dgjax.exporting.save import save_result
    from dgjax.exporting.stored_model import stored_instance
    from dgjax.results.store import load_result, result_path
    from dgjax.solving.pick import pick as pick_again
    from dgjax.study.schema import Rule

    result = load_result(run)
    if result.decision is None:
        note("The run found no feasible plan, so there is none to pick.", "red")
        raise typer.Exit(NO_FEASIBLE_PLAN)
    name = (rule or result.decision.rule).replace("-", "_").replace("normalized", "normalised")
    if name not in get_args(Rule):
        raise InputError(f"there is no rule '{rule}'. {suggest(name, get_args(Rule))}", place="--rule")
    if len(result.front) == 1:
        note_idle({"--rule": bool(rule), "--weights": bool(weights)}, "the front has only one plan")
    bounds = _numbers(at_most, "--at-most"), _numbers(at_least, "--at-least")
    preference, instance = (
        Preference(cast("Rule", name), _numbers(weights, "--weights"), *bounds),
        stored_instance(result, result_path(run)),
    )
    try:
        picked = pick_again(result, preference, instance)
    except NoPlanError as error:
        note(str(error), "red")
        raise typer.Exit(NO_FEASIBLE_PLAN) from error
    if as_json:
        print_json(
            picked.model_dump(include={"compromise", "decision", "after", "replay"})
            | picked.front[picked.compromise or 0].model_dump()
        )
    else:
        print_recommendation(picked)
        if result.own_limits:
            say(f"The limits added in Python ({some_of(result.own_limits)}) held when the run judged this plan.")
    if out:
        ShownProgress(None).set_aside(save_result(picked, out, instance))
        note(f"Written to {out}")


def _numbers(texts: list[str] | None, flag: str) -> dict[str, float]:
    numbers = {}
    for name, value in shared.assignments(texts, flag).items():
        if isinstance(value, str):
            raise InputError(f"'{name}' should be a number, not '{value}'.", place=flag)
        numbers[name] = float(value)
    return numbers
