"""`dgjax export`: a run's plan as a pandapower network or OpenDSS commands."""

from pathlib import Path
from typing import Annotated

import typer

from dgjax.cli import arguments as shared


def export_command(
    run: shared.RunArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new .json (pandapower) or .dss (OpenDSS) file.")],
    plan: Annotated[int | None, typer.Option(metavar="N", help="A plan of the run. Default: the recommended.")] = None,
    period: Annotated[
        int, typer.Option(metavar="N", help="The period whose loads and output are written, from 1.")
    ] = 1,
    year: Annotated[
        int | None, typer.Option(metavar="N", help="Write what stands in this year. --period then counts in its stage.")
    ] = None,
) -> None:
    """Write a run's plan back as a pandapower network or as OpenDSS commands."""
    from dgjax.cli.console import say
    from dgjax.library.writing import export

    export(run, file, plan, period=period, year=year)
    say(f"Written to {file}")
