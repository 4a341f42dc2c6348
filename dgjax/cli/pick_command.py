"""`dgjax pick`: choose again from a run's front, without solving."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.status import NO_FEASIBLE_PLAN
from dgjax.errors import some_of
from dgjax.formats.flags import flag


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
    from dgjax.cli.console import note, print_json, say, show
    from dgjax.cli.shown_progress import shown_progress
    from dgjax.decision.recommend import NoPlanError
    from dgjax.library.choosing import pick
    from dgjax.results.summary import recommendation_summary

    wishes = {"weights": weights, "at_most": at_most, "at_least": at_least}
    numbers: dict[str, Any] = {key: shared.assignments(texts, flag(key)) for key, texts in wishes.items()}
    try:
        with shown_progress() as progress:
            picked = pick(run, rule=rule, out=out, progress=progress, **numbers)
    except NoPlanError as error:
        note(str(error), "red")
        raise typer.Exit(NO_FEASIBLE_PLAN) from error
    if as_json:
        print_json(
            picked.model_dump(include={"compromise", "decision", "after", "replay"})
            | picked.front[picked.compromise or 0].model_dump()
        )
    else:
        show(recommendation_summary(picked))
        if picked.own_limits:
            say(f"The limits added in Python ({some_of(picked.own_limits)}) held when the run judged this plan.")
    if out:
        note(f"Written to {out}")
