"""Arguments that several commands share, and the study that they name."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dgjax.errors import InputError, suggest

if TYPE_CHECKING:
    from dgjax.readers.options import ReadOptions
    from dgjax.study.study import Study

StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A bundled study, a TOML file or a run; or a feeder, with --units.")
]
FeederArgument = Annotated[str, typer.Argument(metavar="FEEDER", help="A bundled name, a file or a folder.")]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run, or its result.json.")]
Units = Annotated[int | None, typer.Option(metavar="N", min=1, max=1000, help="With a feeder: the units to place.")]
Objectives = Annotated[str | None, typer.Option(metavar="A,B", help="Objectives, in place of the study's.")]
VMin = Annotated[float | None, typer.Option(metavar="PU", help="Lowest voltage allowed, in place of the study's.")]
VMax = Annotated[float | None, typer.Option(metavar="PU", help="Highest voltage allowed, in place of the study's.")]
MaxKw = Annotated[float | None, typer.Option(metavar="KW", help="With a feeder: the largest unit. Default: the load.")]
PowerFactor = Annotated[float | None, typer.Option(metavar="PF", help="With a feeder: the units' power factor.")]
Device = Annotated[str, typer.Option(metavar="auto|cpu|gpu", help="Where the power flows run.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Certify = Annotated[bool, typer.Option("--certify", help="Bound each anchor with SCIP, to prove it where possible.")]
AnchorTimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="For all the anchors. Default: 50.")]
CertifyTimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="For all the bounds. Default: 120.")]


def given(**values: Any) -> dict[str, Any]:
    """The flags that the user set."""
    return {name: value for name, value in values.items() if value is not None}


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def assignments(texts: Iterable[str] | None, flag: str) -> dict[str, float | int | str]:
    """`a=1,b=2`, given once or many times, as a mapping. What reads as a number becomes one."""
    found: dict[str, float | int | str] = {}
    for pair in (pair for text in texts or () for pair in split_names(text)):
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise InputError(f"'{pair}' is not NAME=VALUE. Write numbers with a point and no commas.", place=flag)
        try:
            found[name] = int(text) if text.lstrip("+-").isdecimal() else float(text)
        except ValueError:
            found[name] = text
    return found


def open_study(
    source: str,
    feeder_options: "ReadOptions",
    *,
    units: int | None = None,
    objectives: str | None = None,
    v_min: float | None = None,
    v_max: float | None = None,
    **unit_keys: float | None,
) -> "Study":
    """The study that a command's argument names, with the flags applied. Tells the user what was inferred."""
    from dgjax.cli.console import note, tell_reading, warn

    changes = given(objectives=objectives and split_names(objectives), limits=given(v_min=v_min, v_max=v_max) or None)
    study = _open(source, feeder_options, units, changes, given(**unit_keys))
    tell_reading(study.feeder)
    for text in study.notes:
        note(f"Note: {text}")
    for text in study.warnings:
        warn(text)
    return study


def _open(
    source: str, options: "ReadOptions", units: int | None, changes: dict[str, Any], unit: dict[str, Any]
) -> "Study":
    from dgjax.readers.load import bundled_feeders, read_feeder
    from dgjax.results.store import is_result, load_result, result_path
    from dgjax.study.load import bundled_study_files, read_study

    is_file = source in bundled_study_files() or Path(source).suffix.lower() == ".toml"
    if (is_file or is_result(source)) and (units or unit):
        raise InputError(
            "is a study, which has its own units. --units, --max-kw and --power-factor are for a feeder.", file=source
        )
    if is_file:
        reading = options.model_dump(exclude_none=True)
        if options.bus_table:
            reading["bus_table"] = str(Path(options.bus_table).absolute())
        return read_study(source, changes | given(feeder_options=reading or None))
    if is_result(source):
        from dgjax.results.stored_study import study_of

        return study_of(load_result(source), result_path(source)).changed(**changes)
    if units is None:
        if source in bundled_feeders() or Path(source).exists():
            raise InputError(
                "is not a study (.toml). If it is a feeder, say how many units to place: --units 3.", file=source
            )
        hint = suggest(source, [*bundled_study_files(), *bundled_feeders()])
        raise InputError(f"no such file or bundled name. {hint}", file=source)
    feeder = read_feeder(source, options)
    from dgjax.analysis.quick_study import quick_study

    return quick_study(feeder, units, changes, unit)
