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
    from dgjax.cli.compare_summary import print_comparison
    from dgjax.cli.console import note_idle, say
    from dgjax.cli.shown_progress import shown_progress
    from dgjax.comparing import compare as comparing
    from dgjax.comparing.compare_files import save_comparison
    from dgjax.results.store import default_folder, require_writable
    from dgjax.runtime.process import is_lead_process

    options = comparing.CompareOptions(
        solvers=None if solvers is None else shared.split_names(solvers),
        seeds=seeds,
        evaluations=evaluations,
        seconds=seconds,
        population=population,
        parameters=shared.assignments(parameter, "--parameter"),
        anchors=not no_anchors,
        device=device,
        **shared.given(anchor_time_limit=anchor_time_limit),
    )
    options.check()
    note_idle({"--anchor-time-limit": no_anchors and anchor_time_limit is not None}, "there are no anchors")
    note_idle(
        {"`[solver]`": bool(study.spec.solver.model_dump(exclude_defaults=True))},
        "a comparison takes its settings from flags",
    )
    if "penalty" not in options.parameters.values():
        weighted = any(name.endswith("penalty_weight") for name in options.parameters)
        note_idle({"`penalty_weight`": weighted}, "it needs --parameter constraints=penalty")
    folder = out or default_folder(f"{study.name}-compare")
    if is_lead_process():
        require_writable(folder)
    with shown_progress() as progress:
        comparison = comparing.compare(study, options, progress)
    if is_lead_process():
        files, earlier = save_comparison(comparison, folder)
        progress.set_aside(earlier)
        print_comparison(comparison)
        say()
        say(f"Written to {folder}: {', '.join(file.name for file in files)}")
    if comparison.interrupted:
        raise typer.Exit(INTERRUPTED)
    if not comparison.feasible:
        raise typer.Exit(NO_FEASIBLE_PLAN)
