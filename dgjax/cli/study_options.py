"""The STUDY argument and the flags that change it, for any command that takes a study."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dgjax.cli.arguments import given, split_names
from dgjax.cli.feeder_options import with_feeder_options
from dgjax.cli.profile_flags import ProfileKeys, with_profile_flags
from dgjax.errors import InputError, suggest

if TYPE_CHECKING:
    from dgjax.formats.read_options import ReadOptions
    from dgjax.study.study import Study

_STUDY = Annotated[
    str, typer.Argument(metavar="STUDY", help="A bundled study, a TOML file or a run; or a feeder, with --units.")
]
_FLAGS: dict[str, Any] = {
    "units": Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1000, help="With a feeder: the units to place.")
    ],
    "objectives": Annotated[str | None, typer.Option(metavar="A,B", help="Objectives, in place of the study's.")],
    "v_min": Annotated[
        float | None, typer.Option(metavar="PU", help="Lowest voltage allowed, in place of the study's.")
    ],
    "v_max": Annotated[
        float | None, typer.Option(metavar="PU", help="Highest voltage allowed, in place of the study's.")
    ],
    "max_kw": Annotated[
        float | None, typer.Option(metavar="KW", help="With a feeder: the largest unit. Default: the load.")
    ],
    "power_factor": Annotated[float | None, typer.Option(metavar="PF", help="With a feeder: the units' power factor.")],
}


def with_study(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, `study`, by the argument and its flags, and hand it the loaded study."""
    first, *own = inspect.signature(command).parameters.values()
    flags = [
        inspect.Parameter(name, first.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in _FLAGS.items()
    ]

    @functools.wraps(command)
    def run(study: str, feeder_options: "ReadOptions", profile_keys: ProfileKeys, **keywords: Any) -> None:
        from dgjax.cli.console import note, tell_reading, warn

        units, objectives, v_min, v_max, max_kw, power_factor = map(keywords.pop, _FLAGS)
        names = None if objectives is None else split_names(objectives)
        changes = given(objectives=names, limits=given(v_min=v_min, v_max=v_max) or None)
        if names_a_study(study):
            profile_keys.refuse_for(study)
        changes |= given(periods=profile_keys.periods or None)
        unit = given(max_kw=max_kw, power_factor=power_factor) | profile_keys.unit
        loaded = open_study(study, feeder_options, units, changes, unit)
        tell_reading(loaded.feeder)
        for text in loaded.notes:
            note(f"Note: {text}")
        for text in loaded.warnings:
            warn(text)
        command(loaded, **keywords)

    run.__signature__ = inspect.Signature([first.replace(annotation=_STUDY), *own, *flags])  # type: ignore[attr-defined]
    return with_feeder_options(with_profile_flags(run))


def names_a_study(source: str) -> bool:
    """As against a feeder."""
    from dgjax.results.store import is_result
    from dgjax.study.read_study import bundled_study_files

    return source in bundled_study_files() or Path(source).suffix.lower() == ".toml" or is_result(source)


def open_study(
    source: str, options: "ReadOptions", units: int | None, changes: dict[str, Any], unit: dict[str, Any]
) -> "Study":
    from dgjax.intake.feeders import bundled_feeders, read_feeder
    from dgjax.results.store import is_result
    from dgjax.study.read_study import bundled_study_files, read_study

    is_file = source in bundled_study_files() or Path(source).suffix.lower() == ".toml"
    if (is_file or is_result(source)) and (units or unit):
        raise InputError(
            "is a study, which has its own units. --units, --max-kw and --power-factor are for a feeder.", file=source
        )
    if is_file:
        reading = options.model_dump(exclude_none=True)
        if options.bus_table:
            reading["bus_table"] = str(Path(options.bus_table).absolute())
        return read_study(source, changes | given(feeder_options=reading or None, controls=options.controls))
    if is_result(source):
        from dgjax.library.studies import load_study

        if options.model_dump(exclude_none=True):
            raise InputError("is a run, which holds its feeder as it was read. Drop the reading flags.", file=source)
        return load_study(source, changes=changes)
    if units is None:
        if source in bundled_feeders() or Path(source).exists():
            raise InputError(
                "is not a study (.toml). If it is a feeder, say how many units to place: --units 3.", file=source
            )
        hint = suggest(source, [*bundled_study_files(), *bundled_feeders()])
        raise InputError(f"no such file or bundled name. {hint}", file=source)
    feeder = read_feeder(source, options)
    from dgjax.solving.quick_study import quick_study

    return quick_study(feeder, units, changes, unit)
