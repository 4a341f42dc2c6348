"""`dgjax compare`: solvers against each other on one study."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.status import INTERRUPTED, NO_FEASIBLE_PLAN
from dgjax.cli.study_options import with_study

if TYPE_CHECKING:
    from dgjax.study.study import Study


@with_study
def compare_command(
    study: "Study",
    solvers: Annotated[str | None, typer.Option(metavar="A,B", help="Default: every evolutionary solver.")] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each solver, on the seeds 1 to N.")] = 10,
    evaluations: Annotated[int | None, typer.Option(metavar="N", help="For each run. Default: 20000.")] = None,
    seconds: Annotated[float | None, typer.Option(metavar="S", help="For each run, in place of evaluations.")] = None,
    population: Annotated[int | None, typer.Option(metavar="N", help="Default: each solver's own.")] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="[SOLVER.]NAME=VALUE", help="For one solver, or for all that have it.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder in dgjax-runs.")] = None,
    no_anchors: Annotated[bool, typer.Option("--no-anchors", help="Skip the exact single-objective solves.")] = False,
    anchor_time_limit: shared.AnchorTimeLimit = None,
    device: shared.Device = "auto",
) -> None:
    """Compare solvers over several seeds, at equal evaluations or equal time."""
    from dgjax.cli.console import say, show, warn
    from dgjax.cli.shown_progress import shown_progress
    from dgjax.comparing.compare_files import comparison_files
    from dgjax.decision.compare_summary import comparison_summary
    from dgjax.library.contests import compare
    from dgjax.results.store import default_folder
    from dgjax.runtime.process import is_lead_process

    folder = out or default_folder(f"{study.name}-compare")
    with shown_progress() as progress:
        comparison = compare(
            study,
            None if solvers is None else shared.split_names(solvers),
            seeds,
            evaluations=evaluations,
            seconds=seconds,
            population=population,
            parameters=shared.assignments(parameter, "--parameter"),
            anchors=not no_anchors,
            device=device,
            out=folder,
            progress=progress,
            **shared.given(anchor_time_limit=anchor_time_limit),
        )
    if is_lead_process():
        show(comparison_summary(comparison))
        for text in comparison.warnings:
            warn(text)
        say()
        say(f"Written to {folder}: {', '.join(file.name for file in comparison_files(folder))}")
    if comparison.interrupted:
        raise typer.Exit(INTERRUPTED)
    if not comparison.feasible:
        raise typer.Exit(NO_FEASIBLE_PLAN)
