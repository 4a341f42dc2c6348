"""What `dgjax hosting` writes and prints."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

from dgjax.cli.console import note, print_json, print_table, warn
from dgjax.cli.shown_progress import ShownProgress
from dgjax.feeder.feeder import Feeder
from dgjax.files import csv_text, write_atomically
from dgjax.hosting.capacity import BusCapacity, Hosting
from dgjax.report.hosting_page import hosting_page
from dgjax.report.page import render
from dgjax.results import store
from dgjax.study.kinds import KINDS


def write_hosting(
    found: Hosting, feeder: Feeder, settings: Mapping[str, Any], folder: Path, progress: ShownProgress
) -> list[Path]:
    files = [folder / "hosting.csv", folder / "hosting.html"]
    progress.set_aside(store.set_aside(folder, files))
    write_atomically(files[0], csv_text([each.name for each in fields(found.buses[0])], map(astuple, found.buses)))
    rows = [(each.bus, each.capacity_kw, each.limit, _where_and_when(each)) for each in found.buses]
    page = hosting_page(feeder, KINDS[found.kind].title, rows, settings, found.notes, found.warnings)
    write_atomically(files[1], render(page))
    return files


def tell_hosting(found: Hosting, files: list[Path], as_json: bool) -> None:
    for text in found.notes:
        note(f"Note: {text}")
    for text in found.warnings:
        warn(text)
    if as_json:
        print_json(asdict(found))
    else:
        rows = ((each.bus, each.limit, _where_and_when(each), f"{each.capacity_kw:,.1f}") for each in found.buses)
        where = "Where and when" if hasattr(found.buses[0], "when") else "Where"
        print_table(["Bus", "Limit", where, "Capacity (kW)"], rows, text_columns=3)
    note(f"Written to {files[0].parent}: {', '.join(file.name for file in files)}")


def _where_and_when(capacity: BusCapacity) -> str:
    return ", ".join(filter(None, [capacity.where, getattr(capacity, "when", "")]))
