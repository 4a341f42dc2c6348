"""The way in for every feeder: find its format, read it, apply the options, validate."""

import csv
from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.errors import InputError
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.feeder.validate import validated
from dgjax.readers.bundled import bundled_feeders, bundled_folders
from dgjax.readers.matlab.workspace import Workspace
from dgjax.readers.matpower import case_prefix, read_case
from dgjax.readers.options import ReadOptions, read_options
from dgjax.readers.text import read_text

__all__ = ["bundled_feeders", "load_feeder", "read_feeder"]


def load_feeder(source: Any, **options: object) -> Feeder:
    """Read a feeder from a bundled name or a path."""
    return read_feeder(str(source), read_options(options))


def read_feeder(source: str, options: ReadOptions, relative_to: Path | None = None) -> Feeder:
    if folder := bundled_folders().get(source):
        return validated(_bundled(folder))
    path = (relative_to or Path()) / source
    try:
        workspace = Workspace(read_text(path, options.encoding))
        if (prefix := case_prefix(workspace)) is None:
            raise InputError("is not a MATPOWER case")
        feeder = read_case(workspace, prefix, options.kv)
    except InputError as error:
        raise InputError(error.cause, file=path, place=error.place) from None
    return validated(replace(feeder, name=path.stem, origin=str(path), source_file=str(path.resolve())))


def _bundled(folder: Path) -> Feeder:
    buses, branches = (list(csv.DictReader(read_text(folder / f"{n}.csv").split())) for n in ("buses", "branches"))
    return Feeder(
        folder.name,
        tuple(Bus(row["bus"], float(row["kv"]), float(row["p_kw"]), float(row["q_kvar"])) for row in buses),
        tuple(
            Branch(
                row["branch"],
                row["from"],
                row["to"],
                float(row["r_ohm"]),
                float(row["x_ohm"]),
                row["status"] == "closed",
            )
            for row in branches
        ),
        tuple(Source(row["bus"]) for row in buses if row["type"] == "source"),
        origin=folder.name,
    )
