"""`dgjax hosting`: the largest generator or load that fits at each bus."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.feeder_options import with_feeder_options

if TYPE_CHECKING:
    from dgjax.formats.read_options import ReadOptions

_HEADER = ("bus", "capacity_kw", "limit", "where")


@with_feeder_options
def hosting_command(
    feeder: shared.FeederArgument,
    feeder_options: "ReadOptions",
    kind: Annotated[str, typer.Option(metavar="generator|load", help="What is to be connected.")] = "generator",
    buses: Annotated[str | None, typer.Option(metavar="A,B", help="Default: every bus but the sources.")] = None,
    v_min: shared.LowestVoltage = None,
    v_max: shared.HighestVoltage = None,
    load: Annotated[float, typer.Option(metavar="FACTOR", help="On the feeder's own load.")] = 1.0,
    power_factor: Annotated[float, typer.Option(metavar="PF", help="A generator absorbs if negative.")] = 1.0,
    branch_kva: Annotated[float | None, typer.Option(metavar="KVA", help="Rating of branches with none.")] = None,
    max_loading: Annotated[float, typer.Option(metavar="SHARE", help="Of a branch's rating.")] = 1.0,
    no_export: Annotated[bool, typer.Option("--no-export", help="The feeder may not feed the grid.")] = False,
    max_kw: Annotated[float | None, typer.Option(metavar="KW", help="The largest size to try.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder in dgjax-runs.")] = None,
    device: shared.Device = "auto",
    as_json: shared.AsJson = False,
) -> None:
    """For every bus, find the largest generator or new load that fits there alone, and the limit that binds."""
    from dataclasses import asdict, astuple

    from dgjax.cli.console import note, print_json, print_table, tell_reading, warn
    from dgjax.cli.shown_progress import shown_progress
    from dgjax.files import csv_text, write_atomically
    from dgjax.intake.feeders import read_feeder
    from dgjax.report.hosting_page import hosting_page
    from dgjax.report.page import render
    from dgjax.results import store
    from dgjax.study.kinds import KINDS
    from dgjax.study.schema import Limits

    loaded = read_feeder(feeder, feeder_options)
    tell_reading(loaded)
    folder = out or store.default_folder(f"{loaded.name}-hosting")
    store.require_writable(folder)

    from dgjax.hosting.capacity import hosting_capacity

    limits = shared.given(v_min=v_min, v_max=v_max, branch_kva=branch_kva, max_loading=max_loading, no_export=no_export)
    with shown_progress() as progress:
        found = hosting_capacity(
            loaded,
            limits=limits,
            load=load,
            power_factor=power_factor,
            device=device,
            kind=kind,
            buses=None if buses is None else shared.split_names(buses),
            progress=lambda done, total: progress.count(f"{done:,} of {total:,} buses settled", done, total),
            **shared.given(max_kw=max_kw),
        )
        files = folder / "hosting.csv", folder / "hosting.html"
        progress.set_aside(store.set_aside(folder, files))
    write_atomically(files[0], csv_text(_HEADER, map(astuple, found.buses)))
    usual = Limits()
    settings = (
        {"kind": kind, "v_min": usual.v_min, "v_max": usual.v_max}
        | limits
        | {"load": load, "power_factor": power_factor, "max_kw": max_kw}
    )
    page = hosting_page(
        loaded, KINDS[kind].title, [astuple(each) for each in found.buses], settings, found.notes, found.warnings
    )
    write_atomically(files[1], render(page))
    for text in found.notes:
        note(f"Note: {text}")
    for text in found.warnings:
        warn(text)
    if as_json:
        print_json(asdict(found))
    else:
        rows = ((each.bus, each.limit, each.where, f"{each.capacity_kw:,.1f}") for each in found.buses)
        print_table(["Bus", "Limit", "Where", "Capacity (kW)"], rows, text_columns=3)
    note(f"Written to {folder}: {', '.join(file.name for file in files)}")
