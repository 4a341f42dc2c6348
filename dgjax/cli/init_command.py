"""`dgjax init`: a first study for a feeder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.feeder_options import with_feeder_options
from dgjax.errors import InputError

if TYPE_CHECKING:
    from dgjax.formats.read_options import ReadOptions


@with_feeder_options
def init_command(
    feeder: shared.FeederArgument,
    feeder_options: "ReadOptions",
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file to create.")] = Path("study.toml"),
    units: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="The units to place.")] = 3,
) -> None:
    """Write a commented study for a feeder, ready to solve."""
    from dgjax.cli.console import say, tell_reading
    from dgjax.files import write_atomically
    from dgjax.intake.feeders import bundled_feeders, read_feeder

    if os.path.lexists(out):
        raise InputError("exists already. Name another file with --out.", file=out)
    if out.suffix.lower() != ".toml":
        raise InputError("a study's file name must end in .toml.", file=out)
    loaded = read_feeder(feeder, feeder_options)
    tell_reading(loaded)

    from dgjax.solving.quick_study import quick_document
    from dgjax.study.template import study_template

    options = feeder_options.model_dump(exclude_none=True)
    if feeder_options.bus_table:
        options["bus_table"] = _seen_from(out, feeder_options.bus_table)
    source = feeder if feeder in bundled_feeders() else _seen_from(out, loaded.source_file)
    sources = {each.bus for each in loaded.sources}
    buses = [bus.label for bus in loaded.bus_data if not bus.internal and bus.label not in sources][-3:]
    write_atomically(out, study_template(source, options, quick_document(loaded, units), buses))
    say(f"Written to {out}. Edit it, then run: dgjax solve {out}")


def _seen_from(study: Path, file: str) -> str:
    target = Path(file).expanduser().resolve()
    try:
        relative = Path(os.path.relpath(target, study.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()
    return relative if Path(relative).suffix or "/" in relative else f"./{relative}"  # not a bundled feeder's name
