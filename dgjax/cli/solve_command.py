"""`dgjax solve`: a study's front, its anchors and a recommended plan."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.status import INTERRUPTED, NO_FEASIBLE_PLAN
from dgjax.cli.study_options import with_study

if TYPE_CHECKING:
    from dgjax.study.study import Study


@with_study
def solve_command(
    study: "Study",
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="See `dgjax list`. Default: auto.")] = None,
    population: Annotated[int | None, typer.Option(metavar="N", help="Default: the solver's own.")] = None,
    generations: Annotated[int | None, typer.Option(metavar="N", help="Default: the solver's own.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Default: 1.")] = None,
    parameter: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A solver's parameter.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder in dgjax-runs.")] = None,
    no_anchors: Annotated[bool, typer.Option("--no-anchors", help="Skip the exact single-objective solves.")] = False,
    certify: shared.Certify = False,
    validate: Annotated[bool, typer.Option("--validate", help="Ask IPOPT to beat plans along the front.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in the output folder.")] = False,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For the search and the anchors.")] = None,
    anchor_time_limit: shared.AnchorTimeLimit = None,
    certify_time_limit: shared.CertifyTimeLimit = None,
    device: shared.Device = "auto",
    precision: Annotated[str, typer.Option(metavar="float64|float32", help="Of the search only.")] = "float64",
) -> None:
    """Find the trade-off front of a study, check it against exact optima, and recommend a plan."""
    from dgjax.cli.console import note, say, show, warn
    from dgjax.cli.shown_progress import shown_progress
    from dgjax.results.store import default_folder, result_files
    from dgjax.results.summary import result_summary
    from dgjax.runtime.process import is_lead_process
    from dgjax.solving.run_options import RunOptions
    from dgjax.solving.solve import run

    folder = out or default_folder(study.name, latest=resume)
    options = RunOptions(
        solver=solver,
        seed=seed,
        population=population,
        generations=generations,
        parameters=shared.assignments(parameter, "--parameter"),
        anchors=not no_anchors,
        certify=certify,
        validate=validate,
        device=device,
        precision=precision,
        time_limit=time_limit,
        out=folder,
        resume=resume,
        **shared.given(anchor_time_limit=anchor_time_limit, certify_time_limit=certify_time_limit),
    )
    with shown_progress() as progress:
        result = run(study, options, progress)
    if is_lead_process():
        show(result_summary(result))
        say()
        say(f"Written to {folder}: {', '.join(file.name for file in result_files(folder) if file.exists())}")
        for text in result.warnings:
            if text not in (*study.feeder.warnings, *study.warnings):  # which were shown at the start
                warn(text)
        if result.search.stopped != "finished" and result.search.generations:
            note("To go on, repeat the command with --resume.")
    if result.search.stopped == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if not result.feasible:
        raise typer.Exit(NO_FEASIBLE_PLAN)
