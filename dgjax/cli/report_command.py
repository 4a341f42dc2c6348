"""`dgjax report`: a run's HTML report, written again from its result."""

import os
from pathlib import Path
from typing import Annotated

import typer

from dgjax.cli import arguments as shared
from dgjax.errors import InputError


def report_command(
    run: shared.RunArgument,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: report.html, beside the result.")] = None,
) -> None:
    """Write a run's report: one HTML file that works offline."""
    from dgjax.cli.console import say
    from dgjax.report.page import is_page
    from dgjax.results import store

    result, source = store.load_result(run), store.result_path(run)
    # A result under another name may lie in the folder of a different run, whose report must stay.
    path = out or source.with_name(store.REPORT_FILE if source.name == store.RESULT_FILE else f"{source.stem}.html")
    if os.path.lexists(path) and not is_page(path):
        raise InputError("exists and is not a dgjax report. Name another file with --out.", file=path)
    store.require_writable(path.parent)

    from dgjax.exporting.run_report import write_report

    write_report(result, path, file=source)
    say(f"Written to {path}")
